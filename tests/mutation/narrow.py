"""Back ends that hold one count, index or value of a model in too few bits.

They are made from the fields of `Model`, so a new field has such faults from its first day.
"""

import copy
import dataclasses
import typing
from functools import cache

import numpy as np

from hitref import spec
from hitref.spec import validity
from hitref_conformance import rule

BITS = (7, 8, 15, 16)

# What no valid model can take as far as 2^16. Everything that is not here must get there.
LIMITS = {
    "Window.offset": validity.MAX_CHANNELS,
    "Window.scale": validity.MAX_CHANNELS,
    "Window.names": validity.MAX_CHANNELS,
    "Window.units": validity.MAX_CHANNELS,
    "Window.low": validity.MAX_CHANNELS,
    "Window.high": validity.MAX_CHANNELS,
    "Branch.channels": validity.MAX_CHANNELS,
    "Branch.channels, value": validity.MAX_CHANNELS - 1,
    "Branch.weights, axis 0": validity.MAX_KERNELS,
    "Branch.weights, axis 1": validity.MAX_CHANNELS,
    "Branch.weights, axis 2": validity.MAX_TAPS,
    "Branch.offsets": validity.MAX_TAPS,
    "Branch.kernel_of, value": validity.MAX_KERNELS - 1,
    "Branch.padding": 2,
    "Branch.shift, value": validity.MAX_SHIFT,
    "Filter.width, value": validity.MAX_WIDTH,
    "Filter.stride, value": validity.MAX_WIDTH,
    "LinearHead.bits, value": 8,
    "KernelHead.degree, value": 8,
    **dict.fromkeys(
        ["Bands.kernels, axis 0", "Bands.octave_of", "Bands.trims"], validity.MAX_BANDS
    ),
    **dict.fromkeys(["Bands.trims, value", "Bands.least_peak, value"], validity.MAX_LEVEL),
    **dict.fromkeys(["Bands.kernels, axis 2", "Bands.strides, value"], validity.MAX_TAPS),
    "Bands.kernels": 2 * validity.MAX_BANDS * validity.MAX_TAPS,
    "Bands.kernels, axis 1": 2,
    "Bands.lowpass": 8,
    "Bands.strides": validity.MAX_OCTAVES,
    "Bands.octave_of, value": validity.MAX_OCTAVES - 1,
    "Bands.frame, value": validity.MAX_FRAME,
    "Bands.depth, value": 127,
    "EventRule.shift, value": 31,  # with integer scores, which alone give exact events
    "EventRule.limits": validity.MAX_LABELS + 1,
    **dict.fromkeys(["EventRule.events", "EventRule.events, value"], validity.MAX_LABELS - 1),
    "Unknown.watched": validity.MAX_WATCHED,
    **{f"Unknown.{name}, axis 0": validity.MAX_BOXES for name in ("low", "high")},
    **{f"Unknown.{name}, axis 1": validity.MAX_WATCHED for name in ("low", "high")},
    **dict.fromkeys(
        [
            *("Model.labels", "TargetScale.offset", "TargetScale.scale"),
            *("LinearHead.bias", "KernelHead.bias", "TreesHead.bias"),
            *(
                "LinearHead.weights, axis 0",
                "KernelHead.weights, axis 0",
                "KernelHead.drift, axis 0",
                "TreesHead.values, axis 1",
            ),
        ],
        validity.MAX_LABELS,
    ),
}


def classes(hint=spec.Model):
    """Every dataclass that a model can hold."""
    inner = typing.get_args(hint)
    if dataclasses.is_dataclass(hint):
        yield hint
        inner = typing.get_type_hints(hint).values()
    for each in inner:
        yield from classes(each)


def numeric_fields():
    """Those that have a count or a whole number, to go by their types."""
    for kind in dict.fromkeys(classes()):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            text = (
                "" if typing.get_origin(hint := hints[field.name]) is typing.Literal else str(hint)
            )
            if any(word in text for word in ("ndarray", "tuple", "int")):
                yield f"{kind.__name__}.{field.name}"


def parts(part):
    yield part
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        for each in dict.fromkeys(value) if isinstance(value, tuple) else [value]:
            if dataclasses.is_dataclass(each):
                yield from parts(each)


def measures(name, value):
    """A field's number of elements, the length of each axis, and its largest whole number."""
    if isinstance(value, tuple | np.ndarray) and len(value):
        yield name, len(value) if isinstance(value, tuple) else value.size
        if isinstance(value, np.ndarray) and value.ndim > 1:
            yield from ((f"{name}, axis {axis}", size) for axis, size in enumerate(value.shape))
    whole = type(value[0] if isinstance(value, tuple) and value else value) is int
    if (whole or getattr(value, "dtype", None) == np.int32) and name != "Model.labels":
        yield f"{name}, value", int(np.abs(np.int64(value)).max())


@cache
def reach(model):
    found = {}
    for part in parts(model):
        for field in dataclasses.fields(part):
            name = f"{type(part).__name__}.{field.name}"
            for measure, size in measures(name, getattr(part, field.name)):
                found[measure] = max(size, found.get(measure, 0))
    return found


def is_possible(measure, bits):
    return LIMITS.get(measure, np.inf) > 2**bits


@dataclasses.dataclass(frozen=True)
class Narrow:
    """The specification itself, run on the model that such a back end would see."""

    measure: str
    bits: int

    model_format = 2

    @property
    def change(self):
        return f"{self.measure} in {self.bits} bits"

    def __call__(self, model):
        def run(series):
            with np.errstate(all="ignore"):
                return rule.expected_outputs(seen, series)

        def monitor(recordings):
            each = (spec.events(seen, recording) for recording in recordings)
            return [[(at, model.task.names.index(label)) for at, label in own] for own in each]

        seen, run.monitor = self.narrowed(model), monitor
        return run

    def narrowed(self, part):
        """A copy, which nothing checks."""
        if isinstance(part, tuple) and part and dataclasses.is_dataclass(part[0]):
            copies = {each: self.narrowed(each) for each in set(part)}
            return tuple(map(copies.get, part))
        if not dataclasses.is_dataclass(part):
            return part
        part = copy.copy(part)
        name, _, aspect = self.measure.partition(", ")
        for field in dataclasses.fields(part):
            value = self.narrowed(getattr(part, field.name))
            if name == f"{type(part).__name__}.{field.name}" and value is not None:
                value = self.wrapped(value, aspect)
            object.__setattr__(part, field.name, value)
        return part

    def wrapped(self, value, aspect):
        top = 2**self.bits
        if aspect == "value":
            low = np.fmod(value, top)
            return tuple(low.tolist()) if isinstance(value, tuple) else low
        if isinstance(value, tuple):
            return tuple(value[at % top] for at in range(len(value)))
        if aspect:
            axis = int(aspect.removeprefix("axis "))
            return value.take(np.arange(value.shape[axis]) % top, axis)
        return value.ravel()[np.arange(value.size) % top].reshape(value.shape)


# No result depends on these.
UNREAD = ("Model.labels", "Window.names", "Window.units", "Window.low", "Window.high")
UNREAD += ("LinearHead.step",)  # but a requantized score, which the specification does not give


def mutants(cases):
    found = sorted({measure for case in cases for measure in reach(case.model)})
    return [
        Narrow(measure, bits)
        for measure in found
        for bits in BITS
        if is_possible(measure, bits) and not measure.startswith(UNREAD)
    ]
