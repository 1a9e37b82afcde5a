"""The normative specification of HIT-ROCKET, in plain numpy. Everything else is checked against it.

Start here. The paper's method is six short modules, to be read in this order:

    samples      readings become integers
    transform    Hadamard kernels, thresholds and PPV
    linear       the head's weighted sums
    model        what a model holds
    inference    the whole way from series to label
    training     the paper's training

Each other module is a later chapter, which those six can be read without:

    enhanced     differences, filters, other spacings and poolings
    channels     several channels, and complex ones
    window       other lengths, and gaps
    scales       how training chooses the window
    other_heads  kernel machines and trees
    few_bits     weights of 1, 2 or 4 bits
    unknown      input that is unlike any class
    tasks        detection and regression
    bands        a filter bank in front of the transform, for sound
    stream       a sliding window, and confidence in integers
    event_rule   from the scores of window after window to events
    monitor      the events of a whole recording
    adapting     a head for a new person or machine, from a few windows
    bounds       what float32 may change
    validity     which models are valid

docs/specification.md has the same chapters, in the same order.
"""

import sys
from typing import TYPE_CHECKING

from hitref.spec.adapting import CannotAdapt, adapt
from hitref.spec.bands import Bands
from hitref.spec.bounds import feature_bound, score_bound
from hitref.spec.channels import complex_hadamard
from hitref.spec.enhanced import tap_offsets
from hitref.spec.inference import (
    features,
    head_scores,
    novelty,
    predict,
    probabilities,
    quantize,
    requantize,
    sample_features,
    scores,
)
from hitref.spec.model import (
    Branch,
    EventRule,
    Filter,
    Head,
    KernelHead,
    LinearHead,
    Model,
    TargetScale,
    Task,
    TreesHead,
    Unknown,
    Window,
)
from hitref.spec.monitor import events
from hitref.spec.stream import Stream, confidence
from hitref.spec.tasks import target_values
from hitref.spec.training import fit
from hitref.spec.transform import hadamard
from hitref.spec.validity import InvalidModel
from hitref.spec.window import InvalidSeries, to_window

VERSION = 1  # rises only if some valid model would give another result
# Their names in earlier releases.
Regression = TargetScale
requantise = requantize

__all__ = [
    "VERSION",
    "Bands",
    "Branch",
    "CannotAdapt",
    "EventRule",
    "Filter",
    "Head",
    "InvalidModel",
    "InvalidSeries",
    "KernelHead",
    "LinearHead",
    "Model",
    "Regression",
    "Stream",
    "TargetScale",
    "Task",
    "TreesHead",
    "Unknown",
    "Window",
    "adapt",
    "complex_hadamard",
    "confidence",
    "events",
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

if not TYPE_CHECKING:

    def __getattr__(name):
        """A module of an earlier release, such as `spec.thresholds`. See `hitref._moved`."""
        if (moved := f"{__name__}.{name}") not in sys.modules:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return sys.modules[moved]
