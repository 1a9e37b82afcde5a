"""Cases in which a model is taught, and streams that follow a channel's level."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from numpy.random import Generator

from hitref import spec
from hitref.spec.adapting import FEWEST_NORMAL, KEPT_WINDOWS
from hitref.spec.model import Branch, Model, Precision
from hitref_conformance.case import Case, Lesson
from hitref_conformance.strategies import cases
from hitref_conformance.strategies.heads import linear_head
from hitref_conformance.strategies.scope import Scope
from hitref_conformance.strategies.signals import make_series

INTEGER: tuple[Precision, ...] = ("int16", "int8")
SMALL = Scope(poolings=("ppv", "ppv", "max"), spare_lengths=(0, 7, 31), dilations=(1, 2, 3))
CLASSIFIERS = replace(
    SMALL,
    heads=("linear",),
    detectors=(False,),
    bits=(8, 8, 4, 1),
    unknowns=(False, True),
    descriptions=(True,),
)
DETECTORS = replace(SMALL, heads=("centre",), detectors=(True,))
SLIDING = replace(SMALL, paddings=("none",), poolings=("ppv",), heads=("none",))
GENERATORS = st.integers(0, 255).map(np.random.default_rng)


def lessons(scope: Scope, precision: Precision) -> st.SearchStrategy[Case]:
    return st.builds(with_lesson, cases(scope, precisions=(precision,)), GENERATORS)


def with_lesson(case: Case, rng: Generator) -> Case:
    """Windows repeat, some labels go untaught, and a detector may get more than it can keep."""
    model = case.model
    counts = (FEWEST_NORMAL, 20, 2 * KEPT_WINDOWS) if model.detector else (1, 3, 8, 30, 30)
    count = int(rng.choice(counts))
    series = make_series(rng, model.window, model.sample_precision, count)
    series[count // 2] = series[0]
    if model.detector:
        model = replace(model, false_alarm_rate=float(rng.choice([0.2, 0.01, 0.7])))
    labels = rng.integers(1 if model.detector else len(model.labels), size=count)
    # Taught windows are tested too, since those lie in the boxes that "unknown" gains.
    return Case(model, np.concatenate([case.series, series[:2]]), lesson=Lesson(series, labels))


def level_cases(precision: Precision) -> st.SearchStrategy[Case]:
    return st.builds(with_levels, cases(SLIDING, precisions=(precision,)), GENERATORS)


def with_levels(case: Case, rng: Generator) -> Case:
    """A detector, with a level for some channels among its other branches."""
    window, branches = case.model.window, list(case.model.branches)
    for channel in rng.permutation(window.channels)[:3].tolist():
        order = 2 ** int(rng.integers(1, min(window.length, 32).bit_length()))
        taps = tuple(range(0, window.length // order * order, window.length // order))
        thresholds = rng.integers(-40, 40, rng.integers(1, 6), np.int32)
        level = Branch(
            np.ones((1, 1, order), np.int8), taps, 0 * thresholds, thresholds, (channel,)
        )
        level = replace(level, pooling="max", shift=int(rng.integers(order.bit_length())))
        branches.insert(rng.integers(len(branches) + 1), level)
    model = Model(case.model.precision, window, tuple(branches))
    head = linear_head(rng, model, spec.features(model, case.series), 2, centred=True)
    head = replace(head, weights=head.weights * np.array([[0], [1]], np.int8))
    return Case(replace(model, head=head, labels=(0, 1), detector=True), case.series)
