"""Every parameter of training. Each estimator inherits its constructor from one of these."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeVar

from hitref.series.collection import Progress
from hitref.spec.tasks import Kind


class Defaults:
    """What training takes for a parameter that a task does not offer. So any stage may read any."""

    task: ClassVar[Kind] = "transform"  # the `task.kind` of the model
    head: Any = "ridge"
    prune_to: int | None = None
    weight_bits: int | None = None
    augment: Sequence[str] | str | None = None
    triples: Sequence[Sequence[int | str]] | None = None
    background: Any = None
    class_weight: Mapping[Any, float] | str | None = None
    unknown: float | None = None
    false_alarm_rate: float = 0.1
    max_false_events: float | None = None


@dataclass(eq=False, repr=False)
class Settings(Defaults):
    """
    preset : str
        "default", "accurate" (every pooling), or the paper's "paper-0.5k", "paper-3k", "paper-8k"
        and "paper-mul". Any parameter below that is not None overrides the preset.
    n_features : int
        10,000 unless given, or 50,000 for "accurate". The paper's three grids set their own count.
    precision : {"float32", "int16", "int8"}
        The arithmetic of the exported model. Training uses the very same.
    n_jobs : int
        Threads for the transform; -1 takes every core. It never changes a result.
    random_state : int, Generator or RandomState
        The same seed gives the same model.
    kernel_order : int or sequence of int
        The paper's L: taps in a kernel, and kernels in a branch. 2, 4, 8, 16 or 32.
    dilations, quantiles, n_draws, average_thresholds
        The paper's D dilations, P quantiles and S drawn series, and whether the S thresholds are
        averaged into one. Giving any of them selects the paper's grid, with "paper-0.5k" for the
        rest.
    padding : bool
        Pad with zeros to keep the length. A kernel longer than the series is always padded.
    insert_zero : bool
        Insert one zero to make each kernel's length odd, and pad symmetrically.
    spacing : str or sequence of str
        "uniform", "increasing", "decreasing" or "random".
    difference : bool
        Also transform the first differences.
    smoothing : bool
        Let some branches read a smoothed signal, or its envelope. If not given, float32 models do,
        and so do classifiers within a budget.
    pooling : str or sequence of str
        "ppv" or "max"; in float32 also "mpv", "mipv" or "lspv".
    length_rule : {"exact", "resample", "pad"}
        What becomes of a series of another length. By default a model trained on equal lengths
        refuses it. One trained on unequal lengths resamples it, or pads it if they came as a
        `Dataset` of sound. May be set after fitting.
    streaming : bool
        Keep to what the C export can update sample by sample.
    bands : int
        For sound and fast vibration: turn each channel into this many bands of frequency, and
        transform those. Within a budget, None tries bands on long windows, and 0 does not.
    frame, band_range, band_scale, keep_loudness
        The samples in a frame, the (low, high) frequencies, "mel" or "linear", and whether the
        model hears how loud a window is. Each follows from the data unless it is given.
    progress : callable
        Called as progress(stage, done, total) during long work.
    """

    preset: str = "default"
    n_features: int | None = None
    _: KW_ONLY
    precision: str = "float32"
    n_jobs: int | None = 1
    random_state: Any = None
    kernel_order: int | Sequence[int] | None = None
    dilations: Sequence[int] | None = None
    quantiles: Sequence[float] | None = None
    n_draws: int | None = None
    average_thresholds: bool | None = None
    padding: bool | None = None
    insert_zero: bool = False
    spacing: str | Sequence[str] | None = None
    difference: bool | None = None
    smoothing: bool | None = None
    pooling: str | Sequence[str] | None = None
    length_rule: str | None = None
    streaming: bool = False
    bands: int | None = None
    frame: int | None = None
    band_range: Sequence[float] | None = None
    band_scale: str | None = None
    keep_loudness: bool | None = None
    progress: Progress | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class HeadSettings(Settings):
    """
    prune_to : int
        Start with `n_features`, and keep this many of the most important.
    weight_bits : {1, 2, 4, 8}
        The bits in each weight of a linear head at an integer precision. If not given it is 8, or
        within a budget whichever does best.
    augment : sequence of str
        Also train on copies in which the sensor is turned a little ("rotate"), the series is moved
        in time ("shift"), or noise is added ("noise").
    background : Dataset or arrays
        Recordings for "noise", in place of white noise.
    triples : sequence of (x, y, z)
        The channels to rotate, by name or index. By default they are found by their names."""

    prune_to: int | None = None
    weight_bits: int | None = None
    augment: Sequence[str] | str | None = None
    triples: Sequence[Sequence[int | str]] | None = None
    background: Any = None


@dataclass(eq=False, repr=False, kw_only=True)
class ClassifierSettings(HeadSettings):
    """
    head : str or scikit-learn classifier
        "ridge", "logistic", "svm-linear", "svm-rbf", "svm-poly", "svm-sigmoid", "tree", "boosting"
        or "forest". A classifier of your own has a `model_` if it is linear, a two-class or
        one-vs-rest SVM, or made of trees.
    class_weight : dict or "balanced"
        The weight of each class in fitting the head.
    unknown : float
        Answer "unknown" (-1 among whole-number labels) for a series unlike any class, at the price
        of this share of good series. Try 0.05.
    max_false_events : float
        The most in an hour, on held-out recordings. X must be a `Dataset` of windows. If not given,
        the event rule is the one with the best F1."""

    task = "classification"
    head: Any = "ridge"
    class_weight: Mapping[Any, float] | str | None = None
    unknown: float | None = None
    max_false_events: float | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class RegressorSettings(HeadSettings):
    """A regressor's head is always ridge."""

    task = "regression"
    difference: bool | None = False  # those of a smooth signal are mostly rounding
    smoothing: bool | None = False  # so that every precision has the same features


@dataclass(eq=False, repr=False, kw_only=True)
class DetectorSettings(Settings):
    """
    head : str
        "ls", "rls", "srls", "ocsvm-rbf", "ocsvm-linear", or "centroid", whose cost is linear in
        the features and which runs in integers.
    false_alarm_rate : float
        The share of new normal series that may raise an alarm, between 0 and 1.
    max_false_events : float
        The most alarms that the monitor may report in an hour of held-out normal recordings. X must
        be a `Dataset` of windows."""

    task = "detection"
    head: str = "ls"
    false_alarm_rate: float = 0.1
    max_false_events: float | None = None


S = TypeVar("S", bound=Settings)


def changed(settings: S, **parameters: Any) -> S:
    """A copy with other values. `dataclasses.replace` would need a subclass's constructor."""
    settings = copy(settings)
    vars(settings).update(parameters)
    return settings


def wants_class_terms(settings: Settings) -> bool:
    """The paper's presets, and a classifier of the user's own, keep their scores as they are."""
    return isinstance(settings.head, str) and not settings.preset.startswith("paper")
