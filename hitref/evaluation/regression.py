"""A regression's values against the true ones, each figure beside that of predicting the mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hitref.evaluation.outcome import Facts, Outcome
from hitref.spec import InvalidSeries
from hitref.spec.model import Array, Floats, Label


def as_columns(y: Array) -> Floats:
    """Targets as (series, target)."""
    return np.asarray(y, np.float64).reshape(len(y), -1)


@dataclass(frozen=True)
class Regression(Outcome):
    """The arrays are (series, target), in the targets' units."""

    MEASURE: ClassVar[str] = "rmse"

    targets: tuple[Label, ...]
    actual: Floats
    predicted: Floats
    baseline: Floats  # the mean, which a model that ignores the series would predict

    @staticmethod
    def of(
        targets: Sequence[Label], values: Array, y: Array, trained_on: Array | None
    ) -> "Regression":
        """The mean is that of the targets `trained_on` or, where they are not known, that of y."""
        actual, predicted = as_columns(y), as_columns(values)
        if actual.shape != predicted.shape:
            raise InvalidSeries(
                f"the model predicts {len(targets)} target(s), but the data has {actual.shape[1]}"
            )
        mean = as_columns(y if trained_on is None else trained_on).mean(axis=0)
        return Regression(tuple(targets), actual, predicted, np.broadcast_to(mean, actual.shape))

    def losses(self) -> Array:
        squares: Array = np.square(self.predicted - self.actual).mean(axis=1)
        return squares

    def errors(self, columns: int | slice = slice(None)) -> Facts:
        figures = {}
        for prefix, values in (("", self.predicted), ("baseline_", self.baseline)):
            errors = (values - self.actual)[:, columns]
            figures[f"{prefix}rmse"] = float(np.sqrt(np.square(errors).mean()))
            figures[f"{prefix}mae"] = float(np.abs(errors).mean())
        return figures

    def figures(self) -> Facts:
        """Over all targets together, and under "targets" for each alone."""
        each = [{"target": name, **self.errors(at)} for at, name in enumerate(self.targets)]
        return {**self.errors(), "targets": each}

    def details(self) -> Facts:
        return {}

    def brief(self) -> Facts:
        return self.errors()
