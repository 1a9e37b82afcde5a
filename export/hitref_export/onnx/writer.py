"""Write a float32 graph as ONNX, with standard operators alone.

Signals are [batch, channel, 1, time]: NPUs, and onnxruntime's fastest kernels, take only images.
"""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from hitref_export import graph as g
from hitref_export import metadata
from hitref_export.graph import Graph, Tensor

OPSET = 17  # old enough for the vendors' compilers
OPERATORS = {
    "round": "Round",
    "floor": "Floor",
    "abs": "Abs",
    "exp": "Exp",
    "tanh": "Tanh",
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "maximum": "Max",
}
POOLS = {"mean": "GlobalAveragePool", "max": "GlobalMaxPool"}
AXES = {g.CHANNEL: 1, g.TIME: 3}


def image(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (shape[0], 1, shape[1]) if len(shape) == 2 else shape


class Writer:
    def __init__(self, opset: int = OPSET, prefix: str = "") -> None:
        self.opset, self.prefix = opset, prefix
        self.other_opsets: dict[str, int] = {}  # by domain
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[object, onnx.TensorProto] = {}

    def write(
        self, graph: Graph, about: metadata.Metadata, batch: int | str = "batch"
    ) -> onnx.ModelProto:
        self.add(graph)
        return self.finish({name: each.shape for name, each in graph.named.items()}, about, batch)

    def finish(
        self,
        shapes: dict[str, tuple[int, ...]],
        about: metadata.Metadata,
        batch: int | str = "batch",
    ) -> onnx.ModelProto:
        inputs = [self.declare("series", [batch, *shapes["series"]])]
        outputs = [self.declare(name, [batch, *shapes[name]]) for name in about.outputs]
        versions = {**self.other_opsets, "": self.opset}
        opsets = [helper.make_opsetid(*each) for each in sorted(versions.items())]
        proto = helper.make_model(
            helper.make_graph(self.nodes, "hitref", inputs, outputs, [*self.constants.values()]),
            opset_imports=opsets,
            ir_version=helper.find_min_ir_version_for(opsets, ignore_unknown=True),
            producer_name="hitref",
            producer_version=about.hitref_version,
        )
        helper.set_model_props(proto, {metadata.KEY: about.to_json()})
        return onnx.load_model_from_string(metadata.seal(proto.SerializeToString()))

    def declare(self, name: str, shape: list[Any]) -> onnx.ValueInfoProto:
        element = onnx.TensorProto.INT64 if name == "label" else onnx.TensorProto.FLOAT
        return helper.make_tensor_value_info(name, element, shape)

    def add(self, graph: Graph) -> None:
        """Add the graph's nodes. Its named tensors keep their names."""
        public = {tensor: name for name, tensor in graph.named.items()}
        names: dict[Tensor, str] = {}
        for tensor in graph.tensors():
            names[tensor] = self.emit(tensor, *(names[each] for each in tensor.inputs))
            if tensor.inputs and tensor in public:
                names[tensor] = self.name(names[tensor], public[tensor])

    def include(self, proto: onnx.ModelProto, source: str) -> list[str]:
        """Add another file's graph, fed from `source`, and return the names of its outputs."""
        graph = onnx.compose.add_prefix_graph(proto.graph, f"{self.prefix}part{len(self.nodes)}_")
        self.name(self.node("Identity", source), graph.input[0].name)
        self.nodes += graph.node
        self.constants.update((tensor.name, tensor) for tensor in graph.initializer)
        self.other_opsets |= {each.domain: each.version for each in proto.opset_import}
        return [output.name for output in graph.output]

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{self.prefix}{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def name(self, latest: str, name: str) -> str:
        """Rename the result of the latest node."""
        assert self.nodes[-1].output[0] == latest
        self.nodes[-1].output[0] = name
        return name

    def constant(self, value: Any, dtype: Any = np.float32) -> str:
        """Equal constants are stored once: many branches have the same kernels."""
        array = np.asarray(value, dtype)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self.constants:
            name = f"{self.prefix}constant_{len(self.constants)}"
            self.constants[key] = numpy_helper.from_array(array, name)
        return self.constants[key].name

    def integers(self, *values: int) -> str:
        return self.constant(values, np.int64)

    def clip(self, x: str, low: float, high: float) -> str:
        return self.node("Clip", x, self.constant(low), self.constant(high))

    def emit(self, tensor: Tensor, *inputs: str) -> str:
        """Add the nodes of one operation, and return the name of its result."""
        match op := tensor.operation:
            case g.Input():
                return self.node("Reshape", "series", self.integers(-1, *image(tensor.shape)))
            case g.Constant():
                return self.constant(op.value.reshape(image(tensor.shape)), op.value.dtype)
            case g.Unary() | g.Binary():
                return self.node(OPERATORS[op.function], *inputs)
            case g.Clip():
                return self.clip(inputs[0], op.low, op.high)
            case g.Slice():
                return self.node(
                    "Slice", *inputs, *map(self.integers, (op.start, op.stop, AXES[op.axis]))
                )
            case g.Decimate():
                bounds = 0, tensor.inputs[0].shape[g.TIME], AXES[g.TIME], op.stride
                return self.node("Slice", *inputs, *map(self.integers, bounds))
            case g.Take():
                return self.node("Gather", *inputs, self.constant(op.indices, np.int64), axis=1)
            case g.Pad():
                amounts = self.integers(0, 0, 0, op.before, 0, 0, 0, op.after)
                return self.node("Pad", *inputs, amounts)
            case g.Concatenate():
                return self.node("Concat", *inputs, axis=1)
            case g.Flatten():
                return self.node("Flatten", *inputs)
            case g.Convolve():
                return self.convolve(op, inputs[0], tensor.inputs[0])
            case g.Slide():
                channels = tensor.inputs[0].shape[g.CHANNEL]
                weights = self.constant(np.tile(op.kernels, (channels, 1))[:, None, None])
                shape = {"kernel_shape": [1, op.kernels.shape[1]], "strides": [1, op.stride]}
                return self.node("Conv", *inputs, weights, **shape, group=channels)
            case g.Reduce(function="sum"):
                return self.node("ReduceSum", *inputs, self.integers(AXES[op.axis]))
            case g.Reduce(function="mean") if is_depthwise(tensor.inputs[0]):
                # onnxruntime pools quickly only in the blocked layout of its other convolutions.
                return self.reduce("ReduceMean", inputs[0], AXES[op.axis])
            case g.Reduce():
                return self.node(POOLS[op.function], *inputs)
            case g.Dense():
                return self.dense(op, inputs[0], tensor.inputs[0])
            case g.Widen():
                return self.node("Identity", *inputs)
            case g.Rescale():
                scaled = self.node("Mul", *inputs, self.constant(op.scale))
                return self.node("Add", scaled, self.constant(op.offset))
            case g.Softmax():
                # Taking the largest score off first keeps the product from overflowing upwards.
                behind = self.node("Sub", *inputs, self.reduce("ReduceMax", inputs[0], 1))
                return self.node("Softmax", self.node("Mul", behind, self.constant(op.sharpness)))
            case g.ArgMax():
                return self.node("ArgMax", *inputs, axis=1, keepdims=0)
            case g.Lookup():
                return self.node("Gather", *inputs)
            case g.Pick():
                return self.node("GatherElements", *inputs, axis=1)
            case g.IfAtMost():
                return self.node("Where", self.node("LessOrEqual", *inputs[:2]), *inputs[2:])
        raise AssertionError(f"the lowering gives ONNX no {type(op).__name__}")

    def reduce(self, operator: str, x: str, axis: int) -> str:
        if self.opset < 18:
            return self.node(operator, x, axes=[axis])
        return self.node(operator, x, self.integers(axis))

    def dense(self, op: g.Dense, x: str, source: Tensor) -> str:
        return self.node("Gemm", x, self.constant(op.weights), self.constant(op.bias), transB=1)

    def convolve(self, op: g.Convolve, x: str, source: Tensor) -> str:
        weights, bias = self.constant(op.weights[:, :, None]), self.constant(op.bias)
        sums = self.node("Conv", x, weights, bias, **geometry(op, source))
        return self.clip(sums, 0, 1) if op.activation else sums


def is_depthwise(tensor: Tensor) -> bool:
    return isinstance(tensor.operation, g.Convolve) and tensor.operation.depthwise


def geometry(op: g.Convolve, source: Tensor) -> dict[str, Any]:
    """The attributes of a Conv."""
    return {
        "kernel_shape": [1, op.weights.shape[2]],
        "dilations": [1, op.dilation],
        "strides": [1, 1],
        "pads": [0, op.padding[0], 0, op.padding[1]],
        "group": source.shape[0] if op.depthwise else 1,
    }
