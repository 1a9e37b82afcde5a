"""Read an ONNX file back."""

import math
from collections import Counter

import onnx
from google.protobuf.message import DecodeError

from hitref_export.refusal import NotAnArtifact


def parse(artifact: bytes) -> onnx.ModelProto:
    try:
        proto = onnx.load_model_from_string(artifact)
    except DecodeError:
        proto = onnx.ModelProto()
    if not proto.graph.node:
        raise NotAnArtifact("it is neither an ONNX nor a TFLite file, or it is damaged")
    return proto


def metadata_entries(artifact: bytes) -> dict[str, str | bytes]:
    return {entry.key: entry.value for entry in parse(artifact).metadata_props}


def operators(artifact: bytes) -> Counter[str]:
    return Counter(node.op_type for node in parse(artifact).graph.node)


def multiply_adds(artifact: bytes) -> int:
    """Those of the convolutions and the dense layers, for one series."""
    try:
        graph = onnx.shape_inference.infer_shapes(parse(artifact), data_prop=True).graph
    except (onnx.shape_inference.InferenceError, onnx.checker.ValidationError):
        raise NotAnArtifact("it is a damaged ONNX file; export the model again") from None
    shapes = {constant.name: list(constant.dims) for constant in graph.initializer}
    for value in (*graph.value_info, *graph.output):
        shapes[value.name] = [dim.dim_value for dim in value.type.tensor_type.shape.dim]
    return sum(
        math.prod(shapes.get(weights, [0])) * math.prod(shapes.get(result, [])[2:])
        for node in graph.node
        if node.op_type in ("Conv", "Gemm", "MatMul")
        for weights, result in zip(node.input[1:2], node.output, strict=False)
    )
