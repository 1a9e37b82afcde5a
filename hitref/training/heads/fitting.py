"""Fit the head that the settings name, for a classifier or a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.spec.model import Array, Floats, Model
from hitref.training.calibration import HeldOut
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.holdout import Fold
from hitref.training.linear import deviation_floor, ridge_on, with_linear_head
from hitref.training.settings import ClassifierSettings, HeadSettings

ROUNDING_SERIES = 1_000


@dataclass(frozen=True)
class Trained:
    transform: Model  # without a head
    model: Model | None  # None if the head is a classifier that no model can hold
    held_out: HeldOut | None = None
    pipeline: Any = None  # scikit-learn's, behind a head other than ridge
    classes: Array | None = None  # a classifier's labels, in the user's own type


def train_head(
    settings: HeadSettings,
    stream: FeatureStream,
    examples: Examples,
    rng: np.random.Generator,
    refits: Sequence[tuple[Fold, Model]] = (),
) -> Trained:
    """`refits` are as for `fit_pipeline`; ridge has no use for them."""
    transform, bits = stream.model, settings.weight_bits or 8
    class_terms = not settings.preset.startswith("paper")  # the paper's scores stay as they are
    if isinstance(settings, ClassifierSettings) and settings.head != "ridge":
        from hitref.training.heads.classifiers import fit_pipeline  # ridge needs no scikit-learn

        fitted = fit_pipeline(settings.head, stream, examples, rng, bits, class_terms, refits)
        return Trained(transform, *fitted)

    fit = ridge_on(examples, stream, deviation_floor(transform), rng)
    sample = None
    if transform.precision != "float32" and (bits < 8 or examples.regression):
        count = len(examples.codes)
        sample = stream.take(np.arange(0, count, -(-count // ROUNDING_SERIES)))
    fitted_ridge = with_linear_head(transform, fit, examples, sample, bits, class_terms=class_terms)
    return Trained(transform, *fitted_ridge)


def fit_head(
    head: Any, stream: FeatureStream, y: Array, weights: Floats | None, rng: np.random.Generator
) -> tuple[Any, Model | None]:
    examples = Examples.for_classes(stream.collection, y, weights)
    trained = train_head(ClassifierSettings(head=head), stream, examples, rng)
    return trained.pipeline, trained.model
