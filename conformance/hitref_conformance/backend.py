"""What a back end is: a callable that takes a model and returns a callable that runs series."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_export.refusal import Unsupported
from hitref_export.runtimes.outputs import Outputs as Outputs
from hitref_export.runtimes.outputs import Runner as Runner

ARRAYS = ("features", "scores", "labels", "probabilities")  # the fields of `Outputs`


class Declined(Exception):
    """The back end does not support this model. The message gives the reason."""


DECLINING = (Declined, Unsupported)  # a back end built on our exporters declines what they refuse


class Backend(Protocol):
    """A function, or a class whose instances are runners."""

    def __call__(self, model: Model, /) -> Runner:
        """Raise `Declined` for a model that is not supported, and `ImportError` (such as
        `hitref.extras.MissingExtra`) if a package or program that is needed is not installed."""


@contextmanager
def running(backend: Backend, model: Model) -> Iterator[Runner]:
    runner = backend(model)
    try:
        yield runner
    finally:
        if hasattr(runner, "close"):
            runner.close()


def call(runner: Runner, series: Floats) -> Outputs:
    """Run on a copy, so that a runner which works in place cannot change the case."""
    outputs: object = runner(series.copy())
    if not isinstance(outputs, Outputs):
        raise TypeError(f"a runner must return Outputs, not {type(outputs).__name__}")
    return outputs
