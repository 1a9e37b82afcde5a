"""Put features on one scale, from normal series that may be very few."""

from dataclasses import dataclass

import numpy as np

from hitref.spec.model import FEATURE_RANGE, Array, Floats, Model

# A feature that happens not to vary in a few series would make any new series look anomalous.
# So each variance gains this share of the mean variance among the features of its pooling.
SHRINKAGE = 0.2
LEAST_DEVIATION = 0.001  # of a feature's span


@dataclass(frozen=True)
class Units:
    """How features are measured. The defaults suit proportions from 0 to 1."""

    span: Array | float = 1.0  # (feature,): comparable among the features of one pooling
    pooling: Array | int = 0  # (feature,): a number for each pooling
    zero: float = 0.0  # the feature where no output passes the threshold

    @staticmethod
    def of(model: Model) -> "Units":
        sizes = [len(branch.thresholds) for branch in model.branches]
        poolings = np.unique([branch.pooling for branch in model.branches], return_inverse=True)[1]
        low, high = FEATURE_RANGE["int8"]
        if model.precision == "int8":
            return Units(high - low, np.repeat(poolings, sizes), low)
        length = model.window.length
        spans = [
            length if b.pooling in ("max", "mpv") else b.outputs(length) for b in model.branches
        ]
        return Units(np.repeat(spans, sizes), np.repeat(poolings, sizes))

    def deviation(self, features: Array) -> Floats:
        variance = features.var(axis=0, dtype=np.float64) / np.square(self.span, dtype=np.float64)
        pooling = np.broadcast_to(self.pooling, variance.shape)
        usual = np.bincount(pooling, variance) / np.bincount(pooling)
        return self.span * np.sqrt(variance + SHRINKAGE * usual[pooling] + LEAST_DEVIATION**2)
