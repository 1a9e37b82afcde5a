"""The earlier home of `hitref.evaluation.Classification`'s figures."""

from collections.abc import Sequence

from hitref.evaluation import Classification
from hitref.spec.model import Array, Label


def score(labels: Sequence[Label], predicted: Array, y: Array) -> dict[str, float]:
    return Classification.of(labels, predicted, y).figures()
