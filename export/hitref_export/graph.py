"""A small graph of tensor operations: what the lowering makes, and what every writer reads.

Shapes leave out the batch axis, and so do axis numbers. A signal has the axes (channel, time) and
a vector has one axis. A constant has no batch axis, and broadcasts as in numpy.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeVar, dataclass_transform

from hitref.spec.model import Array

Type = Literal["float32", "int16", "int8", "index"]
CHANNEL, TIME = 0, 1
T = TypeVar("T")


@dataclass_transform(eq_default=False)
def operation(kind: type[T]) -> type[T]:
    return dataclass(frozen=True, eq=False)(kind)


@operation
class Input:
    """The series: raw in a float32 graph, and the specification's samples in an integer one."""


@operation
class Constant:
    value: Array


@operation
class Unary:
    """`round` takes halves to even. In an integer graph, `abs` saturates."""

    function: Literal["round", "floor", "abs", "exp", "tanh"]


@operation
class Binary:
    """In an integer graph, the result saturates."""

    function: Literal["add", "subtract", "multiply", "divide", "maximum"]


@operation
class Clip:
    low: float
    high: float


@operation
class Slice:
    axis: int
    start: int
    stop: int


@operation
class Decimate:
    """One point in every `stride`, from the first on."""

    stride: int


@operation
class Take:
    """The channels at these indices; of a vector, the elements."""

    indices: Array


@operation
class Pad:
    """Zeros at the ends of the time axis."""

    before: int
    after: int


@operation
class Concatenate:
    """Along the channels."""


@operation
class Unroll:
    """Channel c * len(offsets) + i of the result is channel c of the signal, offsets[i] later."""

    offsets: tuple[int, ...]


@operation
class Flatten:
    """A tensor with one axis of size 1, as a vector."""


@operation
class Step:
    """`high` for a sum of 1 or more, and `low` for any other. In float32, `low` is 0."""

    low: int
    high: int


@operation
class Shift:
    """The sum less its low bits, rounded down. Only integer graphs have it."""

    bits: int


@operation
class Convolve:
    """A correlation over time, plus a bias. In an integer graph, the result saturates.

    weights: integers (output, channel, tap). If `depthwise`, the channel axis has size 1, and each
    input channel in turn feeds an equal share of the outputs. bias: integers (output,).
    """

    weights: Array
    bias: Array
    dilation: int = 1
    padding: tuple[int, int] = (0, 0)  # never negative
    depthwise: bool = False
    activation: Step | Shift | None = None


@operation
class Slide:
    """Each kernel on each channel, at every `stride`th position.

    kernels: integers (kernel, tap). Kernel k on channel c gives channel c * len(kernels) + k.
    """

    kernels: Array
    stride: int
    activation: Shift | None = None


@operation
class Reduce:
    """Leaves the axis with size 1. In an int8 graph, `mean` takes halves away from zero."""

    function: Literal["sum", "max", "mean"]
    axis: int


@operation
class Dense:
    """weights @ vector + bias. In an integer graph it is divided by `step`, rounded and clipped."""

    weights: Array  # (output, input)
    bias: Array
    step: int = 1


@operation
class Widen:
    """The same integers, as int16. Only int8 graphs have it."""


@operation
class Cast:
    """The same integers, from an integer type to float32 or back. Only integer graphs have it."""


@operation
class Fraction:
    """x * numerators / denominator, rounded; near a half, either way. Only int16 graphs have it."""

    numerators: Array
    denominator: int  # a power of two


@operation
class Rescale:
    """offset + scale * scores, as float32 in any graph; integer scores count in their steps."""

    offset: Array  # float64 (target,)
    scale: Array


@operation
class Softmax:
    """Of the scores times `sharpness`; integer scores count in their steps."""

    sharpness: float


@operation
class ArgMax:
    """The index of a vector's first largest element."""


@operation
class Lookup:
    """Inputs (table, indices): the rows of a constant table."""


@operation
class Pick:
    """Inputs (vector, indices): each series' own elements at its own indices."""


@operation
class IfAtMost:
    """Inputs (a, b, then, otherwise): `then` where a <= b."""


Operation = (
    Input
    | Constant
    | Unary
    | Binary
    | Clip
    | Slice
    | Decimate
    | Take
    | Pad
    | Concatenate
    | Unroll
    | Flatten
    | Convolve
    | Slide
    | Reduce
    | Dense
    | Widen
    | Cast
    | Fraction
    | Rescale
    | Softmax
    | ArgMax
    | Lookup
    | Pick
    | IfAtMost
)


@dataclass(frozen=True, eq=False, repr=False)
class Tensor:
    """The result of one operation."""

    operation: Operation
    inputs: tuple["Tensor", ...]
    shape: tuple[int, ...]
    type: Type


@dataclass(frozen=True)
class Graph:
    # series and features; of a classifier also scores, probabilities, label and perhaps known; of a
    # regression, scores and values.
    named: dict[str, Tensor]
    outputs: tuple[str, ...]

    def tensors(self) -> Iterator[Tensor]:
        """What the outputs need, depth first: so one branch is pooled before the next starts."""
        seen = set()
        stack = [(self.named[name], False) for name in reversed(self.outputs)]
        while stack:
            tensor, ready = stack.pop()
            if ready:
                yield tensor
            elif tensor not in seen:
                seen.add(tensor)
                stack += [(tensor, True), *((each, False) for each in reversed(tensor.inputs))]
