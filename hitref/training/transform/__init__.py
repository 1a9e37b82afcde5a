"""Fit everything but the head: the window, the branches and their thresholds.

A *plan* says which branches to make, before any data is seen. Each preset is one: the paper's
`Grid`, or a `GeometricPlan`.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from hitref.engine.bands import levels as band_levels
from hitref.series.collection import Collection
from hitref.spec import Branch, InvalidModel, Model, Window
from hitref.spec.bands import from_peak
from hitref.spec.model import Integers, LengthRule, Precision
from hitref.spec.samples import to_samples
from hitref.spec.validity import MAX_FEATURES, MAX_INTEGER_OUTPUTS
from hitref.training.settings import Settings
from hitref.training.transform.bands import check_bands, choose_bands, is_steady, with_room
from hitref.training.transform.levels import (
    level_branches,
    level_features,
    wants_levels,
    with_room_to_drift,
)
from hitref.training.transform.plans import GeometricPlan
from hitref.training.transform.presets import Plan, fit_to_length, make_plan
from hitref.training.transform.thresholds import fit_thresholds
from hitref.training.transform.window import survey


def generator(random_state: Any) -> np.random.Generator:
    """Take a seed, a `Generator` or a `RandomState`; None follows numpy's global seed."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state is {random_state!r}, but must be a seed of 0 or more, or a generator"
        ) from None


def fit_transform_model(
    collection: Collection,
    settings: Settings,
    rng: np.random.Generator,
    plan: Plan | None = None,
    codes: Integers | None = None,
) -> Model:
    """A model without a head, from the settings. `plan` replaces theirs.

    `codes` are the series' classes. They only say whether bands should keep the loudness.
    """
    plan = plan or make_plan(settings)
    precision, rule = cast(Precision, settings.precision), cast(LengthRule, settings.length_rule)
    check_bands(settings)
    if not settings.bands:
        window, series, _ = survey(collection, precision, rule, rng)
        each = 0  # of the features follow each channel's level
        if isinstance(plan, GeometricPlan) and wants_levels(settings, window):
            each = level_features(series, plan.n_features)
            plan = replace(plan, n_features=plan.n_features - each * window.channels)
        window = with_room_to_drift(window, series, precision) if each else window
        samples = to_samples(series, window, precision)
        branches = fit_branches(plan, window, samples, settings, rng)
        return Model(precision, window, branches + level_branches(samples, each, precision))

    if collection.source.spots_sounds and settings.pooling is None and settings.preset == "default":
        # A word fills part of its window. Counts follow the noise around it, and peaks do not.
        plan = replace(plan, poolings=("max",))
    window, series, drawn = survey(collection, "int16", rule, rng)
    window, codes = with_room(window, series), None if codes is None else codes[drawn]
    vibrates = not collection.source.is_sound and is_steady(series)
    bands = choose_bands(settings, window, series, vibrates, codes)
    samples = from_peak(band_levels(to_samples(series, window, "int16"), bands), bands)
    inner, each = bands.window(window), 0
    if vibrates and isinstance(plan, GeometricPlan) and settings.preset == "default":
        # All that a steady signal has to say is in the level of each band.
        each = int(settings.pooling is None and plan.n_features >= 2 * inner.channels)
        plan = replace(plan, most_channels=1, n_features=plan.n_features - each * inner.channels)
    branches = fit_branches(plan, inner, samples, settings, rng)
    return Model(
        precision, window, branches + level_branches(samples, each, precision), bands=bands
    )


def fit_branches(
    plan: Plan, window: Window, samples: Integers, settings: Settings, rng: np.random.Generator
) -> tuple[Branch, ...]:
    precision = cast(Precision, settings.precision)
    streaming = bool(settings.streaming) and not settings.bands  # with bands, any model streams
    if precision != "float32" and window.length > MAX_INTEGER_OUTPUTS:
        raise InvalidModel(
            f"precision {precision} takes at most {MAX_INTEGER_OUTPUTS:,} points, but the series "
            f"have {window.length:,}; use bands (--bands), float32, or shorter windows"
        )
    plan = fit_to_length(plan, window.length, streaming, window.iq)
    branches = plan.branches(window, len(samples), rng)
    if sum(len(unfitted.levels) for unfitted in branches) > MAX_FEATURES:
        raise InvalidModel(f"these settings pass the limit of {MAX_FEATURES:,} features")
    if streaming and any(max(unfitted.branch.padding) > 0 for unfitted in branches):
        raise InvalidModel(
            f"a streaming model has no padding, but a kernel is longer than the {window.length} "
            "points of the series; use smaller dilations or the default preset"
        )
    return tuple(fit_thresholds(branch, samples, precision) for branch in branches)
