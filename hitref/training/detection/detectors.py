"""The detectors. Each gives an anomaly score, and becomes one of the specification's heads.

Scores are scaled to mean the same in every fit, so that those of held-out folds can be pooled.
"""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.svm import OneClassSVM

from hitref.spec.model import FEATURE_RANGE, FEATURE_TYPE, Array, Floats, Head, KernelHead, Model
from hitref.subsets import is_level
from hitref.training.detection.closed_forms import least_squares, sparse_least_squares
from hitref.training.heads.steps import squared_distances
from hitref.training.linear import linear_head

# A feature that happens not to vary in a few series would make any new series look anomalous.
# So each variance gains this share of the mean variance among the features of its pooling.
SHRINKAGE = 0.2
LEAST_DEVIATION = 0.001  # of a feature's span
LEVEL_ROUNDING = 0.25  # a level's variance gains only this, so that each channel has its own scale
# A kernel detector's score gains so much for each deviation that its levels lie beyond the slack.
DRIFT, SLACK = 0.04, 4.0

NU = 0.5
GAMMA = 100.0  # lambda is gamma times the number of series, which halves the mean error
# The similarity of two series at the median distance is exp(-decay). A sparse basis must reach
# the series that it leaves out, so its similarity is wider.
DECAY, SPARSE_DECAY = 4.0, 2.0
SPARSE_SHARE = 0.2


@dataclass(frozen=True)
class Units:
    """Puts features on one scale, from normal series that may be very few. The defaults suit
    proportions from 0 to 1."""

    span: Array | float = 1.0  # (feature,): comparable among the features of one pooling
    pooling: Array | int = 0  # (feature,): a number for each pooling
    zero: float = 0.0  # the feature where no output passes the threshold
    is_level: Array | bool = False  # (feature,)

    @staticmethod
    def of(model: Model) -> "Units":
        sizes = [len(branch.thresholds) for branch in model.branches]
        poolings = np.unique([branch.pooling for branch in model.branches], return_inverse=True)[1]
        levels = np.repeat([*map(is_level, model.branches)], sizes)
        low, high = FEATURE_RANGE["int8"]
        if model.precision == "int8":
            return Units(high - low, np.repeat(poolings, sizes), low, levels)
        length = model.inner.window.length
        spans = [
            length if b.pooling in ("max", "mpv") else b.outputs(length) for b in model.branches
        ]
        return Units(np.repeat(spans, sizes), np.repeat(poolings, sizes), 0, levels)

    def deviation(self, features: Array) -> Floats:
        variance = features.var(axis=0, dtype=np.float64) / np.square(self.span, dtype=np.float64)
        pooling = np.broadcast_to(self.pooling, variance.shape)
        usual = np.bincount(pooling, variance) / np.bincount(pooling)
        least = LEVEL_ROUNDING / np.square(self.span, dtype=np.float64)
        more = np.where(self.is_level, least, SHRINKAGE * usual[pooling] + LEAST_DEVIATION**2)
        return self.span * np.sqrt(variance + more)


@dataclass(frozen=True)
class LinearDetector:
    """level + weights . (features - centre) or, if `absolute`, weights . |features - centre|."""

    centre: Floats
    weights: Floats
    level: float = 0.0
    absolute: bool = False

    def scores(self, features: Array) -> Floats:
        offsets = features - self.centre
        return (np.abs(offsets) if self.absolute else offsets) @ self.weights + self.level

    def head(self, precision: str, limit: float, largest_score: float) -> tuple[Head, float]:
        """The head, and what one unit of its score is worth."""
        rows, levels = np.outer([0, 1], self.weights), np.array([limit, self.level])
        if not self.absolute:
            return linear_head(precision, rows, self.centre, levels, largest_score)
        head, unit = linear_head(precision, rows, np.zeros(len(self.centre)), levels, largest_score)
        return replace(head, centre=self.centre.astype(FEATURE_TYPE[precision])), unit


@dataclass(frozen=True)
class KernelDetector:
    """1 - weights . similarities: 0 on the hyperplane, and 1 far from every normal series.

    From there on only the levels raise the score, by their `drift` weights.
    """

    mean: Floats
    scale: Floats
    vectors: Floats
    weights: Floats
    absolute: bool
    drift: Floats  # (feature,)
    slack: float

    def scores(self, features: Array) -> Floats:
        z = (features - self.mean) * self.scale
        errors = 1 - np.exp(-squared_distances(z, self.vectors)) @ self.weights
        drifted = np.maximum(np.abs(z) - self.slack, 0) @ self.drift
        return (np.abs(errors) if self.absolute else errors) + drifted

    def head(self, precision: str, limit: float, largest_score: float) -> tuple[Head, float]:
        rows = np.outer([0, -1], self.weights).astype(np.float32)
        bias = np.array([limit, 1], np.float32)
        arrays = (self.mean, self.scale, self.vectors, rows, bias)
        head = KernelHead("rbf", *arrays, absolute=self.absolute)
        drift = np.outer([0, 1], self.drift).astype(np.float32)
        return replace(head, drift=drift, slack=self.slack) if drift.any() else head, 1.0


Detector = LinearDetector | KernelDetector


def fit_once(name: str, features: Array, units: Units, gauge: Array) -> Detector:
    """Fit on `features`, with deviations and the similarity's width read from those of `gauge`."""
    deviation = units.deviation(gauge)
    if name == "centroid":
        centre = np.median(features, axis=0).astype(np.float64)
        centre = np.rint(centre) if features.dtype.kind == "i" else centre
        return LinearDetector(centre, 1 / deviation / len(deviation), absolute=True)
    if name == "ocsvm-linear":
        return linear_machine(features, units.zero, deviation)

    mean, scale = gauge.mean(axis=0, dtype=np.float32), (1 / deviation).astype(np.float32)
    rows = (features - mean) * scale
    distances = apart = squared_distances(rows, rows)
    if gauge is not features:
        apart = squared_distances(others := (gauge - mean) * scale, others)
    pairs = apart[np.triu_indices(len(apart), 1)]
    pairs = pairs[pairs > 1e-4 * len(scale)]  # copies of a series say nothing of the width
    width = float(np.median(pairs)) if len(pairs) else len(scale)
    width /= SPARSE_DECAY if name == "srls" else DECAY
    kept, alpha, rho = kernel_machine(name, np.exp(-distances / width))
    root = np.float32(width**-0.5)
    levels = np.broadcast_to(units.is_level, scale.shape)
    drift = levels * DRIFT / max(1, levels.sum()) / root
    arrays = mean, scale * root, rows[kept] * root, alpha / rho
    return KernelDetector(*arrays, name != "ocsvm-rbf", drift, SLACK * float(root))


def kernel_machine(name: str, kernel: Floats) -> tuple[Array, Floats, float]:
    """The series that the detector keeps, their alpha, and rho."""
    series = len(kernel)
    if name == "ocsvm-rbf":
        machine = OneClassSVM(kernel="precomputed", nu=NU, tol=1e-6).fit(kernel)
        return machine.support_, machine.dual_coef_[0], float(machine.offset_[0])
    lam = 0 if name == "ls" else GAMMA * series
    if name == "srls":
        return sparse_least_squares(kernel, GAMMA, lam, int(np.ceil(SPARSE_SHARE * series)))
    return np.arange(series), *least_squares(kernel, GAMMA, lam)


def linear_machine(features: Array, zero: float, deviation: Floats) -> LinearDetector:
    """The SVM parts the series from the origin, so it sees features scaled but not centred."""
    rows = (features - np.float64(zero)) / deviation
    unit = float(np.sqrt(np.square(rows).sum(axis=1).mean())) or 1.0  # libsvm likes kernels near 1
    rows /= unit
    machine = OneClassSVM(kernel="precomputed", nu=NU, tol=1e-6).fit(rows @ rows.T)
    direction = machine.dual_coef_[0] @ rows[machine.support_]
    # The score is the distance from the hyperplane towards the origin, in deviations.
    length = float(np.linalg.norm(direction)) or 1.0
    mean, weights = features.mean(axis=0, dtype=np.float64), -direction / length / deviation
    level = float(machine.offset_[0]) * unit / length + float(weights @ (mean - zero))
    return LinearDetector(mean, weights, level)
