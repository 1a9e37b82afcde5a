"""What a generated model may contain, and how the strategies choose among it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import islice
from typing import Any, TypeVar

import hypothesis
import numpy as np
from hypothesis import strategies as st

from hitref.spec.model import Pooling, Precision

T = TypeVar("T")

# Hypothesis also draws the bytes literals of imported modules, up to this length. Asking for more
# bytes keeps them out, so that a seed's cases do not depend on what a process has imported.
LONGEST_LITERAL = 50


@dataclass(frozen=True)
class Scope:
    """Each field lists the options, simplest first. The defaults allow all of model format 1."""

    precisions: tuple[Precision, ...] = ("float32", "int16", "int8")
    quantisers: tuple[str, ...] = ("identity", "ordinary", "extreme")
    channels: tuple[int, ...] = (1, 2, 3, 6)
    spare_lengths: tuple[int, ...] = (0, 1, 2, 7, 15, 31, 63, 150)  # beyond what the kernels need
    branches: tuple[int, ...] = (1, 2, 3, 4)
    kernels: tuple[str, ...] = ("hadamard", "arbitrary", "complex")
    orders: tuple[int, ...] = (2, 4, 8, 16, 32)  # of the Hadamard kernels
    spacings: tuple[str, ...] = ("uniform", "increasing", "decreasing", "random")
    dilations: tuple[int, ...] = (1, 2, 3, 5, 12)
    paddings: tuple[str, ...] = ("none", "same", "uneven", "crop")
    differences: tuple[bool, ...] = (False, True)
    poolings: tuple[Pooling, ...] = ("ppv", "max", "mpv", "mipv", "lspv")
    heads: tuple[str, ...] = ("linear", "centre", "rbf", "poly", "sigmoid", "trees", "none")
    labels: tuple[int, ...] = (2, 3, 5, 17)
    detectors: tuple[bool, ...] = (False, True)
    # Model format 2, which a back end gets only if it asks for it.
    descriptions: tuple[bool, ...] = (False,)  # names, units, rate and range
    bits: tuple[int, ...] = (8,)  # of the weights of an integer head: 8, 4, 2 or 1
    filters: tuple[bool, ...] = (False,)  # of a float32 branch
    regressions: tuple[bool, ...] = (False,)
    unknowns: tuple[bool, ...] = (False,)
    # Model format 3.
    bands: tuple[int, ...] = (0,)  # for each channel; 0 is no filter bank
    integer_filters: tuple[bool, ...] = (False,)  # of an int8 or int16 branch

    def __post_init__(self) -> None:
        for field in fields(self):
            options: Any = field.default
            given, named = getattr(self, field.name), isinstance(options[0], str)
            if isinstance(given, str) or not given or (named and set(given) - set(options)):
                allowed = f"drawn from {options}" if named else f"such as {options}"
                raise ValueError(f"{field.name} must be a tuple {allowed}, not {given!r}")


class Choices:
    """Hypothesis draws one byte for each choice of structure, and shrinks it towards the simplest.

    Arrays come from numpy, as drawing them by the element is slow. The bytes are drawn in one piece
    because Hypothesis follows an example of many pieces with several near copies, which would
    waste most of a short run.
    """

    def __init__(self, drawn: bytes) -> None:
        self.drawn = iter(drawn)
        self.made: list[int] = []

    def pick(self, options: Sequence[T]) -> T:
        self.made.append(next(self.drawn) % len(options))
        return options[self.made[-1]]

    def split(self, count: int) -> "Choices":
        """Set choices aside, so that using or not using them leaves the later ones in place."""
        return Choices(bytes(islice(self.drawn, count)))

    def generator(self) -> np.random.Generator:
        """Seeded by one more choice, and by all so far."""
        self.pick(range(256))
        return np.random.default_rng(self.made)


def drawing(examples: int) -> hypothesis.settings:
    """For a run of Hypothesis that only collects examples."""
    return hypothesis.settings(
        max_examples=examples,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )


def some_choices(count: int) -> st.SearchStrategy[Choices]:
    size = max(count, LONGEST_LITERAL + 1)
    return st.binary(min_size=size, max_size=size).map(Choices)
