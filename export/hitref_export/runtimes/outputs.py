"""What running a model gives, on any runtime."""

from dataclasses import dataclass
from typing import Protocol

from hitref.spec.model import Array, Floats


@dataclass(frozen=True)
class Outputs:
    """What a back end computed, one row for each series. Leave out what it does not compute."""

    features: Array | None = None
    scores: Array | None = None
    labels: Array | None = None  # indices into the model's labels; one past them is unknown
    probabilities: Array | None = None
    requantised: bool = False  # the scores are in steps, as `spec.requantise` gives them
    values: Array | None = None  # of a regression, in its targets' units: (series, target)


class Runner(Protocol):
    """A model made ready to run. If it has a `close` method, that is called after its last run."""

    def __call__(self, series: Floats, /) -> Outputs:
        """series: whole windows in raw units, float32 (series, channel, time)."""
