"""What a budget allows, and whether a transform would keep to it once it has a head."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from hitref.spec.model import FEATURE_TYPE, Integers, Label, LinearHead, Model
from hitref.training.detection.alarms import LABELS
from hitref.training.pruning import keep_features
from hitref.training.pruning.ranking import branch_numbers
from hitref_export import c, micro
from hitref_export.c import Footprint
from hitref_export.refusal import Unsupported

# For each target, guesses at what a branch costs, in features. Each guess gives a candidate.
OVERHEADS = {"c": (0, 2, 8), "tflite-micro": (4, 16, 64)}


@dataclass(frozen=True)
class Budget:
    target: str
    flash: int | None
    ram: int | None
    streaming: bool

    def __post_init__(self) -> None:
        if self.target not in OVERHEADS:
            raise ValueError(f"target is {self.target!r}, but must be {' or '.join(OVERHEADS)}")
        if self.flash is None and self.ram is None:
            raise ValueError("a budget needs max_flash, max_ram or both")
        for name, size in (("max_flash", self.flash), ("max_ram", self.ram)):
            if size is not None and not (isinstance(size, Integral) and size > 0):
                raise ValueError(f"{name} is {size!r}, but must be a whole number of bytes")

    def footprint(self, model: Model, *, quick: bool = False) -> Footprint:
        """A quick figure may be too large. A streaming model must fit in both of its uses."""
        if self.target == "tflite-micro":
            micro.check(model)
            return micro.footprint(model, measured=not quick)
        uses = [c.footprint(model, streaming=flag) for flag in {False, self.streaming}]
        return Footprint(max(use.flash for use in uses), max(use.ram for use in uses))

    def load(self, size: Footprint) -> float:
        """The larger of the shares of flash and of RAM that are used."""
        return max(size.flash / (self.flash or np.inf), size.ram / (self.ram or np.inf))

    def refusal(self, smallest: Footprint) -> Unsupported:
        return Unsupported(
            f"no model fits: for target {self.target} the smallest needs {smallest.flash:,} bytes "
            f"of flash and {smallest.ram:,} of RAM. Raise the budget, or use shorter windows or "
            "fewer channels"
        )


@dataclass(frozen=True)
class Scales:
    """Weighs transforms against a budget. A head's size does not depend on what it has learnt."""

    budget: Budget
    labels: tuple[Label, ...]  # none for a detector
    centred: bool

    def footprint(self, model: Model, kept: Integers, *, quick: bool) -> Footprint:
        model = keep_features(model, kept)
        integer = model.precision != "float32"
        # Rows as fitting makes them, since C stores neither a row of zeros nor a mirrored one.
        rows = {0: [0, 127], 2: [-127, 127]}.get(len(self.labels), [127] * len(self.labels))
        head = LinearHead(
            np.outer(rows, np.ones(len(kept))).astype(np.int8 if integer else np.float32),
            np.ones(len(rows), np.int32 if integer else np.float32),
            np.ones(len(kept), FEATURE_TYPE[model.precision]) if self.centred else None,
            step=2**30 if integer else 1,
        )
        # Metadata spells out the step and the sharpness, so these have the most digits.
        labels, sharpness = self.labels or LABELS, 1.0000000000000003e-05
        model = replace(
            model, head=head, labels=labels, sharpness=sharpness, detector=not self.labels
        )
        return self.budget.footprint(model, quick=quick)

    def affordable(self, models: list[Model]) -> list[Model]:
        """Each model without the branches that break the budget alone, if it has any others."""
        left, lightest = [], []
        for model in models:
            branch_of = branch_numbers(model)
            firsts = np.unique(branch_of, return_index=True)[1][:, None]
            loads = np.array(
                [self.budget.load(self.footprint(model, f, quick=True)) for f in firsts]
            )
            lightest.append((loads.min(), model, firsts[loads.argmin()]))
            if loads.min() <= 1:
                left.append(keep_features(model, np.flatnonzero(loads[branch_of] <= 1)))
        if left:
            return left
        _, model, first = min(lightest, key=lambda entry: entry[0])
        if self.budget.load(size := self.footprint(model, first, quick=False)) > 1:
            raise self.budget.refusal(size)
        branch_of = branch_numbers(model)
        return [keep_features(model, np.flatnonzero(branch_of == branch_of[first]))]

    def longest(self, model: Model, order: Integers, start: int = 1, *, quick: bool) -> int:
        """How many features from the front of `order` fit, given that `start` of them do."""
        quick = quick or self.budget.ram is None  # only RAM is ever estimated

        def fits(count: int) -> bool:
            return self.budget.load(self.footprint(model, order[:count], quick=quick)) <= 1

        low, high = start, start
        while low == high < len(order):
            high = min(2 * low, len(order))
            low = high if fits(high) else low
        while high - low > max(1, low // 100):
            middle = (low + high) // 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        return low
