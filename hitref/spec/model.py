"""A model is frozen data: a window, branches and a head.

Only training draws random numbers. The model holds the results, so running it needs no generator.
"""

import reprlib
from dataclasses import dataclass, replace
from functools import cached_property

from hitref.spec.bands import Bands
from hitref.spec.enhanced import POOLINGS, RATIOS, Filter, Pooling
from hitref.spec.event_rule import EventRule
from hitref.spec.linear import LinearHead
from hitref.spec.other_heads import KernelHead, TreesHead
from hitref.spec.samples import (
    EXACT,
    FEATURE_RANGE,
    FEATURE_TYPE,
    SAMPLE_RANGE,
    SAMPLE_TYPE,
    Array,
    Floats,
    Frozen,
    Integers,
    LengthRule,
    Precision,
    Window,
)
from hitref.spec.tasks import TargetScale, Task
from hitref.spec.transform import Branch
from hitref.spec.unknown import Label, Unknown
from hitref.spec.validity import check

Head = LinearHead | KernelHead | TreesHead


@dataclass(frozen=True, eq=False)
class Model:
    """Everything from series to label. Without a head it ends at the features.

    It is checked once, when it is made, so that no later step needs a guard.
    """

    precision: Precision
    window: Window
    branches: tuple[Branch, ...]
    head: Head | None = None
    labels: tuple[Label, ...] = ()
    sharpness: float = 1.0  # multiplies the scores before the softmax
    # The paper's classifier leaves the rest as it is. Each has a later chapter.
    detector: bool = False
    regression: TargetScale | None = None
    unknown: Unknown | None = None
    bands: Bands | None = None
    event_rule: EventRule | None = None
    false_alarm_rate: float = 0.1  # that a detector aims at when it adapts

    def __post_init__(self) -> None:
        check(self)

    @cached_property
    def n_features(self) -> int:
        return sum(len(branch.thresholds) for branch in self.branches)

    @property
    def integer_scores(self) -> bool:
        return self.precision != "float32" and isinstance(self.head, LinearHead)

    @property
    def sample_precision(self) -> Precision:
        """Bands take 16-bit samples, whatever the precision behind them."""
        return "int16" if self.bands else self.precision

    @property
    def frame(self) -> int:
        """The readings by which a stream's window moves: one, or a frame of the bands."""
        return self.bands.frame if self.bands else 1

    @property
    def inner(self) -> "Model":
        """The model from its bands onward, whose window the branches see. With none, itself."""
        return self._behind_bands or self

    @cached_property
    def _behind_bands(self) -> "Model | None":
        if self.bands is None:
            return None
        rule = self.event_rule and replace(self.event_rule, hop=self.event_rule.hop // self.frame)
        return replace(self, window=self.bands.window(self.window), bands=None, event_rule=rule)

    @property
    def task(self) -> Task:
        """What the scores mean."""
        says_unknown = self.unknown is not None
        return Task(self.labels, self.sharpness, self.detector, self.regression, says_unknown)

    def __repr__(self) -> str:
        window = f"{self.window.channels} channel(s) of {self.window.length:,} points"
        features = f"{self.n_features:,} {self.precision} features"
        return f"Model({self.task.kind}, {window}, {features}, labels={reprlib.repr(self.labels)})"

    def _repr_html_(self) -> str:
        from hitref.display import model_table  # only a notebook asks

        return model_table(self)


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not {type(model).__name__}: pass a fitted `.model_`")


def head_of(model: Model) -> Head:
    require_model(model)
    if model.head is None:
        raise ValueError("this model is a transform without a head: it has features but no scores")
    return model.head


# A model and the types of its parts are imported from here.
__all__ = [
    "EXACT",
    "FEATURE_RANGE",
    "FEATURE_TYPE",
    "POOLINGS",
    "RATIOS",
    "SAMPLE_RANGE",
    "SAMPLE_TYPE",
    "Array",
    "Bands",
    "Branch",
    "EventRule",
    "Filter",
    "Floats",
    "Frozen",
    "Head",
    "Integers",
    "KernelHead",
    "Label",
    "LengthRule",
    "LinearHead",
    "Model",
    "Pooling",
    "Precision",
    "TargetScale",
    "Task",
    "TreesHead",
    "Unknown",
    "Window",
    "head_of",
    "require_model",
]
