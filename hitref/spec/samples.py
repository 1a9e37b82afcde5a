"""Round the readings to integer samples, so that every sum is exact in any order."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Integers = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]

Precision = Literal["float32", "int16", "int8"]  # of the features and the head
LengthRule = Literal["exact", "resample", "pad"]

EXACT = 2**24  # float32 holds every integer up to here
SAMPLE_TYPE = {"float32": np.int16, "int16": np.int16, "int8": np.int8}
FEATURE_TYPE = {"float32": np.float32, "int16": np.int16, "int8": np.int8}
SAMPLE_RANGE = {"float32": (-32768, 32767), "int16": (-32768, 32767), "int8": (-128, 127)}
FEATURE_RANGE = {**SAMPLE_RANGE, "float32": (-EXACT, EXACT)}


class Frozen:
    """Keeps a read-only copy of each array, so that a checked model cannot change."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                copy = np.array(value, order="C")
                copy.flags.writeable = False
                object.__setattr__(self, name, copy)


@dataclass(frozen=True, eq=False)
class Window(Frozen):
    """The series that a model takes, and how they become integer samples."""

    length: int
    offset: Floats  # float32 (channel,)
    scale: Floats  # float32 (channel,), powers of two
    rule: LengthRule = "exact"  # for a series of another length
    iq: bool = False  # channels 2c and 2c + 1 are the real and imaginary parts of a signal
    # What training knew of its input. No result depends on these.
    names: tuple[str, ...] = ()  # (channel,), or empty if not known
    units: tuple[str, ...] = ()  # likewise; "" for a channel whose unit is not known
    rate: float | None = None  # samples a second
    low: Floats | None = None  # float32 (channel,): the least value that training saw
    high: Floats | None = None  # and the greatest

    @property
    def channels(self) -> int:
        return len(self.offset)


def to_samples(series: Floats, window: Window, precision: Precision) -> Integers:
    """q = clip(round_half_even((x - offset) * scale)), each operation in float32.

    series: float32 (..., channel, time).

    >>> window = Window(4, offset=np.float32([1]), scale=np.float32([2]))
    >>> to_samples(np.float32([[[1.25, 1.75, 0, 99]]]), window, "int8")
    array([[[  0,   2,  -2, 127]]], dtype=int8)
    """
    with np.errstate(over="ignore"):  # an overflow clips like any other large value
        scaled = (series - window.offset[:, None]) * window.scale[:, None]
    return np.clip(np.rint(scaled), *SAMPLE_RANGE[precision]).astype(SAMPLE_TYPE[precision])
