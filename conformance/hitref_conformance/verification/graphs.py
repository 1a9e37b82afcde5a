"""Look inside ONNX and TFLite files: list their operators, and expose their features."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Model
from hitref.spec.model import Array, Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.rule import compare, expected_outputs
from hitref_export import runtimes
from hitref_export.metadata import NotAnArtifact, is_tflite

FEATURES = "features"  # the exporters give this name to the tensor that the head reads


@dataclass(frozen=True)
class Node:
    kind: str
    constants: dict[str, Array]  # by their place, such as "input 2"
    settings: dict[str, Any]  # all else that decides the result: options, shapes, scales
    wiring: list[object]  # where each input comes from


@dataclass(frozen=True)
class Listing:
    operators: list[Node]
    outputs: dict[str, object]  # by name: where each comes from
    settings: dict[str, Any]  # all else that a runtime reads: inputs, versions, signatures

    @property
    def kinds(self) -> list[str]:
        return [operator.kind for operator in self.operators]


def is_compiled_by_vela(data: bytes) -> bool:
    if not is_tflite(data):
        return False
    from hitref_export.tflite import reader

    return reader.ETHOS_U in reader.operators(data)


def read_graph(data: bytes) -> Listing:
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


def read_onnx(data: bytes) -> Listing:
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
        Node(
            f"{node.domain}.{node.op_type}".lstrip("."),
            {f"input {i}": stored[name] for i, name in enumerate(node.input) if name in stored},
            {attribute.name: attribute.SerializeToString() for attribute in node.attribute},
            [source.get(name) for name in node.input],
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
    return Listing(operators, outputs, settings)


def plain(value: Any) -> Any:
    """A part of an unpacked TFLite file, in a form that == compares."""
    if isinstance(value, list):
        return [plain(each) for each in value]
    if hasattr(value, "__dict__"):
        return {name: plain(each) for name, each in vars(value).items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def read_tflite(data: bytes) -> Listing:
    try:
        from ai_edge_litert import schema_py_generated as schema
    except ModuleNotFoundError:
        raise MissingExtra("LiteRT is not installed, and has no wheel for some platforms") from None
    kinds, types = (
        {v: k for k, v in vars(enum).items() if k.isupper()}
        for enum in (schema.BuiltinOperator, schema.TensorType)
    )
    model = schema.ModelT.InitFromPackedBuf(data, 0)
    graph = model.subgraphs[0]
    source = {index: number for number, op in enumerate(graph.operators) for index in op.outputs}
    source |= {index: -1 - number for number, index in enumerate(graph.inputs)}

    def tensors(operator: Any) -> Iterator[tuple[str, Any]]:
        for side, indices in (("input", operator.inputs), ("output", operator.outputs)):
            yield from ((f"{side} {n}", graph.tensors[i]) for n, i in enumerate(indices) if i >= 0)

    def describe(operator: Any) -> Node:
        code, constants = model.operatorCodes[operator.opcodeIndex], {}
        settings = plain(operator.builtinOptions) or {}
        settings["version or kind of options"] = [plain(code), operator.builtinOptionsType]
        settings["custom options"] = plain(operator.customOptions)
        for place, tensor in tensors(operator):
            if (content := model.buffers[tensor.buffer].data) is not None and len(content):
                constants[place] = np.frombuffer(bytes(content), types[tensor.type].lower())
            form = plain(tensor) | {"name": None, "buffer": None}
            settings[f"scale or zero point of {place}"] = form.pop("quantization")
            settings[f"type or shape of {place}"] = form
        builtin = kinds[max(code.builtinCode, code.deprecatedBuiltinCode)]
        kind = code.customCode.decode() if code.customCode else builtin
        return Node(kind, constants, settings, [source.get(i) for i in operator.inputs])

    names = [(tensor.name or b"").decode() for tensor in graph.tensors]
    outputs: dict[str, object] = {names[index]: source.get(index) for index in graph.outputs}
    settings = {
        "inputs": [names[index] for index in graph.inputs],
        "outputs, in their order,": list(outputs),
        "versions": [model.version, len(model.subgraphs)],
        "signatures": plain(model.signatureDefs),
    }
    return Listing(list(map(describe, graph.operators)), outputs, settings)


def expose_features(data: bytes) -> bytes | None:
    """The same operators and constants, with the `features` tensor added to the outputs. None if
    it is among them already, or if there is no such tensor."""
    if not is_tflite(data):
        import onnx

        proto = onnx.load_from_string(data)
        shown = {output.name for output in proto.graph.output}
        if FEATURES not in {name for node in proto.graph.node for name in node.output} - shown:
            return None
        element = proto.graph.input[0].type.tensor_type.elem_type  # the features' type too
        proto.graph.output.append(onnx.helper.make_tensor_value_info(FEATURES, element, None))
        return proto.SerializeToString()

    # Packing the file again would move its constants. So append a longer list of outputs, and
    # point the subgraph's field at it: a flatbuffer's offsets may reach any later byte.
    graph = runtimes.tflite_graph(data)
    names = [graph.Tensors(index).Name() for index in range(graph.TensorsLength())]
    outputs = graph.OutputsAsNumpy().tolist()
    if FEATURES.encode() not in names or names.index(FEATURES.encode()) in outputs:
        return None
    outputs.append(names.index(FEATURES.encode()))
    edited = bytearray(data + bytes(-len(data) % 4))
    field = graph._tab.Pos + graph._tab.Offset(8)  # the schema's third field, `outputs`
    struct.pack_into("<I", edited, field, len(edited) - field)
    return bytes(edited) + struct.pack(f"<I{len(outputs)}i", len(outputs), *outputs)


class UneditedFileDiffers(Exception):
    """The file conforms only with its features exposed."""


def open_graph(data: bytes, runtime: str, model: Model) -> Runner:
    """Run the file with its features exposed. The first batch also goes through it as it is."""
    unedited = [runtimes.load(data, model.window, runtime)]
    if (edited := expose_features(data)) is None:
        return unedited[0]
    exposed = runtimes.load(edited, model.window, runtime)

    def run(series: Floats) -> Outputs:
        outputs = exposed(series)
        if unedited:
            expected = expected_outputs(model, series)
            mismatch = compare(model, expected, unedited.pop()(series))
            if mismatch and not compare(model, expected, outputs):
                raise UneditedFileDiffers(str(mismatch))
        return outputs

    return run
