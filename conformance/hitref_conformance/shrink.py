"""Make a failing case small, by cutting parts out of it for as long as it still fails.

Working on the case itself, and not on the choices that made it, reaches one series and one
feature in a few runs, which matters when each run flashes a board.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hitref import spec
from hitref.spec import InvalidModel, LinearHead, TreesHead, Window
from hitref.spec.bands import band_samples
from hitref.spec.model import Array
from hitref.subsets import keep_features
from hitref_conformance.case import Case

MOST_RUNS, MOST_SECONDS = 200, 20

Cut = Callable[[], Case]  # raises InvalidModel if the cut leaves no valid model


def shrink(case: Case, still_fails: Callable[[Case], bool]) -> Case:
    runs, deadline = 0, time.monotonic() + MOST_SECONDS

    def first_that_fails(cuts: Iterator[Cut]) -> Case | None:
        nonlocal runs
        for cut in cuts:
            if runs >= MOST_RUNS or time.monotonic() > deadline:
                break
            try:
                smaller = cut()
            except InvalidModel:
                continue
            runs += 1
            if still_fails(smaller):
                return smaller
        return None

    kinds = [fewer_steps, fewer_series, smaller_head, fewer_features]
    kinds += [plainer_window, plainer_branches, shorter]
    before = None
    while case is not before:
        before = case
        for cuts in kinds:
            while smaller := first_that_fails(cuts(case)):
                case = smaller
    return case


def halves(count: int) -> list[Array]:
    return np.array_split(np.arange(count), 2) if count > 1 else []


def all_but_one(count: int) -> list[Array]:
    return [np.delete(np.arange(count), one) for one in range(count)] if 2 < count <= 8 else []


def changed(case: Case, series: Array | None = None, **fields: Any) -> Case:
    series = case.series if series is None else series
    return replace(case, model=replace(case.model, **fields), series=series, size=None)


def fewer_steps(case: Case) -> Iterator[Cut]:
    """A walk keeps its first reset."""
    size = (len(case.walk) - 1) // 2
    while size > 0:
        for start in reversed(range(1, len(case.walk), size)):
            yield partial(replace, case, walk=case.walk[:start] + case.walk[start + size :])
        size //= 2


def fewer_series(case: Case) -> Iterator[Cut]:
    for kept in halves(len(case.series)):
        yield partial(replace, case, series=case.series[kept])


def smaller_head(case: Case) -> Iterator[Cut]:
    head, labels = case.model.head, case.model.labels
    if head is None:
        return
    if not case.monitors:
        answers = dict.fromkeys(("head", "regression", "unknown", "event_rule"))
        yield partial(changed, case, labels=(), detector=False, **answers)
    if case.model.unknown:
        yield partial(changed, case, unknown=None)
    if isinstance(head, LinearHead) and head.bits < 8:
        yield partial(changed, case, head=replace(head, bits=8))
    for kept in halves(len(labels)) + all_but_one(len(labels)):
        rows: dict[str, Any] = {"bias": head.bias[kept]}
        if isinstance(head, TreesHead):
            rows["values"] = head.values[:, kept]
        else:
            rows["weights"] = head.weights[kept]
        fields: dict[str, Any] = {
            "head": replace(head, **rows),
            "labels": tuple(labels[i] for i in kept),
        }
        if regression := case.model.regression:
            parts = (tuple(part[i] for i in kept) for part in (regression.offset, regression.scale))
            fields["regression"] = spec.TargetScale(*parts)
        yield partial(changed, case, **fields)


def fewer_features(case: Case) -> Iterator[Cut]:
    if not isinstance(case.model.head, TreesHead):
        for kept in halves(case.model.n_features) + all_but_one(case.model.n_features):
            yield partial(with_features, case, kept)


def with_features(case: Case, kept: Array) -> Case:
    cut = keep_features(case.model, kept)
    smaller = changed(case, branches=cut.branches, head=cut.head, unknown=cut.unknown)
    if (rule := cut.unknown) is None:
        return smaller
    # The first series stays as far from the limit as it was.
    before, after = (
        spec.novelty(model, spec.features(model, case.series[:1]))
        for model in (case.model, smaller.model)
    )
    return changed(smaller, unknown=replace(rule, limit=rule.limit + int((after - before)[0])))


def plainer_window(case: Case) -> Iterator[Cut]:
    """Feed the samples themselves or their bands, and drop channels."""
    window = case.model.window
    samples = spec.quantize(case.model, case.series).astype(np.float32)
    if not np.array_equal(samples, case.series) or window.offset.any() or (window.scale != 1).any():
        identity = replace(window, offset=0 * abs(window.offset), scale=np.ones_like(window.scale))
        yield partial(changed, case, samples, window=identity)
    if bands := case.model.bands:
        levels = band_samples(samples.astype(int), bands).astype(np.float32)
        if not case.walk:
            yield partial(changed, case, levels, window=bands.window(window), bands=None)
        return
    for kept in halves(window.channels) + all_but_one(window.channels):
        yield partial(with_channels, case, kept.tolist())


def with_channels(case: Case, kept: list[int]) -> Case:
    old = case.model.window
    branches = tuple(
        replace(
            branch,
            channels=tuple(kept.index(channel) for channel in branch.channels if channel in kept),
            weights=branch.weights[:, np.isin(branch.channels, kept)],
        )
        for branch in case.model.branches
    )
    window = Window(old.length, old.offset[kept], old.scale[kept])
    return changed(case, case.series[:, kept], window=window, branches=branches)


def plainer_branches(case: Case) -> Iterator[Cut]:
    branches = case.model.branches
    for index, branch in enumerate(branches):
        used, kernel_of = np.unique(branch.kernel_of, return_inverse=True)
        taps = len(branch.offsets)
        edits: list[dict[str, Any]] = []
        if len(used) < len(branch.weights):
            edits.append({"weights": branch.weights[used], "kernel_of": kernel_of.astype(np.int32)})
        plain = {"difference": False, "padding": (0, 0), "shift": 0, "offsets": (*range(taps),)}
        plain["filter"] = spec.Filter()
        edits += [{name: value} for name, value in plain.items() if getattr(branch, name) != value]
        for kept in halves(taps):
            offsets = tuple(branch.offsets[tap] - branch.offsets[kept[0]] for tap in kept)
            padding = tuple(min(amount, offsets[-1]) for amount in branch.padding)
            edits.append(
                {"offsets": offsets, "weights": branch.weights[..., kept], "padding": padding}
            )
        for edit in edits:
            others = (*branches[:index], replace(branch, **edit), *branches[index + 1 :])
            yield partial(changed, case, branches=others)


def shorter(case: Case) -> Iterator[Cut]:
    window = case.model.window
    drop = window.length // 2
    while drop:
        cut = replace(window, length=window.length - drop)
        yield partial(changed, case, case.series[..., :-drop], window=cut)
        yield partial(changed, case, case.series[..., drop:], window=cut)
        drop //= 2
