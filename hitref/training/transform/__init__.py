"""Fit everything but the head: the window, the branches and their thresholds.

A *plan* says which branches to make, before any data is seen. Each preset is one: the paper's
`Grid`, or a `GeometricPlan`.
"""

from typing import Any, cast

import numpy as np

from hitref.series.collection import Collection
from hitref.spec import InvalidModel, Model
from hitref.spec.model import LengthRule, Precision
from hitref.spec.samples import to_samples
from hitref.spec.validity import MAX_FEATURES, MAX_INTEGER_OUTPUTS
from hitref.training.settings import Settings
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
) -> Model:
    """A model without a head, from the settings. `plan` replaces theirs."""
    plan = plan or make_plan(settings)
    precision, streaming = cast(Precision, settings.precision), bool(settings.streaming)
    window, series = survey(
        collection, precision, cast(LengthRule | None, settings.length_rule), rng
    )
    if precision != "float32" and window.length > MAX_INTEGER_OUTPUTS:
        raise InvalidModel(
            f"precision {precision} takes at most {MAX_INTEGER_OUTPUTS:,} points, but the series "
            f"have {window.length:,}; use float32, or shorter windows"
        )
    plan = fit_to_length(plan, window.length, streaming, window.iq)
    branches = plan.branches(window, len(series), rng)
    if sum(len(unfitted.levels) for unfitted in branches) > MAX_FEATURES:
        raise InvalidModel(f"these settings pass the limit of {MAX_FEATURES:,} features")
    if streaming and any(max(unfitted.branch.padding) > 0 for unfitted in branches):
        raise InvalidModel(
            f"a streaming model has no padding, but a kernel is longer than the {window.length} "
            "points of the series; use smaller dilations or the default preset"
        )
    samples = to_samples(series, window, precision)
    return Model(precision, window, tuple(fit_thresholds(b, samples, precision) for b in branches))
