"""Fit the head that the settings name, for a classifier or a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.calibration import HeldOut
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureStream
from hitref.training.holdout import Fold
from hitref.training.linear import ridge_on, with_linear_head
from hitref.training.ridge import Ridge
from hitref.training.settings import ClassifierSettings, HeadSettings, wants_class_terms
from hitref.training.weighing import weighed_floors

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
    transform = stream.model
    if isinstance(settings, ClassifierSettings) and settings.head != "ridge":
        from hitref.training.heads.classifiers import fit_pipeline  # ridge needs no scikit-learn

        return Trained(transform, *fit_pipeline(settings, stream, examples, rng, refits))
    fit = ridge_on(examples, stream, ridge_floors(settings, stream, examples, rng), rng)
    return finish_ridge(settings, transform, stream, examples, fit)


def ridge_floors(
    settings: HeadSettings, stream: FeatureStream, examples: Examples, rng: np.random.Generator
) -> Floats:
    """For each feature, the least that standardizing divides it by."""
    if examples.regression and stream.model.precision != "float32":
        return floors(stream.model) / 4  # its weights make up for each other's rounding
    if settings.preset == "accurate":
        return weighed_floors(stream.model, stream, examples, rng)
    return floors(stream.model)


def finish_ridge(
    settings: HeadSettings,
    transform: Model,
    features: Features,
    examples: Examples,
    fit: Ridge,
    rows: Integers | None = None,
) -> Trained:
    """Round and calibrate a fit. `rows` are the series that it saw, if not all."""
    bits, sample = settings.weight_bits or 8, None
    if transform.precision != "float32" and (bits < 8 or examples.regression):
        rows = np.arange(len(examples.codes)) if rows is None else rows
        sample = features.take(rows[:: -(-len(rows) // ROUNDING_SERIES)])
    terms = wants_class_terms(settings)
    return Trained(
        transform, *with_linear_head(transform, fit, examples, sample, bits, class_terms=terms)
    )
