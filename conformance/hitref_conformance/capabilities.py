"""The rows of the matrix. Most add one thing to the general form, so that a failure names it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from tempfile import TemporaryDirectory
from typing import Any
from zlib import crc32

import hypothesis
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir

from hitref.spec.model import Precision
from hitref_conformance.case import Case
from hitref_conformance.strategies import EVERYTHING, Scope, cases, usable_precisions
from hitref_conformance.strategies.fitted import fitted_cases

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


@dataclass(frozen=True)
class Capability:
    summary: str
    strategy: Callable[[Precision], st.SearchStrategy[Case]]
    precisions: tuple[Precision, ...]
    needs: str = "features"  # the output without which a case shows nothing
    share: float = 1  # of the examples


def general_form(
    summary: str, needs: str = "features", share: float = 1, **more: Any
) -> Capability:
    return within(replace(GENERAL_FORM, **more), summary, needs, share)


def within(scope: Scope, summary: str, needs: str = "features", share: float = 1) -> Capability:
    def strategy(precision: Precision) -> st.SearchStrategy[Case]:
        return cases(scope, precisions=(precision,))

    return Capability(summary, strategy, tuple(usable_precisions(scope)), needs, share)


head = partial(general_form, needs="scores", labels=EVERYTHING.labels)

CAPABILITIES = {
    "float32": general_form("The general form at this precision", precisions=("float32",)),
    "int16": general_form("The general form at this precision", precisions=("int16",)),
    "int8": general_form("The general form at this precision", precisions=("int8",)),
    "quantiser": general_form(
        "Offsets, and the largest and smallest scales", quantisers=("ordinary", "extreme")
    ),
    "weights": general_form("Any weights of -1, 0 and 1", kernels=("arbitrary",)),
    "spacing": general_form("Irregular tap offsets", spacings=EVERYTHING.spacings[1:]),
    "padding": general_form("Zeros at either end", paddings=("same", "uneven")),
    "cropping": general_form("Negative padding", paddings=("crop",)),
    "difference": general_form("First differences", differences=(True, True, False)),
    "channels": general_form("Subsets of several channels", channels=(2, 3, 6)),
    "iq": general_form("Complex kernels", kernels=("complex",), channels=(2, 4)),
    "long": general_form(
        "Up to 40,000 points, and large dilations",
        share=0.5,
        spare_lengths=(0, 255, 1000, 4100, 40_000),
        dilations=(1, 33, 150, 1100),
        branches=(1, 2),
    ),
    "wide": general_form(
        "Up to 256 taps, or 40 channels: sums near 2^24",
        share=0.5,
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
    "fitted": Capability("Models from real fits", fitted_cases, EVERYTHING.precisions, share=0.25),
}


def generate(name: str, examples: int, seed: int) -> list[Case]:
    """This capability's part of a run of at least `examples` cases, evenly over its precisions."""
    capability, shares = CAPABILITIES[name], sum(each.share for each in CAPABILITIES.values())
    count = ceil(examples * capability.share / shares / len(capability.precisions))
    columns = [
        draw(capability.strategy(precision), count, crc32(f"{seed} {name} {precision}".encode()))
        for precision in capability.precisions
    ]
    return [case for row in zip(*columns, strict=True) for case in row]


def draw(strategy: st.SearchStrategy[Case], count: int, seed: int) -> list[Case]:
    drawn: list[Case] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=count + 1,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategy)
    def keep(case: Case) -> None:
        drawn.append(case)

    keep()
    return drawn[1:]  # Hypothesis starts every run with the same, simplest example


@contextmanager
def leaving_no_cache() -> Iterator[None]:
    """Keep Hypothesis from making a folder of its own in the user's."""
    with TemporaryDirectory() as scratch:
        set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)
