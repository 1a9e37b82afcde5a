"""The whole way from training series to a model. The estimators and the commands all take it.

Its stages are `examples_for`, `transformed`, a head, `finished` and `monitored`. Evaluation and the
budget search put the same stages together in their own ways.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from hitref.spec.model import Integers, Model
from hitref.spec.validity import MAX_FEATURES
from hitref.subsets import keep_features
from hitref.training.augmenting import COPIES, augmented
from hitref.training.components import needs_narrowing
from hitref.training.event_rules import check_false_events, needs_rule, with_event_rule
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.heads import HEADS, LINEAR_HEADS
from hitref.training.heads.fitting import Trained, train_head, train_ridge_heads
from hitref.training.pruning import train_pruned
from hitref.training.rounding import BITS
from hitref.training.settings import Settings
from hitref.training.transform import fit_transform_model, generator
from hitref.training.transform.bands import note_raw_sound
from hitref.training.transform.presets import Plan, is_count
from hitref.training.unknown import MOST_BOUNDS, check_unknown, plan_boxes, with_unknown


def train(
    settings: Settings, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
) -> Trained:
    """The settings' task says what is trained. Only a head that needs scikit-learn imports it."""
    examples = examples_for(settings, X, y, sample_weight, groups)
    rng = generator(settings.random_state)
    examples = augmented(examples, settings, rng)
    stream = transformed(settings, examples, rng)
    if settings.task == "detection":
        from hitref.training.detection.alarms import fit_detector

        trained = Trained(stream.model, fit_detector(settings, stream, examples.hold_out, rng))
    elif settings.prune_to is not None and settings.prune_to < stream.model.n_features:
        trained = train_pruned(settings, stream, examples, rng)
    else:
        trained = train_head(settings, stream, examples, rng)
    return monitored(settings, finished(settings, trained, examples), examples)


def train_on_parts(
    settings: Settings, examples: Examples, parts: Sequence[Integers]
) -> Iterator[Model]:
    """A model for each of these parts of the series, all on one transform. See `can_share`."""
    rng, originals = generator(settings.random_state), len(examples.codes)
    examples = augmented(examples, settings, rng)
    # Altered copies follow the series, and train with them.
    copies = np.arange(0, len(examples.codes), originals)[:, None]
    parts = [(copies + rows).ravel() for rows in parts]
    heads = train_ridge_heads(settings, transformed(settings, examples, rng), examples, rng, parts)
    for rows, trained in zip(parts, heads, strict=True):
        trained = finished(settings, trained, examples, rows)
        yield cast(Model, monitored(settings, trained, examples, rows).model)


def can_share(settings: Settings, n_series: int) -> bool:
    """Whether `train_on_parts` applies. Pruning chooses features by the labels and `accurate`
    weighs them so, which would leak. Very many series and features would not fit in memory."""
    n_series *= 1 + COPIES * bool(settings.augment)
    return (
        settings.head == "ridge"
        and settings.prune_to is None
        and settings.preset != "accurate"
        and not needs_narrowing(n_series, settings.n_features or 0)
    )


def examples_for(
    settings: Settings, X: Any, y: Any = None, sample_weight: Any = None, groups: Any = None
) -> Examples:
    """Check the head's settings and the data, before any long work."""
    if settings.task == "detection":
        from hitref.training.detection.alarms import check_detector

        examples = Examples.for_normal(X, groups)
        check_detector(settings, len(examples.series))
        check_false_events(settings, examples)
        return examples
    kept, bits = settings.prune_to, settings.weight_bits
    if kept is not None and not is_count(kept, MAX_FEATURES):
        raise ValueError(
            f"prune_to is {kept!r}, but must be a whole number from 1 to {MAX_FEATURES:,}"
        )
    if bits is not None and not (is_count(bits, 8) and bits in BITS):
        raise ValueError(f"weight_bits is {bits!r}, but must be 1, 2, 4 or 8")
    if settings.task == "regression":
        return Examples.for_targets(X, y, sample_weight, groups)
    check_unknown(settings.unknown)
    if settings.head not in HEADS:
        from hitref.training.heads.pipelines import check_head

        check_head(settings.head)
    if bits not in (None, 8) and settings.head not in LINEAR_HEADS:
        raise ValueError(f"weight_bits needs a linear head: {', '.join(LINEAR_HEADS)}")
    examples = Examples.for_classes(X, y, sample_weight, groups, settings.class_weight)
    check_false_events(settings, examples)
    return examples


def transformed(
    settings: Settings, examples: Examples, rng: np.random.Generator, plan: Plan | None = None
) -> FeatureStream:
    """Fit the transform, and give the examples' features. `plan` replaces the settings' own."""
    if settings.weight_bits not in (None, 8) and settings.precision == "float32":
        raise ValueError("weight_bits is for an integer head; set precision to int8 or int16")
    note_raw_sound(settings, examples.series.source.is_sound)
    transform = fit_transform_model(examples.series, settings, rng, plan, examples.codes)
    return FeatureStream(transform, examples.series, settings.n_jobs, settings.progress)


def finished(
    settings: Settings,
    trained: Trained,
    examples: Examples,
    rows: Integers | None = None,
    most_bounds: int = MOST_BOUNDS,
) -> Trained:
    """Add what follows the head. `rows` are the series that the head saw, if not all."""
    model = trained.model
    if settings.unknown:
        if model is None:
            raise ValueError("unknown needs a head that a model can hold; use a named head")
        counted = np.flatnonzero(examples.each_weight)
        rows = counted if rows is None else np.intersect1d(rows, counted)
        watched = keep_features(
            trained.transform, plan_boxes(model, len(model.labels), most_bounds)[0]
        )
        features = FeatureStream(watched, examples.series, settings.n_jobs).take(rows)
        codes, folds = examples.codes[rows], examples.hold_out.part(rows).folds()
        model = with_unknown(model, features, codes, folds, settings.unknown, most_bounds)
    return replace(trained, model=model, classes=examples.classes)


def monitored(
    settings: Settings,
    trained: Trained,
    examples: Examples,
    rows: Integers | None = None,
    affordable: Callable[[Model], bool] = lambda _: True,
) -> Trained:
    """Add an event rule, if the data calls for one. `rows` are as for `finished`."""
    if (start := examples.series.source.start) is None or not examples.series.source.tracks:
        return trained
    if len(examples.codes) > len(start):  # altered copies lie in no recording
        rows = np.arange(len(start)) if rows is None else rows[rows < len(start)]
    if trained.model is None or settings.task == "regression":
        return trained
    if not needs_rule(settings, examples):
        return trained
    examples = examples if rows is None else examples.part(rows)
    model, tally = with_event_rule(settings, trained.model, examples, affordable)
    return replace(trained, model=model, held_out_events=tally)
