"""Look inside ONNX and TFLite files: list their operators, and expose their features."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.spec import Model
from hitref.spec.model import Array, Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.rule import compare, expected_outputs
from hitref_export import metadata, runtimes
from hitref_export.metadata import NotAnArtifact, is_tflite

FEATURES = "features"  # the exporters give this name to the tensor that the head reads


@dataclass(frozen=True)
class Operator:
    kind: str
    constants: dict[str, Array]  # by their place, such as "input 2"
    settings: dict[str, Any]  # all else that decides the result: wiring, options, scales


@dataclass(frozen=True)
class Graph:
    operators: list[Operator]
    outputs: dict[str, object]  # by name: where each comes from
    settings: dict[str, Any]  # all else that a runtime reads: inputs, versions, signatures
    has_features: bool

    @property
    def kinds(self) -> list[str]:
        return [operator.kind for operator in self.operators]


def read_metadata(data: bytes) -> metadata.Metadata | None:
    """Other tools may drop the metadata; the graph can be verified without it."""
    if is_tflite(data):
        from hitref_export.tflite.reader import metadata_entries
    else:
        from hitref_export.onnx.reader import metadata_entries
    entry = metadata_entries(data).get(metadata.KEY)
    return None if entry is None else metadata.from_json(entry)


def read_graph(data: bytes) -> Graph:
    try:
        return read_tflite(data) if is_tflite(data) else read_onnx(data)
    except NotAnArtifact:
        raise
    except (
        struct.error,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OSError,
        OverflowError,
    ):
        raise NotAnArtifact("it is damaged; export the model again") from None


def read_onnx(data: bytes) -> Graph:
    from onnx import TensorProto, numpy_helper

    from hitref_export.onnx.reader import parse

    proto = parse(data)
    graph = proto.graph
    if any(tensor.data_location == TensorProto.EXTERNAL for tensor in graph.initializer):
        raise NotAnArtifact("its constants are in other files; save it as one file")
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    source: dict[str, object] = {each.name: "input" for each in graph.input}
    for number, node in enumerate(graph.node):
        source |= {name: (number, place) for place, name in enumerate(node.output)}
    operators = [
        Operator(
            f"{node.domain}.{node.op_type}".lstrip("."),
            {f"input {i}": stored[name] for i, name in enumerate(node.input) if name in stored},
            {"wiring": [source.get(name) for name in node.input]}
            | {attribute.name: attribute.SerializeToString() for attribute in node.attribute},
        )
        for node in graph.node
    ]
    outputs: dict[str, object] = {
        out.name: (source.get(out.name), out.type) for out in graph.output
    }
    settings = {
        "inputs": [(each.name, each.type) for each in graph.input],
        "outputs, in their order,": list(outputs),
        "versions": [proto.ir_version, *proto.opset_import],
        "functions": list(proto.functions),
    }
    return Graph(operators, outputs, settings, FEATURES in source)


def plain(value: Any) -> Any:
    """A part of an unpacked TFLite file, in a form that == compares."""
    if isinstance(value, list):
        return [plain(each) for each in value]
    if hasattr(value, "__dict__"):
        return {name: plain(each) for name, each in vars(value).items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def unpack_tflite(data: bytes) -> Any:
    from ai_edge_litert.schema_py_generated import ModelT

    return ModelT.InitFromPackedBuf(data, 0)


def read_tflite(data: bytes) -> Graph:
    from ai_edge_litert.schema_py_generated import BuiltinOperator, TensorType

    kinds, types = (
        {v: k for k, v in vars(enum).items() if k.isupper()}
        for enum in (BuiltinOperator, TensorType)
    )
    model = unpack_tflite(data)
    graph = model.subgraphs[0]
    source = {index: number for number, op in enumerate(graph.operators) for index in op.outputs}
    source |= {index: -1 - number for number, index in enumerate(graph.inputs)}

    def tensors(operator: Any) -> Iterator[tuple[str, Any]]:
        for side, indices in (("input", operator.inputs), ("output", operator.outputs)):
            yield from ((f"{side} {n}", graph.tensors[i]) for n, i in enumerate(indices) if i >= 0)

    def describe(operator: Any) -> Operator:
        code, constants = model.operatorCodes[operator.opcodeIndex], {}
        settings = plain(operator.builtinOptions) or {}
        settings["wiring"] = [source.get(index) for index in operator.inputs]
        settings["version or kind of options"] = [plain(code), operator.builtinOptionsType]
        settings["custom options"] = plain(operator.customOptions)
        for place, tensor in tensors(operator):
            if (content := model.buffers[tensor.buffer].data) is not None and len(content):
                constants[place] = np.frombuffer(bytes(content), types[tensor.type].lower())
            form = plain(tensor) | {"name": None, "buffer": None}
            settings[f"scale or zero point of {place}"] = form.pop("quantization")
            settings[f"type or shape of {place}"] = form
        builtin = kinds[max(code.builtinCode, code.deprecatedBuiltinCode)]
        return Operator(
            code.customCode.decode() if code.customCode else builtin, constants, settings
        )

    names = [(tensor.name or b"").decode() for tensor in graph.tensors]
    outputs: dict[str, object] = {names[index]: source.get(index) for index in graph.outputs}
    settings = {
        "inputs": [names[index] for index in graph.inputs],
        "outputs, in their order,": list(outputs),
        "versions": [model.version, len(model.subgraphs)],
        "signatures": plain(model.signatureDefs),
    }
    return Graph(list(map(describe, graph.operators)), outputs, settings, FEATURES in names)


def expose_features(data: bytes) -> bytes:
    """The same operators and constants, with the `features` tensor added to the outputs."""
    if not is_tflite(data):
        import onnx

        proto = onnx.load_from_string(data)
        proto.graph.output.append(
            onnx.helper.make_tensor_value_info(FEATURES, onnx.TensorProto.FLOAT, None)
        )
        return proto.SerializeToString()

    # Packing the file again would move its constants. So append a longer list of outputs, and
    # point the subgraph's field at it: a flatbuffer's offsets may reach any later byte.
    graph = runtimes.tflite_graph(data)
    names = [graph.Tensors(index).Name() for index in range(graph.TensorsLength())]
    outputs = [*graph.OutputsAsNumpy().tolist(), names.index(FEATURES.encode())]
    edited = bytearray(data + bytes(-len(data) % 4))
    field = graph._tab.Pos + graph._tab.Offset(8)  # the schema's third field, `outputs`
    struct.pack_into("<I", edited, field, len(edited) - field)
    return bytes(edited) + struct.pack(f"<I{len(outputs)}i", len(outputs), *outputs)


class UneditedFileDiffers(Exception):
    """The file conforms only with its features exposed."""


def open_graph(data: bytes, runtime: str, model: Model) -> Runner:
    """Run the file with its features exposed. The first batch also goes through it as it is."""
    graph, unedited = read_graph(data), [runtimes.load(data, model.window, runtime)]
    if FEATURES in graph.outputs or not graph.has_features:
        return unedited[0]
    exposed = runtimes.load(expose_features(data), model.window, runtime)

    def run(series: Floats) -> Outputs:
        outputs = exposed(series)
        if unedited:
            expected = expected_outputs(model, series)
            mismatch = compare(model, expected, unedited.pop()(series))
            if mismatch and not compare(model, expected, outputs):
                raise UneditedFileDiffers(str(mismatch))
        return outputs

    return run
