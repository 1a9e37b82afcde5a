"""What running a model gives, on any runtime."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec.model import Array, Floats

Session = Callable[[Array], dict[str, Array]]  # from the input tensor to the outputs, by name


@dataclass(frozen=True)
class Outputs:
    """What a back end computed, one row for each series. Leave out what it does not compute."""

    features: Array | None = None
    scores: Array | None = None
    labels: Array | None = None  # indices into the model's labels; one past them is unknown
    probabilities: Array | None = None
    requantised: bool = False  # the scores are in steps, as `spec.requantize` gives them
    values: Array | None = None  # of a regression, in its targets' units: (series, target)
    samples: Array | None = None  # the quantized input: (series, channel, time)
    confidence: Array | None = None  # the probability of the best label, in whole percent


class Runner(Protocol):
    """A model made ready to run. If it has a `close` method, that is called after its last run."""

    def __call__(self, series: Floats, /) -> Outputs:
        """series: whole windows in raw units, float32 (series, channel, time)."""


def import_runtime(module: str) -> Any:
    """Import a runtime that hitref installs wherever it has a wheel."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        missing = f"{error.name} is not installed, and has no wheel for some platforms"
        raise MissingExtra(missing) from None


def to_outputs(parts: list[dict[str, Array]], step: float | None) -> Outputs:
    """Join the batches, and drop the unit axes that a TFLite tensor may have."""

    def rows(name: str) -> Array | None:
        if name not in parts[0]:
            return None
        return np.concatenate([part[name].reshape(len(part[name]), -1) for part in parts])

    scores, labels, probabilities = rows("scores"), rows("label"), rows("probabilities")
    if probabilities is not None and probabilities.dtype.kind == "i":  # TFLite fixes these scales
        wide = probabilities.astype(np.float32)
        probabilities = (wide + 128) / 256 if probabilities.dtype == np.int8 else wide / 32768
    if scores is not None and step:
        scores = np.rint(scores / step).astype(np.int16)
    known, values, samples = rows("known"), rows("values"), rows("samples")
    if labels is None and scores is not None and values is None:
        labels = scores.argmax(axis=1)
        if known is not None:
            labels = np.where(known[:, 0] > 0, labels, scores.shape[1])
    channels = 0 if samples is None else parts[0]["samples"].shape[1]
    return Outputs(
        rows("features"),
        scores,
        None if labels is None else labels.ravel(),
        probabilities,
        requantised=scores is not None and scores.dtype in (np.int8, np.int16),
        values=values,
        samples=None if samples is None else samples.reshape(len(samples), channels, -1),
    )
