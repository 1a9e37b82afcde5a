"""The whole way from training series to a model. The estimators and the commands all take it."""

from dataclasses import replace
from typing import Any

import numpy as np

from hitref.spec.model import Model
from hitref.spec.validity import MAX_FEATURES
from hitref.training.augmenting import augmented
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.heads import HEADS, LINEAR_HEADS
from hitref.training.heads.fitting import Trained, train_head
from hitref.training.rounding import BITS
from hitref.training.settings import ClassifierSettings, DetectorSettings, HeadSettings, Settings
from hitref.training.transform import fit_transform_model, generator
from hitref.training.transform.presets import is_count
from hitref.training.unknown import MOST_BOUNDS, check_unknown, plan_boxes, with_unknown


def train(
    settings: Settings, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
) -> Trained:
    """The kind of settings says what is trained. Only a head that needs scikit-learn imports it."""
    examples = examples_for(settings, X, y, sample_weight, groups)
    if getattr(settings, "weight_bits", None) not in (None, 8) and settings.precision == "float32":
        raise ValueError("weight_bits is for an integer head; set precision to int8 or int16")
    rng = generator(settings.random_state)
    examples = augmented(examples, settings, rng)
    transform = fit_transform_model(examples.series, vars(settings), rng)
    stream = FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)

    if isinstance(settings, DetectorSettings):
        from hitref.training.detection.alarms import fit_detector

        rate = settings.false_alarm_rate
        return Trained(transform, fit_detector(settings.head, rate, stream, rng, examples.hold_out))
    assert isinstance(settings, HeadSettings)
    if settings.prune_to is not None and settings.prune_to < transform.n_features:
        from hitref.training.pruning import train_pruned

        trained = train_pruned(settings, stream, examples, rng)
    else:
        trained = train_head(settings, stream, examples, rng)
    if isinstance(settings, ClassifierSettings) and settings.unknown:
        if trained.model is None:
            raise ValueError("unknown needs a head that a model can hold; use a named head")
        trained = replace(trained, model=add_unknown(trained.model, settings, examples))
    return replace(trained, classes=examples.classes)


def add_unknown(
    model: Model, settings: ClassifierSettings, examples: Examples, most_bounds: int = MOST_BOUNDS
) -> Model:
    """The finished classifier, able to answer unknown."""
    from hitref.training.pruning.subsets import keep_features

    assert settings.unknown
    rows = np.arange(len(examples.series))
    rows = rows if examples.weights is None else rows[examples.weights > 0]
    watched = keep_features(model, plan_boxes(model, len(model.labels), most_bounds)[0])
    features = FeatureStream(watched, examples.series, settings.n_jobs).take(rows)
    folds = examples.hold_out.part(rows).folds()
    return with_unknown(model, features, examples.codes[rows], folds, settings.unknown, most_bounds)


def examples_for(
    settings: Settings, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
) -> Examples:
    """Check the head's settings and the data, before any long work."""
    if isinstance(settings, DetectorSettings):
        from hitref.training.detection.alarms import check_detector

        examples = Examples.for_normal(X, groups)
        check_detector(settings.head, settings.false_alarm_rate, len(examples.series))
        return examples
    assert isinstance(settings, HeadSettings)
    kept, bits = settings.prune_to, settings.weight_bits
    if kept is not None and not is_count(kept, MAX_FEATURES):
        raise ValueError(
            f"prune_to is {kept!r}, but must be a whole number from 1 to {MAX_FEATURES:,}"
        )
    if bits is not None and not (is_count(bits, 8) and bits in BITS):
        raise ValueError(f"weight_bits is {bits!r}, but must be 1, 2, 4 or 8")
    if not isinstance(settings, ClassifierSettings):
        return Examples.for_targets(X, y, sample_weight, groups)
    check_unknown(settings.unknown)
    if settings.head not in HEADS:
        from hitref.training.heads.pipelines import check_head

        check_head(settings.head)
    if bits not in (None, 8) and settings.head not in LINEAR_HEADS:
        raise ValueError(f"weight_bits needs a linear head: {', '.join(LINEAR_HEADS)}")
    return Examples.for_classes(X, y, sample_weight, groups, settings.class_weight)
