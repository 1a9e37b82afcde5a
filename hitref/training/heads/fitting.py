"""Fit the head that the settings name, for a classifier or a regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hitref.events.tally import Tally
from hitref.spec.model import Array, Floats, Integers, Model
from hitref.spec.training import floors
from hitref.training.calibration import HeldOut
from hitref.training.discriminant import with_discriminant
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureStream, FeatureTable
from hitref.training.holdout import Fold
from hitref.training.linear import ridge_on, ridge_on_parts, with_linear_head
from hitref.training.ridge import Ridge
from hitref.training.settings import Settings, wants_class_terms
from hitref.training.weighing import weighed_floors

ROUNDING_SERIES = 1_000


@dataclass(frozen=True)
class Trained:
    transform: Model  # without a head
    model: Model | None  # None if the head is a classifier that no model can hold
    held_out: HeldOut | None = None
    pipeline: Any = None  # scikit-learn's, behind a head other than ridge
    classes: Array | None = None  # a classifier's labels, in the user's own type
    # How the event rule did when held out. It was chosen on those very events, which flatters it.
    held_out_events: Tally | None = None


def train_head(
    settings: Settings,
    stream: FeatureStream,
    examples: Examples,
    rng: np.random.Generator,
    refits: Sequence[tuple[Fold, Model]] = (),
) -> Trained:
    """`refits` are as for `fit_pipeline`; ridge has no use for them."""
    transform = stream.model
    if settings.head != "ridge":
        from hitref.training.heads.classifiers import fit_pipeline  # ridge needs no scikit-learn

        return Trained(transform, *fit_pipeline(settings, stream, examples, rng, refits))
    fit = ridge_on(examples, stream, ridge_floors(settings, stream, examples, rng), rng)
    fit, rows = sharpened(settings, fit, examples), np.arange(len(examples.codes))
    return finish_ridge(settings, transform, examples, fit, rounding_sample(settings, stream, rows))


def train_ridge_heads(
    settings: Settings,
    stream: FeatureStream,
    examples: Examples,
    rng: np.random.Generator,
    parts: Sequence[Integers],
) -> Iterator[Trained]:
    """As `train_head`, on each of these parts of the series."""
    transform, floor = stream.model, ridge_floors(settings, stream, examples, rng)
    features = FeatureTable(stream.whole()) if len(examples.codes) <= len(floor) else stream
    for rows, fit in zip(parts, ridge_on_parts(examples, features, floor, rng, parts), strict=True):
        sample = rounding_sample(settings, features, rows)
        yield finish_ridge(
            settings, transform, examples, sharpened(settings, fit, examples), sample
        )


def sharpened(settings: Settings, fit: Ridge, examples: Examples) -> Ridge:
    classifies = examples.regression is None and wants_class_terms(settings)
    return with_discriminant(fit, examples) if classifies else fit


def ridge_floors(
    settings: Settings, stream: FeatureStream, examples: Examples, rng: np.random.Generator
) -> Floats:
    """For each feature, the least that standardizing divides it by."""
    if examples.regression and stream.model.precision != "float32":
        return floors(stream.model) / 4  # its weights make up for each other's rounding
    if settings.preset == "accurate":
        return weighed_floors(stream.model, stream, examples, rng)
    return floors(stream.model)


def rounding_sample(settings: Settings, features: Features, rows: Integers) -> Array | None:
    """The features of some of these series, if the weights need them for their rounding."""
    coarse = (settings.weight_bits or 8) < 8 or settings.task == "regression"
    if settings.precision == "float32" or not coarse:
        return None
    return features.take(rows[:: -(-len(rows) // ROUNDING_SERIES)])


def finish_ridge(
    settings: Settings, transform: Model, examples: Examples, fit: Ridge, sample: Array | None
) -> Trained:
    """Round and calibrate a fit."""
    bits, terms = settings.weight_bits or 8, wants_class_terms(settings)
    model, held_out = with_linear_head(transform, fit, examples, sample, bits, class_terms=terms)
    return Trained(transform, model, held_out)
