"""Weigh each kind of feature by what it tells of held-out series, as the `accurate` preset does.

Ridge gives every feature the same say. So kinds that do not suit the data, such as those that
depend on position where position is arbitrary, drown those that do. Here each kind first gets a
head of its own. The mix of those heads that best predicts held-out series gives the weights.
"""

import numpy as np

from hitref.spec.model import Branch, Floats, Model
from hitref.spec.training import floors
from hitref.training.examples import Examples
from hitref.training.features import Features
from hitref.training.ridge import fit_exactly

MOST_SERIES = 700  # a draw of so many settles a dozen weights
EVEN_SHARE = 1 / 3  # of the weight stays evenly spread, since few series give a noisy mix


def kind_of(branch: Branch) -> tuple[object, ...]:
    if branch.pooling == "ppv" and min(branch.padding) >= 0 and not branch.filter.rectify:
        return "ppv", branch.difference, branch.filter.lag * branch.filter.width > 1
    if branch.pooling == "ppv":
        return "part" if min(branch.padding) < 0 else "envelope", branch.filter.rectify
    return branch.pooling, branch.difference


def weighed_floors(
    transform: Model, features: Features, examples: Examples, rng: np.random.Generator
) -> Floats:
    """What ridge should divide each feature by: its deviation, and more if its kind weighs less."""
    from scipy.optimize import nnls

    weights = examples.each_weight
    counted = np.flatnonzero(weights)
    rows = np.sort(rng.choice(counted, min(MOST_SERIES, len(counted)), replace=False))
    table, targets, hold_out = (
        features.take(rows),
        examples.targets[rows],
        examples.hold_out.part(rows).for_choices(),
    )

    kinds = list(dict.fromkeys(map(kind_of, transform.branches)))
    sizes = [len(branch.thresholds) for branch in transform.branches]
    kind = np.repeat([kinds.index(kind_of(branch)) for branch in transform.branches], sizes)
    deviation, guesses = floors(transform), []
    for number in range(len(kinds)):
        own = kind == number
        fit = fit_exactly(table[:, own], targets, deviation[own], weights[rows], hold_out)
        deviation[own] = fit.deviation
        guesses.append((fit.held_scores - fit.level).ravel())
    if not len(fit.held):
        return deviation

    mix, _ = nnls(np.transpose(guesses), (targets[fit.held] - fit.level).ravel())
    counts = np.bincount(kind)
    shares = EVEN_SHARE * counts / len(kind) + (1 - EVEN_SHARE) * mix / (mix.sum() or 1)
    each = (shares / counts)[kind]
    return deviation * np.sqrt(each.max() / each)
