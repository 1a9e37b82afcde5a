"""Read a TFLite file back."""

import math
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.spec.model import Array
from hitref_export.refusal import NotAnArtifact
from hitref_export.tflite.schema import schema

OPERATOR_NAMES = {code: name for name, code in vars(schema.BuiltinOperator).items()}
WEIGHTED = ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED")
ETHOS_U = "ethos-u"  # the custom operator that holds what Vela has compiled


@dataclass(frozen=True)
class Call:
    """One operator of a file, with the shape of each tensor that it reads or writes, by index."""

    name: str
    inputs: dict[int, tuple[int, ...]]
    outputs: dict[int, tuple[int, ...]]
    dilation: int = 1  # of a CONV_2D, along its width

    @property
    def multiply_adds(self) -> int:
        if self.name not in WEIGHTED or len(self.inputs) < 2 or not self.outputs:
            return 0
        weights, output = [*self.inputs.values()][1], next(iter(self.outputs.values()))
        return math.prod(weights) * math.prod(output[:-1])


@contextmanager
def reading(artifact: bytes) -> Iterator[Any]:
    """The file's root table. A flatbuffer is read lazily, so any access may meet damage."""
    try:
        yield schema.Model.GetRootAs(artifact)
    except (struct.error, ValueError, TypeError, LookupError, AttributeError):
        raise NotAnArtifact("it is a damaged TFLite file; export the model again") from None


def metadata_entries(artifact: bytes) -> dict[str, str | bytes]:
    with reading(artifact) as model:
        entries = map(model.Metadata, range(model.MetadataLength()))
        buffers = {entry.Name().decode(): model.Buffers(entry.Buffer()) for entry in entries}
        return {name: b.DataAsNumpy().tobytes() for name, b in buffers.items() if b.DataLength()}


def steps(artifact: bytes) -> list[Call]:
    with reading(artifact) as model:
        graph = model.Subgraphs(0)
        names = [name_of(model.OperatorCodes(i)) for i in range(model.OperatorCodesLength())]

        def shapes(indices: Any) -> dict[int, tuple[int, ...]]:
            tensors = {index: graph.Tensors(index) for index in indices.tolist() if index >= 0}
            return {i: tuple(map(t.Shape, range(t.ShapeLength()))) for i, t in tensors.items()}

        def step(op: Any) -> Call:
            name, options = names[op.OpcodeIndex()], schema.Conv2DOptions()
            dilation = 1
            if name == "CONV_2D" and (table := op.BuiltinOptions()):
                options.Init(table.Bytes, table.Pos)
                dilation = options.DilationWFactor()
            return Call(name, shapes(op.InputsAsNumpy()), shapes(op.OutputsAsNumpy()), dilation)

        return [step(graph.Operators(index)) for index in range(graph.OperatorsLength())]


def head_weights(artifact: bytes, shape: tuple[int, int]) -> Array:
    """The int8 weights of an integer linear head: those of the last dense layer of this shape."""
    dense = (list(step.inputs.items())[1] for step in steps(artifact) if step.name == WEIGHTED[2])
    with reading(artifact) as model:
        tensor = model.Subgraphs(0).Tensors([index for index, own in dense if own == shape][-1])
        return np.asarray(model.Buffers(tensor.Buffer()).DataAsNumpy().view(np.int8).reshape(shape))


def name_of(code: Any) -> str:
    name = OPERATOR_NAMES[max(code.BuiltinCode(), code.DeprecatedBuiltinCode())]
    return code.CustomCode().decode() if name == "CUSTOM" else name


def operators(artifact: bytes) -> Counter[str]:
    return Counter(step.name for step in steps(artifact))


def multiply_adds(artifact: bytes) -> int:
    """Those of the convolutions and the dense layers, for one series."""
    return sum(step.multiply_adds for step in steps(artifact))
