"""The rows of the matrix. Most add one thing to the general form, so that a failure names it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from tempfile import TemporaryDirectory
from typing import Any
from zlib import crc32

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir

from hitref.spec.model import Branch, Precision
from hitref.subsets import is_filtered
from hitref_conformance.case import Case
from hitref_conformance.strategies import EVERYTHING, Scope, cases, sizes, usable_precisions
from hitref_conformance.strategies.event_rules import monitored
from hitref_conformance.strategies.fitted import fitted_cases
from hitref_conformance.strategies.learning import (
    CLASSIFIERS,
    DETECTORS,
    INTEGER,
    lessons,
    level_cases,
)
from hitref_conformance.strategies.scope import drawing
from hitref_conformance.strategies.walks import draw_walk

GENERAL_FORM = Scope(
    quantisers=("identity", "ordinary"),
    channels=(1,),
    branches=(1, 2, 3),
    kernels=("hadamard",),
    spacings=("uniform",),
    paddings=("none",),
    differences=(False,),
    poolings=("ppv",),
    heads=("linear",),
    labels=(2, 3),
    detectors=(False,),
)
FORMAT_2 = Scope(
    poolings=("ppv", "max"),
    heads=("linear", "linear", "centre"),
    descriptions=(True,),
    bits=(8, 4, 2, 1),
    regressions=(False, False, True),
    unknowns=(False, True, True),
)
BANDS = replace(
    GENERAL_FORM,
    bands=(1, 3, 6),
    channels=(1, 1, 2, 3),
    branches=(3, 4),
    orders=(2, 4),
    dilations=(1, 2),
    spare_lengths=(0, 1, 7),
    paddings=("none", "same"),
    poolings=("ppv", "max"),
    regressions=(False, False, False, True),
    unknowns=(False, False, False, True),
)


@dataclass(frozen=True)
class Capability:
    """A row whose cases are drawn from a strategy, and so depend on the seed."""

    summary: str
    strategy: Callable[[Precision], st.SearchStrategy[Case]]
    precisions: tuple[Precision, ...]
    needs: str = "features"  # the output without which a case shows nothing
    share: float = 1  # of the examples
    streams: bool = False


@dataclass(frozen=True)
class Limits:
    """A row whose cases are fixed: each takes one count or sum far."""

    summary: str
    quantities: Sequence[sizes.Quantity]
    needs: str = "features"
    share: float = 0


def general_form(
    summary: str,
    needs: str = "features",
    share: float = 1,
    some_branch: Callable[[Branch], bool] = lambda branch: True,
    **more: Any,
) -> Capability:
    """`some_branch` keeps out the cases that a back end could pass without the capability."""
    plain = within(replace(GENERAL_FORM, **more), summary, needs, share)

    def strategy(precision: Precision) -> st.SearchStrategy[Case]:
        return plain.strategy(precision).filter(lambda c: any(map(some_branch, c.model.branches)))

    return replace(plain, strategy=strategy)


def within(scope: Scope, summary: str, needs: str = "features", share: float = 1) -> Capability:
    def strategy(precision: Precision) -> st.SearchStrategy[Case]:
        return cases(scope, precisions=(precision,))

    return Capability(summary, strategy, tuple(usable_precisions(scope)), needs, share)


def streamed(scope: Scope, summary: str, share: float) -> Capability:
    """Models whose features can be kept up frame by frame, each with a walk of its stream."""
    sliding = replace(scope, paddings=("none", "crop"), poolings=("ppv",))
    return replace(within(sliding, summary, share=share), streams=True)


def watched(scope: Scope, summary: str, own_rule: bool) -> Capability:
    """Models whose scores are integers, so that their events are exact."""
    scope = replace(scope, precisions=("int16", "int8"), regressions=(False,), branches=(1, 2))
    plain = within(scope, summary, share=0.75 if own_rule else 0.25)

    def strategy(precision: Precision) -> st.SearchStrategy[Case]:
        drawn = plain.strategy(precision).map(partial(monitored, own_rule=own_rule))
        return drawn.filter(lambda case: len(case.events[0]) > 1)

    return replace(plain, strategy=strategy)


head = partial(general_form, needs="scores", labels=EVERYTHING.labels)

DRAWN = {
    "float32": general_form("The general form at this precision", precisions=("float32",)),
    "int16": general_form("The general form at this precision", precisions=("int16",)),
    "int8": general_form("The general form at this precision", precisions=("int8",)),
    "quantiser": general_form(
        "Offsets, and the largest and smallest scales", quantisers=("ordinary", "extreme")
    ),
    "weights": general_form(
        "Any weights of -1, 0 and 1",
        some_branch=lambda branch: not branch.weights.all(),
        kernels=("arbitrary",),
    ),
    "spacing": general_form(
        "Irregular tap offsets",
        some_branch=lambda branch: len(set(np.diff(branch.offsets))) > 1,
        spacings=EVERYTHING.spacings[1:],
    ),
    "padding": general_form(
        "Zeros at either end",
        some_branch=lambda branch: any(branch.padding),
        paddings=("same", "uneven"),
    ),
    "cropping": general_form("Negative padding", paddings=("crop",)),
    "difference": general_form(
        "First differences",
        some_branch=lambda branch: branch.difference,
        differences=(True, True, False),
    ),
    "channels": general_form("Subsets of several channels", channels=(2, 3, 6)),
    "iq": general_form("Complex kernels", kernels=("complex",), channels=(2, 4)),
    "long": general_form(
        "Thousands of points, and large dilations",
        share=0.5,
        spare_lengths=(255, 256, 1000, 4100),
        dilations=(1, 33, 150, 1100),
        branches=(1, 2),
    ),
    "longest": general_form(
        "40,000 points, or as many as the precision allows",
        share=0.25,
        spare_lengths=(40_000,),
        dilations=(1, 33),
        branches=(1, 2),
    ),
    "wide": general_form(
        "Up to 256 taps, or 40 channels: sums near 2^24",
        share=0.5,
        some_branch=lambda branch: branch.weights[0].size >= 64,
        orders=(16, 64, 256),
        channels=(1, 40),
        dilations=(1, 2),
        spare_lengths=(0, 7, 31),
        branches=(1,),
    ),
    "many-branches": general_form("11 or 24 branches", share=0.25, branches=(11, 24)),
    "max": general_form("Max pooling", poolings=("max",)),
    "mpv": general_form("The mean of the positive values", share=0.5, poolings=("mpv",)),
    "mipv": general_form("Their mean index", share=0.5, poolings=("mipv",)),
    "lspv": general_form("Their longest run", share=0.5, poolings=("lspv",)),
    "long-poolings": general_form(
        "Those three on 40,000 points",
        share=0.25,
        poolings=("mpv", "mipv", "lspv"),
        spare_lengths=(40_000,),
        orders=(2, 4),
        branches=(4,),
    ),
    "no-head": general_form("A transform alone", share=0.5, heads=("none",)),
    "linear-head": head("Many labels, and tied scores", share=1.5),
    "centre": head("A linear head on distances from a centre", heads=("centre",)),
    "kernel-head": head("RBF, polynomial and sigmoid", heads=("rbf", "poly", "sigmoid")),
    "trees-head": head("Decision trees", heads=("trees",)),
    "detector": head("One-class models", heads=("centre", "rbf", "linear"), detectors=(True,)),
    "mixed": within(
        Scope(poolings=("ppv", "max"), heads=("linear", "centre")),
        "Together, all that an integer device may run",
        share=2.5,
    ),
    "everything": within(EVERYTHING, "Together, all of the above", share=1.5),
    "stream": streamed(
        Scope(heads=("linear", "linear", "centre", "none")), "Pushes, resets and answers", 1.25
    ),
    "monitor": watched(
        replace(GENERAL_FORM, paddings=("none", "same"), detectors=(False, False, True)),
        "From readings to changes of label, by the default rule",
        own_rule=False,
    ),
    "described": general_form(
        "Format 2: the channels' names and units, a rate and a range",
        share=0.5,
        channels=(2, 3, 6),
        descriptions=(True,),
    ),
    "filter": general_form(
        "Format 2: lags, envelopes, moving averages and strides",
        precisions=("float32",),
        differences=(False, True),
        paddings=("none", "same", "crop"),
        filters=(True,),
    ),
    "weight-bits": head(
        "Format 2: head weights of 1, 2 or 4 bits",
        share=1.25,
        precisions=("int16", "int8"),
        bits=(1, 2, 4),
    ),
    "regression": head("Format 2: values in place of labels", regressions=(True,)),
    "unknown": head('Format 2: the answer "unknown"', needs="labels", share=1.25, unknowns=(True,)),
    "format-2": within(FORMAT_2, "Together, all of format 2 that an integer device may run"),
    "stream-2": streamed(FORMAT_2, "Streams, with models of format 2", 0.75),
    "stream-levels": Capability(
        "Streams that follow a channel's level", level_cases, INTEGER, share=0.5, streams=True
    ),
    "learning": Capability(
        'Format 2: a classifier is taught, also with few bits and "unknown"',
        partial(lessons, CLASSIFIERS),
        INTEGER,
        needs="scores",
    ),
    "learning-normal": Capability(
        "Format 3: a detector is taught",
        partial(lessons, DETECTORS),
        INTEGER,
        needs="scores",
        share=0.5,
    ),
    "fitted": Capability(
        "Format 2: models just as training writes them",
        fitted_cases,
        EVERYTHING.precisions,
        share=0.25,
    ),
    "integer-filter": general_form(
        "Format 3: lags, envelopes, moving averages and strides in integers",
        share=1.5,
        some_branch=is_filtered,
        precisions=INTEGER,
        channels=(1, 2, 3),
        branches=(2, 4),
        orders=(2, 4, 8, 16),
        dilations=(1, 2, 3),
        differences=(False, True),
        paddings=("none", "same", "crop"),
        poolings=("ppv", "ppv", "max"),
        integer_filters=(True, True, True, False),
    ),
    "bands": within(BANDS, "Format 3: a filter bank in front of the transform", share=1.5),
    "stream-bands": replace(within(BANDS, "Streams, with bands", share=0.75), streams=True),
    "events": watched(
        replace(
            FORMAT_2,
            paddings=("none", "none", "crop", "same"),
            poolings=("ppv",),
            labels=(2, 3, 5),
            spare_lengths=(2, 7, 15, 31),
            orders=(2, 4, 8),
        ),
        "Format 3: events, by a model's own rule",
        own_rule=True,
    ),
}
LIMITS = {
    "large-window": Limits("Many points, channels and outputs", sizes.WINDOW),
    "large-branches": Limits("Many taps, kernels, features and branches", sizes.BRANCHES),
    "large-linear": Limits("Many labels and weights", sizes.LINEAR, "scores"),
    "large-kernel": Limits("Many vectors, features and labels", sizes.KERNEL, "scores"),
    "large-trees": Limits("Many nodes, trees, features and labels", sizes.TREES, "scores"),
    "large-stream": Limits("Long windows and long signals", sizes.STREAM),
    "transform-sums": Limits(
        "Outputs and poolings at the ends of their ranges", sizes.SUMS_IN_TRANSFORM
    ),
    "score-sums": Limits(
        "Integer scores at the ends of their ranges", sizes.SUMS_IN_HEAD, "scores"
    ),
    "large-filter": Limits("Format 2: long lags, averages and strides", sizes.FILTER),
    "large-format-2": Limits(
        "Format 2: many targets, few-bit weights and names", sizes.FORMAT_2, "scores"
    ),
    "large-unknown": Limits("Format 2: many boxes, and great distances", sizes.UNKNOWN, "labels"),
    "large-integer-filter": Limits("Format 3: the same filters in integers", sizes.INTEGER_FILTER),
    "large-bands": Limits("Format 3: many bands, taps, octaves and frames", sizes.BANDS),
    "large-events": Limits("Format 3: long hops, many labels and much evidence", sizes.EVENTS),
}
CAPABILITIES: dict[str, Capability | Limits] = {**DRAWN, **LIMITS}


def share_of(names: Sequence[str]) -> float:
    """The part of a run's cases that these capabilities get."""
    for name in names:
        if name not in CAPABILITIES:
            known = ", ".join(CAPABILITIES)
            raise ValueError(f'no capability is named "{name}". Choose from {known}')
    whole = sum(capability.share for capability in CAPABILITIES.values())
    return sum(CAPABILITIES[name].share for name in names) / whole


def generate(name: str, examples: int, seed: int) -> list[Case]:
    """This capability's part of a run of at least `examples` cases, evenly over its precisions."""
    share, capability = share_of([name]), CAPABILITIES[name]
    if isinstance(capability, Limits):
        return [case for quantity in capability.quantities for case in quantity.cases()]
    count = ceil(examples * share / len(capability.precisions))
    columns = [
        draw(capability.strategy(precision), count, crc32(f"{seed} {name} {precision}".encode()))
        for precision in capability.precisions
    ]
    drawn = [case for row in zip(*columns, strict=True) for case in row]
    return [with_walk(case) for case in drawn] if capability.streams else drawn


def with_walk(case: Case) -> Case:
    return replace(case, walk=draw_walk(case.model.window.length, crc32(case.series.tobytes())))


def draw(strategy: st.SearchStrategy[Case], count: int, seed: int) -> list[Case]:
    drawn: list[Case] = []

    @hypothesis.seed(seed)
    @drawing(count + 1)
    @hypothesis.given(strategy)
    def keep(case: Case) -> None:
        drawn.append(case)

    keep()
    return drawn[1:]  # Hypothesis tries the same, simplest example first in every run


@contextmanager
def leaving_no_cache() -> Iterator[None]:
    """Keep Hypothesis from making a folder of its own in the user's."""
    with TemporaryDirectory() as scratch:
        set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)
