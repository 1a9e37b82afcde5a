"""What held-out scores say: how sure a model may be, and how well it does on new series."""

from dataclasses import dataclass, replace

import numpy as np

from hitref.notice import notify
from hitref.spec.linear import softmax
from hitref.spec.model import Floats, Integers
from hitref.training.examples import Examples
from hitref.training.holdout import By

TERM_SIZE = 2.0  # the prior standard deviation of a class's term, in log odds


@dataclass(frozen=True)
class HeldOut:
    """How the head did on training series that it had not seen."""

    by: By
    description: str  # of what was held out, such as "whole groups"
    n_series: int
    accuracy: float | None = None  # of a classifier
    rmse: tuple[float, ...] = ()  # of a regression, for each target
    baseline_rmse: tuple[float, ...] = ()  # of always predicting the mean

    @staticmethod
    def of(examples: Examples, held: Integers, scores: Floats) -> "HeldOut | None":
        """`scores` are those of the series `held`, on the scale of the examples' targets."""
        # A class's only series is always wrong when held out, which says nothing of the model.
        told = np.bincount(examples.codes)[examples.codes[held]] > 1
        held, scores = held[told], scores[told]
        if not len(held):
            return None
        what = examples.hold_out.by, examples.hold_out.describe(), len(held)
        if examples.regression is None:
            return HeldOut(*what, float(np.mean(scores.argmax(axis=1) == examples.codes[held])))
        values, units = examples.targets[held], examples.regression.scale
        weights = None if examples.weights is None else examples.weights[held]
        rmse, baseline = (
            tuple((units * np.sqrt(np.average(errors**2, axis=0, weights=weights))).tolist())
            for errors in (scores - values, values)
        )
        return HeldOut(*what, None, rmse, baseline)


def calibrate(
    examples: Examples,
    held: Integers,
    scores: Floats,
    ungrouped_scores: Floats | None = None,
    *,
    class_terms: bool,
) -> tuple[float, Floats]:
    """The softmax's sharpness, and what to add to each class's score, from held-out scores.

    The terms change labels, which a few groups are not to do. So they come from `ungrouped_scores`
    if there are any, and never from two groups, where each score is that of a one-group model.
    """
    hold_out, none = examples.hold_out, np.zeros(scores.shape[1])
    if not len(held):
        notify("no series can be held out, so the probabilities are not calibrated; add series")
        return 1.0, none
    codes, weights = examples.codes[held], examples.each_weight[held]
    weights = weights / weights.mean()
    if class_terms and ungrouped_scores is not None:
        plain = replace(examples, hold_out=hold_out.for_choices())
        terms = calibrate(plain, held, ungrouped_scores, class_terms=True)[1]
        return fit_sharpness(scores + terms, codes, weights), terms
    sharpness, cluster = fit_sharpness(scores, codes, weights), hold_out.clusters()[held]
    if not class_terms or (hold_out.by == "group" and len(np.unique(cluster)) < 3):
        return sharpness, none
    found = fit_class_terms(scores, codes, weights, sharpness)
    if found and not hold_out.independent:
        errors = softmax(scores + found[1], found[0]) - softened_truth(codes, scores.shape[1])
        weights /= design_effect(weights[:, None] * errors, cluster)
        found = fit_class_terms(scores, codes, weights, sharpness)
    return found or (sharpness, none)


def design_effect(errors: Floats, cluster: Integers) -> float:
    """How many series count as one, since those of a group or recording err alike.

    It is the variance of the errors' sum, over what that would be if they were independent.

    >>> design_effect(np.array([[1.0], [1.0], [-1.0], [-1.0]]), np.array([0, 0, 1, 1]))
    4.0
    """
    cluster = np.unique(cluster, return_inverse=True)[1]
    sums = np.array([np.bincount(cluster, column) for column in errors.T])
    count = sums.shape[1]
    variance = np.square(sums).sum() * count / max(1, count - 1)
    return max(1.0, float(variance / (np.square(errors).sum() + 1e-30)))


def softened_truth(codes: Integers, n_classes: int) -> Floats:
    """As in Platt scaling: as if one more series had been wrong and one more right. Otherwise a
    few series, all classified well, would claim certainty."""
    doubt = 1 / (len(codes) + 2)
    return np.where(codes[:, None] == np.arange(n_classes), 1 - doubt, doubt / (n_classes - 1))


def sharpness_range(scores: Floats) -> tuple[float, float]:
    spread = float(np.ptp(scores, axis=1).mean()) or 1.0
    return 0.1 / spread, 1000 / spread


def fit_sharpness(scores: Floats, codes: Integers, weights: Floats | None = None) -> float:
    """The sharpness with the least log loss. The loss is convex, so bisect on its slope."""
    expected = (softened_truth(codes, scores.shape[1]) * scores).sum(axis=1)
    low, high = sharpness_range(scores)
    for _ in range(20):
        middle = (low * high) ** 0.5
        slope = (softmax(scores, middle) * scores).sum(axis=1) - expected
        low, high = (low, middle) if np.average(slope, weights=weights) > 0 else (middle, high)
    return float(middle)


def fit_class_terms(
    scores: Floats, codes: Integers, weights: Floats, sharpness: float
) -> tuple[float, Floats] | None:
    """Fit softmax(sharpness * scores + terms) by Newton's method, as a rare class needs.

    The terms move the boundaries between classes, so they are kept only if they lower the log loss
    by more than chance would, in a likelihood-ratio test at about 5%. A weight of 1 is one
    independent series.
    """
    count, classes = scores.shape
    if count < 10 * classes:
        return None
    truth = softened_truth(codes, classes)
    prior = np.append(0, np.full(classes, TERM_SIZE**-2))

    def chances(point: Floats) -> Floats:
        return softmax(point[0] * scores + point[1:], 1)

    def loss(point: Floats) -> float:
        surprise = -(truth * np.log(chances(point) + 1e-300)).sum(axis=1)
        return float(weights @ surprise + prior @ point**2 / 2)

    point = start = np.append(sharpness, np.zeros(classes))
    for _ in range(30):
        p = chances(point)
        centred, wp = scores - (p * scores).sum(axis=1, keepdims=True), weights[:, None] * p
        excess = wp - weights[:, None] * truth
        slope = np.append((excess * scores).sum(), excess.sum(axis=0)) + prior * point
        curvature = np.diag(np.append((wp * centred**2).sum() + 1e-9, wp.sum(axis=0)) + prior)
        curvature[0, 1:] = curvature[1:, 0] = (wp * centred).sum(axis=0)
        curvature[1:, 1:] -= wp.T @ p
        step, before = np.linalg.solve(curvature, slope), loss(point)
        if not sharpness_range(scores)[0] <= point[0] - step[0]:  # the scores say nothing
            step[0] = point[0] - sharpness_range(scores)[0]
            step[1:] = np.linalg.solve(curvature[1:, 1:], slope[1:] - step[0] * curvature[1:, 0])
        while loss(point - step) > before:
            step /= 2
        point = point - step
        if before - loss(point) < 1e-4:
            break
    if 2 * (loss(start) - loss(point)) < classes - 1 + 2 * (2 * (classes - 1)) ** 0.5:
        return None
    return float(point[0]), (point[1:] - point[1:].mean()) / point[0]
