"""Weigh each kind of feature by what it tells of held-out series, as the `accurate` preset does.

Ridge gives every feature the same say. So kinds that do not suit the data, such as those that
depend on position where position is arbitrary, drown those that do. Here each kind gets a head of
its own. The model's head is the mix of those that best predicts held-out series.
"""

from dataclasses import replace

import numpy as np

from hitref.spec.model import Branch, Floats, Integers
from hitref.subsets import branch_numbers, keep_features
from hitref.training.components import needs_narrowing
from hitref.training.examples import Examples
from hitref.training.features import Features, FeatureStream, FeatureTable
from hitref.training.linear import ridge_on
from hitref.training.ridge import Ridge

EVEN_SHARE = 1 / 3  # of the weight stays evenly spread, since few series give a noisy mix


def kind_of(branch: Branch) -> tuple[object, ...]:
    if branch.pooling == "ppv" and min(branch.padding) >= 0 and not branch.filter.rectify:
        return "ppv", branch.difference, branch.filter.lag * branch.filter.width > 1
    if branch.pooling == "ppv":
        return "part" if min(branch.padding) < 0 else "envelope", branch.filter.rectify
    return branch.pooling, branch.difference


def weighed_ridge(
    examples: Examples, stream: FeatureStream, floor: Floats, rng: np.random.Generator
) -> Ridge:
    """As `ridge_on`, with a fit for each kind."""
    branches, count = stream.model.branches, len(examples.codes)
    kinds = list(dict.fromkeys(map(kind_of, branches)))
    kind = np.array([kinds.index(kind_of(b)) for b in branches])[branch_numbers(stream.model)]
    columns = [np.flatnonzero(kind == number) for number in range(len(kinds))]
    held_whole = count <= len(floor) and not needs_narrowing(count, len(floor))
    table, seed = stream.whole() if held_whole else None, rng.integers(2**31)

    def fit(own: Integers) -> Ridge:
        features: Features = replace(stream, model=keep_features(stream.model, own))
        features = features if table is None else FeatureTable(table.take(own, axis=1))
        # With one seed, all hold out the same series.
        return ridge_on(examples, features, floor[own], np.random.default_rng(seed))

    return mixed(list(map(fit, columns)), columns, examples.targets)


def mixed(fits: list[Ridge], columns: list[Integers], targets: Floats) -> Ridge:
    """One fit on all the features, from those on each kind's columns."""
    first, sizes = fits[0], np.array(list(map(len, columns)))
    shares = sizes / sizes.sum()
    if len(first.held):
        from scipy.optimize import nnls

        # A few groups only measure a model, so they do not set the mix.
        plain = (f.held_scores if f.ungrouped_scores is None else f.ungrouped_scores for f in fits)
        guesses = [(scores - first.level).ravel() for scores in plain]
        mix, _ = nnls(np.transpose(guesses), (targets[first.held] - first.level).ravel())
        shares = EVEN_SHARE * shares + (1 - EVEN_SHARE) * mix / mix.sum() if mix.any() else shares

    def blended(name: str) -> Floats:
        return np.tensordot(shares, [getattr(fit, name) for fit in fits], 1)

    def joined(parts: list[Floats]) -> Floats:
        return np.concatenate(parts, axis=-1)[..., np.argsort(np.concatenate(columns))]

    return replace(
        first,
        weights=joined([share * fit.weights for share, fit in zip(shares, fits, strict=True)]),
        mean=joined([fit.mean for fit in fits]),
        deviation=joined([fit.deviation for fit in fits]),
        level=blended("level"),
        held_scores=blended("held_scores"),
        ungrouped_scores=None if first.ungrouped_scores is None else blended("ungrouped_scores"),
    )
