"""Let each class's score draw on the others', by a linear discriminant of held-out scores.

Ridge fits each class against the rest. A class that lies between two others then scores low
everywhere, and like classes share their errors. Held-out scores show both. The discriminant is
linear, so it folds into the head's weights and costs a device nothing.
"""

from dataclasses import replace

import numpy as np

from hitref.spec.model import Array, Floats, Integers
from hitref.training.examples import Examples
from hitref.training.holdout import FOLDS
from hitref.training.ridge import Ridge

DOUBT = 5  # series of each class that are imagined to show no pattern
MOST_CLASSES = 500
# Of a class's own score over the others', where ridge aims at 2. Below it, the bias of leaving a
# series out would pass for a pattern.
LEAST_LEAD = 0.2


def with_discriminant(fit: Ridge, examples: Examples) -> Ridge:
    """The fit as it is for two classes, or for people and recordings, where this gained nothing."""
    classes, hold_out, plain = len(examples.labels), examples.hold_out, fit.held_scores
    if fit.ungrouped_scores is not None:  # a few groups measure a model, and do not shape it
        hold_out, plain = hold_out.for_choices(), fit.ungrouped_scores
    if not (hold_out.independent and 2 < classes <= MOST_CLASSES):
        return fit
    codes, weights = examples.codes[fit.held], examples.each_weight[fit.held]
    shares = np.bincount(examples.codes, examples.each_weight, classes)
    told = np.bincount(examples.codes)[codes] > 1  # a class's only series says nothing of it

    def fitted(rows: Integers) -> tuple[Floats, Floats] | None:
        return discriminant(plain[rows], codes[rows], weights[rows], shares)

    # No series' own score may shape what is done to it, or it would not be held out.
    fold = np.argsort(np.argsort(codes, kind="stable")) % FOLDS
    found = [fitted(np.flatnonzero(told & (fold != out))) for out in range(FOLDS + 1)]
    if len(useful := [each for each in found if each]) < len(found):
        return fit
    mix, terms = useful.pop()

    def held_out(old: Floats) -> Floats:
        new = np.empty_like(old)
        for out, (own_mix, own_terms) in enumerate(useful):
            new[fold == out] = old[fold == out] @ own_mix + own_terms
        return new

    return replace(
        fit,
        weights=mix.T @ fit.weights,
        level=fit.level @ mix + terms,
        held_scores=held_out(fit.held_scores),
        ungrouped_scores=None if fit.ungrouped_scores is None else held_out(plain),
    )


def discriminant(
    scores: Floats, codes: Integers, weights: Floats, shares: Array
) -> tuple[Floats, Floats] | None:
    """`scores @ mix + terms` are the new scores, on ridge's scale. None if the old say too little.

    `shares` are the classes' total weights. The class means are drawn towards an equal lead for
    each, and their common covariance towards a sphere.
    """
    count, classes = scores.shape
    if count <= classes or not shares.all():
        return None
    own = (codes[:, None] == np.arange(classes)) * weights[:, None]
    means = own.T @ scores / np.maximum(own.sum(axis=0), 1e-300)[:, None]
    errors, sizes = scores - means[codes], np.bincount(codes, minlength=classes)[:, None]
    seen, ideal = means[sizes[:, 0] > 0], (np.eye(classes) - 1 / classes)[sizes[:, 0] > 0]
    lead = float((seen * ideal).sum() / np.square(ideal).sum())
    if lead < LEAST_LEAD:
        return None
    even = lead * (np.eye(classes) - 1 / classes) + (seen - lead * ideal).mean(axis=0)
    means = (sizes * means + DOUBT * even) / (sizes + DOUBT)

    covariance = errors.T @ (weights[:, None] * errors) / weights.sum()
    spread = covariance.trace() / (classes - 1) + 1e-6
    sphere = DOUBT * classes / (DOUBT * classes + count)
    mix = np.linalg.solve((1 - sphere) * covariance + sphere * spread * np.eye(classes), means.T)
    terms = np.log(shares) - (means * mix.T).sum(axis=1) / 2

    mix, terms = mix - mix.mean(axis=1, keepdims=True), terms - terms.mean()
    new = means @ mix + terms
    gain = np.trace(means - means.mean(axis=1, keepdims=True)) / np.trace(new)
    return gain * mix, gain * terms + scores.mean()
