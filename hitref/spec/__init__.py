"""The normative specification of HIT-ROCKET, in plain numpy. Everything else is checked against it.

To see a model run, read `parts`, `inference`, `samples`, `correlation`, `ppv` and `heads`. To see
it trained, read `training`, which draws on `scales`, `kernels` and `thresholds`. The rest can wait:
`enhanced` (more poolings), `unknown`, `window` (lengths and gaps), `bounds` (what float32 may
change) and `validity`.
"""

from hitref.spec.bounds import feature_bound, score_bound
from hitref.spec.heads import head_scores, requantize, target_values
from hitref.spec.inference import (
    features,
    predict,
    probabilities,
    quantize,
    sample_features,
    scores,
)
from hitref.spec.kernels import complex_hadamard, hadamard, tap_offsets
from hitref.spec.model import (
    Branch,
    Filter,
    Head,
    KernelHead,
    LinearHead,
    Model,
    Regression,
    TreesHead,
    Unknown,
    Window,
)
from hitref.spec.training import fit
from hitref.spec.unknown import novelty
from hitref.spec.validity import InvalidModel
from hitref.spec.window import InvalidSeries, to_window

VERSION = 1  # rises only if some valid model would give another result
requantise = requantize  # its spelling in release 0.1

__all__ = [
    "VERSION",
    "Branch",
    "Filter",
    "Head",
    "InvalidModel",
    "InvalidSeries",
    "KernelHead",
    "LinearHead",
    "Model",
    "Regression",
    "TreesHead",
    "Unknown",
    "Window",
    "complex_hadamard",
    "feature_bound",
    "features",
    "fit",
    "hadamard",
    "head_scores",
    "novelty",
    "predict",
    "probabilities",
    "quantize",
    "requantise",
    "requantize",
    "sample_features",
    "score_bound",
    "scores",
    "tap_offsets",
    "target_values",
    "to_window",
]
