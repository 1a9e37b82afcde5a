"""Hypothesis strategies for valid models, made directly, and for series to go with them.

    @given(cases(precisions=("int8",), heads=("linear",)))
    def test_my_back_end(case):
        assert_conforms(case.model, case.series, my_back_end(case.model)(case.series))

The keywords are the fields of `Scope`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from hitref import spec
from hitref.spec import Model
from hitref.spec.bands import band_samples
from hitref.spec.model import POOLINGS, Floats, Precision
from hitref.spec.samples import to_samples
from hitref.spec.validity import MAX_INTEGER_OUTPUTS
from hitref_conformance.case import Case
from hitref_conformance.strategies.bands import make_bands, swelling
from hitref_conformance.strategies.branches import make_branch, make_layout
from hitref_conformance.strategies.format_2 import add_format_2
from hitref_conformance.strategies.heads import add_head
from hitref_conformance.strategies.scope import Choices, Scope, some_choices
from hitref_conformance.strategies.signals import make_series, make_window

__all__ = ["Scope", "cases", "models", "series_for"]

EVERYTHING = Scope()
CHOICES_PER_MODEL, CHOICES_PER_BRANCH = 12, 10


def cases(scope: Scope = EVERYTHING, **limits: Any) -> st.SearchStrategy[Case]:
    """A model, and series on which its kernels' outputs tie with its thresholds."""
    scope = replace(scope, **limits)
    if not usable_precisions(scope):
        raise ValueError(f"none of {scope.precisions} has a pooling among {scope.poolings}")
    count = CHOICES_PER_MODEL + CHOICES_PER_BRANCH * max(scope.branches)
    return some_choices(count).map(lambda choices: make_case(choices, scope))


def models(scope: Scope = EVERYTHING, **limits: Any) -> st.SearchStrategy[Model]:
    """A valid model."""
    return cases(scope, **limits).map(lambda case: case.model)


def series_for(model: Model, count: int = 6) -> st.SearchStrategy[Floats]:
    """Edge-case series for any model, such as a fitted one: float32 (series, channel, time)."""
    seeds = st.integers(min_value=0).map(np.random.default_rng)
    return seeds.map(lambda rng: make_series(rng, model.window, model.sample_precision, count))


def usable_precisions(scope: Scope) -> list[Precision]:
    return [name for name in scope.precisions if set(scope.poolings) & set(POOLINGS[name])]


def make_case(choices: Choices, scope: Scope) -> Case:
    precision, channels = choices.pick(usable_precisions(scope)), choices.pick(scope.channels)
    parts = [choices.split(CHOICES_PER_BRANCH) for _ in range(max(scope.branches))]
    layouts = [
        make_layout(part, scope, precision) for part in parts[: choices.pick(scope.branches)]
    ]
    iq = any(layout.kernels == "complex" for layout in layouts)
    shortest = max(layout.shortest_window for layout in layouts)
    length = shortest + choices.pick(scope.spare_lengths)
    if precision != "float32":
        length = min(length, MAX_INTEGER_OUTPUTS + min(layout.lost for layout in layouts))
        layouts = [layout for layout in layouts if layout.shortest_window <= length]

    scaling = choices.pick(scope.quantisers)
    count = 2 if length > 2000 else choices.pick((1, 4, 6, 7))
    rng = choices.generator()
    window = make_window(rng, scaling, length, channels + (iq and channels % 2), iq)
    if any(scope.bands) and (each := int(rng.choice(scope.bands))):
        bands = make_bands(rng, each)
        length = bands.reach + (length - 1) * bands.frame + int(rng.integers(bands.frame))
        window = replace(window, length=length)
        series = np.vstack([swelling(rng, window), make_series(rng, window, "int16", count)])
        samples = to_samples(series, window, "int16")
        seen = band_samples(samples, bands)
    else:
        bands, series = None, make_series(rng, window, precision, count)
        samples = seen = to_samples(series, window, precision)
    branches = tuple(
        make_branch(part, layout, seen, precision)
        for part, layout in zip(parts, layouts, strict=False)
    )
    transform = Model(precision, window, branches, bands=bands)
    features = spec.sample_features(transform, samples)
    model = add_head(choices, scope, transform, features)
    return Case(add_format_2(rng, scope, model, features), series)
