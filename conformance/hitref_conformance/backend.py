"""What a back end is: a callable that takes a model and returns a callable that runs series."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from hitref.modelfile import FORMAT_VERSION, format_version
from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref_export.refusal import Unsupported
from hitref_export.runtimes.outputs import Outputs as Outputs
from hitref_export.runtimes.outputs import Runner as Runner

# The fields of `Outputs`, in the order in which they are computed.
ARRAYS = ("samples", "features", "scores", "labels", "probabilities", "confidence", "values")

Events = list[tuple[int, int]]  # for each, the index of its reading and that of its label


class Declined(Exception):
    """The back end does not support this model. The message gives the reason."""


DECLINING = (Declined, Unsupported)  # a back end built on our exporters declines what they refuse


class Backend(Protocol):
    """A function, or a class whose instances are runners.

    It is given only models of format 1, unless it has the attribute `model_format`: 2 or 3.
    """

    def __call__(self, model: Model, /) -> Runner:
        """Raise `Declined` for a model that is not supported, and `ImportError` (such as
        `hitref.extras.MissingExtra`) if a package or program that is needed is not installed."""


class Stream(Protocol):
    """A window that slides along a signal. A runner that has one gives it by `open_stream()`."""

    def reset(self) -> None:
        """Start again, with a window of zeros. This is always called first."""

    def push(self, frames: Integers, /) -> Sequence[bool]:
        """frames: samples (time, channel). Say of each whether a whole window had then come."""

    def answer(self) -> Outputs:
        """One row of outputs, for the latest window."""


def known_format(backend: object) -> int:
    """The newest model format that a back end knows. hitref's own know them all."""
    if hasattr(backend, "model_format"):
        return int(backend.model_format)
    if isinstance(backend, partial):
        return known_format(backend.func)
    own = getattr(backend, "__module__", "").startswith(f"{__package__}.")
    return FORMAT_VERSION if own else 1


def require_format(model: Model, known: int) -> None:
    """A back end that has not heard of "unknown", say, would ignore it rather than decline it."""
    if known < FORMAT_VERSION and (needed := format_version(model)) > known:
        raise Declined(f"the model needs format {needed}; set model_format to {needed} to get such")


@contextmanager
def running(backend: Backend, model: Model) -> Iterator[Runner]:
    require_format(model, known_format(backend))
    runner = backend(model)
    try:
        yield runner
    finally:
        if hasattr(runner, "close"):
            runner.close()


def call(runner: Runner, series: Floats) -> Outputs:
    """Run on a copy, so that a runner which works in place cannot change the case."""
    return require_outputs(runner(series.copy()))


def require_outputs(outputs: object) -> Outputs:
    if not isinstance(outputs, Outputs):
        raise TypeError(f"a runner must return Outputs, not {type(outputs).__name__}")
    return outputs


def open_stream(runner: Runner) -> Stream:
    if not hasattr(runner, "open_stream"):
        raise Declined("the back end does not stream: its runner has no open_stream")
    stream: Stream = runner.open_stream()
    return stream


def monitor(runner: Runner, recordings: Sequence[Floats]) -> list[Events]:
    """A runner may have `monitor(recordings)`. Each recording is float32 (channel, time), and goes
    reading by reading through one monitor, which is reset before each."""
    if not hasattr(runner, "monitor"):
        raise Declined("the back end gives no events: its runner has no monitor")
    found = runner.monitor([recording.copy() for recording in recordings])
    if len(found) != len(recordings):
        raise TypeError(f"monitor gave events for {len(found)} of {len(recordings)} recordings")
    return [[(int(at), int(index)) for at, index in events] for events in found]
