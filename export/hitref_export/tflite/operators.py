"""A growing list of TFLite operators, and those of them that only move values.

Signals are [1, 1, time, channel], and vectors [1, size]. Time lies on the width axis because
Ethos-U pools at most 256 rows.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hitref_export.tflite.flatbuffer import Operator, Slot

# Each operator's table of options, and its version for float32, int8 and int16 inputs.
OPERATORS: dict[str, tuple[Any, ...]] = {
    "ABS": ("AbsOptions", 1, 2, 3),
    "ADD": ("AddOptions", 1, 2, 3),
    "AVERAGE_POOL_2D": ("Pool2DOptions", 1, 2, 3),
    "CONCATENATION": ("ConcatenationOptions", 1, 2, 3),
    "CONV_2D": ("Conv2DOptions", 1, 3, 8),
    "DEPTHWISE_CONV_2D": ("DepthwiseConv2DOptions", 2, 3, 5),
    "DEQUANTIZE": ("", 1, 2, 3),
    "DIV": ("DivOptions", 1),
    "EXP": ("ExpOptions", 1),
    "FLOOR": ("", 1),
    "FULLY_CONNECTED": ("FullyConnectedOptions", 1, 4, 7),
    "GATHER": ("GatherOptions", 1),
    "MAXIMUM": ("MaximumMinimumOptions", 1, 2, 4),
    "MAX_POOL_2D": ("Pool2DOptions", 1, 2, 3),
    "MINIMUM": ("MaximumMinimumOptions", 1, 2, 4),
    "MUL": ("MulOptions", 1, 2, 4),
    "PAD": ("PadOptions", 1, 2, 3),
    "QUANTIZE": ("", 1, 2, 2),
    "RESHAPE": ("", 1, 1, 1),
    "ROUND": ("", 1),
    "SLICE": ("SliceOptions", 1, 2, 4),
    "SOFTMAX": ("SoftmaxOptions", 1, 2, 3),
    "STRIDED_SLICE": ("StridedSliceOptions", 1, 2, 2),
    "SUB": ("SubOptions", 1, 2, 5),
    "SUM": ("ReducerOptions", 1, 2, 2),
    "TANH": ("", 1),
    "TRANSPOSE": ("TransposeOptions", 1, 2),
}
TYPES = ("float32", "int8", "int16")
HEIGHT, WIDTH, DEPTH = 1, 2, 3
MOST_INPUTS = 10  # of a concatenation; TFLite-Micro takes no more


class Operators:
    def __init__(self) -> None:
        self.operators: list[Operator] = []
        self.constants: dict[object, Slot] = {}
        self.last_pad: tuple[object, Slot] | None = None

    def add(self, name: str, inputs: Sequence[Slot], output: Slot, **options: Any) -> Slot:
        options_type, *versions = OPERATORS[name]
        version = versions[TYPES.index(inputs[0].type)]
        self.operators.append(Operator(name, version, inputs, [output], options_type, options))
        return output

    def apply(
        self, name: str, inputs: Sequence[Slot], shape: tuple[int, ...], **options: Any
    ) -> Slot:
        """Add an operator whose output has the type and the scale of its first input."""
        return self.add(name, inputs, Slot(shape, inputs[0].type, inputs[0].scale), **options)

    def constant(
        self, value: Any, type: str = "int32", scale: float | None = None, zero_point: int = 0
    ) -> Slot:
        array = np.asarray(value).astype(np.dtype(type).newbyteorder("<"))
        key = (array.shape, type, scale, zero_point, array.tobytes())
        return self.constants.setdefault(key, Slot(*key))

    def reshape(self, x: Slot, shape: tuple[int, ...]) -> Slot:
        return x if shape == x.shape else self.apply("RESHAPE", [x, self.constant(shape)], shape)

    def slice(self, x: Slot, axis: int, start: int, size: int) -> Slot:
        if size == x.shape[axis]:
            return x
        begin = [start * (each == axis) for each in range(len(x.shape))]
        shape = (*x.shape[:axis], size, *x.shape[axis + 1 :])
        return self.apply("SLICE", [x, self.constant(begin), self.constant(shape)], shape)

    def pad(self, x: Slot, before: int, after: int) -> Slot:
        """The parts of a branch follow one another, and share one padded signal."""
        if not before and not after:
            return x
        if not self.last_pad or self.last_pad[0] != (x, before, after):
            amounts = self.constant([[0, 0], [0, 0], [before, after], [0, 0]])
            shape = (1, 1, before + x.shape[WIDTH] + after, x.shape[DEPTH])
            self.last_pad = (x, before, after), self.apply("PAD", [x, amounts], shape)
        return self.last_pad[1]

    def concatenate(self, parts: Sequence[Slot], axis: int) -> Slot:
        while len(parts) > MOST_INPUTS:
            starts = range(0, len(parts), MOST_INPUTS)
            parts = [self.concatenate(parts[at : at + MOST_INPUTS], axis) for at in starts]
        first = parts[0]
        shape = (*first.shape[:axis], sum(p.shape[axis] for p in parts), *first.shape[axis + 1 :])
        return self.apply("CONCATENATION", parts, shape, Axis=axis) if parts[1:] else first

    def unroll(self, x: Slot, offsets: tuple[int, ...]) -> Slot:
        """Copy each tap's samples as one row, and transpose the rows.

        Slices of time that were joined as channels would cost TFLite-Micro eight times as much.
        """
        (length, channels), taps, gap = x.shape[WIDTH:], len(offsets), offsets[1]
        size = (length - offsets[-1]) * channels
        if taps > 2 and offsets == tuple(range(0, taps * gap, gap)):
            # Cut copies of the signal into rows that are one gap too long: each starts a gap later.
            copies = self.pad(self.concatenate([x] * taps, WIDTH), 0, taps * gap)
            rows = self.columns(
                self.reshape(copies, (1, 1, taps, (length + gap) * channels)), 0, size
            )
        else:
            flat = self.reshape(x, (1, 1, 1, length * channels))
            each = [self.columns(flat, offset * channels, size) for offset in offsets]
            rows = self.concatenate(each, WIDTH)
        turned = self.apply("TRANSPOSE", [rows, self.constant([0, 1, 3, 2])], (1, 1, size, taps))
        return self.reshape(turned, (1, 1, size // channels, channels * taps))

    def columns(self, x: Slot, start: int, size: int) -> Slot:
        """A slice of the last axis. STRIDED_SLICE copies whole rows, and SLICE single values."""
        shape = (*x.shape[:DEPTH], size)
        bounds = [0, 0, 0, start], [*shape[:DEPTH], start + size], [1, 1, 1, 1]
        return self.apply("STRIDED_SLICE", [x, *map(self.constant, bounds)], shape)

    def take(self, x: Slot, indices: list[int]) -> Slot:
        """Rising channels of one moment, without GATHER, which neither int16 nor Ethos-U55 has.

        Evenly spaced channels are the first column of a matrix.
        """
        parts = []
        for start, stride, count in even_runs(indices, x.shape[DEPTH]):
            run = self.slice(x, DEPTH, start, count * stride)
            if stride > 1:
                column = self.slice(self.reshape(run, (1, 1, count, stride)), DEPTH, 0, 1)
                run = self.reshape(column, (1, 1, 1, count))
            parts.append(run)
        return self.concatenate(parts, DEPTH)


def even_runs(indices: list[int], size: int) -> Iterator[tuple[int, int, int]]:
    """Rising indices as runs (start, stride, count), whose whole strides all lie below `size`.

    >>> list(even_runs([0, 3, 6, 9], 10)), list(even_runs([1, 2, 3, 7], 10))
    ([(0, 3, 3), (9, 1, 1)], [(1, 1, 3), (7, 1, 1)])
    """
    while indices:
        start, count = indices[0], 1
        stride = indices[1] - start if indices[1:] else 1
        while count < len(indices) and indices[count] == start + count * stride <= size - stride:
            count += 1
        yield start, stride if count > 1 else 1, count
        indices = indices[count:]
