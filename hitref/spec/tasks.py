"""What the scores mean: a class, an alarm or a measurement."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hitref.spec.linear import softmax
from hitref.spec.samples import Array, Floats, Integers
from hitref.spec.unknown import Label, unknown_label

Kind = Literal["transform", "classification", "detection", "regression"]


@dataclass(frozen=True)
class TargetScale:
    """Makes each score of a regression a number in its target's units: offset + scale * score."""

    offset: tuple[float, ...]  # (target,), in float64, so that a huge offset loses nothing
    scale: tuple[float, ...]  # (target,), positive


@dataclass(frozen=True)
class Task:
    """What a model answers. Exporters, reports and commands ask this, and not the model's fields.

    A detector has two labels, normal and anomalous, and its two scores are the alarm limit and
    the anomaly score. So a back end runs it exactly as it runs a classifier. A regression has a
    score for each target, and its labels are the targets' names. A transform has no labels.
    """

    labels: tuple[Label, ...] = ()
    sharpness: float = 1.0
    detector: bool = False
    regression: TargetScale | None = None
    unknown: bool = False  # whether it can answer "unknown"

    @property
    def kind(self) -> Kind:
        if not self.labels:
            return "transform"
        if self.regression:
            return "regression"
        return "detection" if self.detector else "classification"

    @property
    def gives_labels(self) -> bool:
        """Whether an answer is one of `names`, with a probability."""
        return self.kind in ("classification", "detection")

    @property
    def names(self) -> tuple[Label, ...]:
        """What each index stands for.

        >>> Task(("walk", "run"), unknown=True).names
        ('walk', 'run', 'unknown')
        """
        return (*self.labels, unknown_label(self.labels)) if self.unknown else self.labels

    def answers(self, scores: Array, indices: Integers) -> Array:
        """For each series the name at its index or, of a regression, its value or a row of them."""
        if self.regression is None:
            named: Array = np.array(self.names)[indices]
            return named
        values = target_values(self.regression, scores)
        return values[:, 0] if len(self.labels) == 1 else values

    def probabilities(self, scores: Array) -> Floats:
        if self.regression:
            raise ValueError("a regression gives values, and has no probabilities")
        return softmax(scores, self.sharpness)


def target_values(regression: TargetScale, scores: Array) -> Floats:
    """v[c] = offset[c] + scale[c] * s[c], in float64.

    >>> target_values(TargetScale(offset=(101325.0,), scale=(0.25,)), np.array([[-6]]))
    array([[101323.5]])
    """
    values: Floats = np.array(regression.offset) + np.array(regression.scale) * scores
    return values
