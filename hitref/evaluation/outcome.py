"""A model's answers beside the right ones. Each kind of model has its own kind of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hitref.spec.model import Array, Integers

Facts = dict[str, Any]


@dataclass(frozen=True)
class Outcome(ABC):
    """Every field that is an array has an entry for each series."""

    MEASURE: ClassVar[str] = "accuracy"  # the figure by which folds and groups are compared

    @abstractmethod
    def figures(self) -> Facts:
        """The numbers that sum it up."""

    @abstractmethod
    def details(self) -> Facts:
        """Tables and curves."""

    @abstractmethod
    def brief(self) -> Facts:
        """What to say of one fold, group or recording. It includes `MEASURE`."""

    @abstractmethod
    def losses(self) -> Array:
        """How wrong each answer is, from 0 up."""

    def take(self, rows: Integers) -> Self:
        return self.with_columns(**{name: column[rows] for name, column in self.columns().items()})

    def joined(self, others: Sequence[Self]) -> Self:
        """These series, followed by those of the others."""
        parts = [one.columns() for one in (self, *others)]
        return self.with_columns(
            **{n: np.concatenate([part[n] for part in parts]) for n in parts[0]}
        )

    def columns(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def with_columns(self, **columns: Any) -> Self:
        return replace(self, **columns)
