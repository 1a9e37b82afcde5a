"""Ways to spend a budget, and the choice among them on held-out training series."""

from dataclasses import dataclass, replace

import numpy as np

from hitref.series.collection import Progress
from hitref.spec.model import Integers, Model
from hitref.training.calibration import held_out_folds
from hitref.training.features import FeatureTable
from hitref.training.linear import deviation_floor, ridge_on_classes
from hitref.training.pruning.ranking import Evidence, branch_numbers, ranking
from hitref_export.budget.limits import OVERHEADS, Scales


@dataclass(frozen=True)
class Candidate:
    """The first `count` features in `order` of a wide model."""

    model: Model
    order: Integers
    count: int
    accuracy: float | None = None
    error: float = 0.0

    def filled(self, scales: Scales) -> "Candidate":
        """With as many features as a measured footprint allows."""
        return replace(self, count=scales.longest(self.model, self.order, self.count, quick=False))


def best_for_classes(
    evidences: list[Evidence],
    scales: Scales,
    most: int | None,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Candidate:
    """Try each precision with each guess at a branch's cost. `most` limits the features."""
    folds = held_out_folds(evidences[0].codes, rng)
    overheads = OVERHEADS[scales.budget.target]
    candidates: list[Candidate] = []
    for evidence in evidences:
        for overhead in overheads:
            if progress:
                progress("Pruning", len(candidates), len(evidences) * len(overheads))
            order = ranking(evidence, overhead=overhead)[:most]
            count = scales.longest(evidence.model, order, quick=True)
            verdict = judge(evidence, folds, count, overhead, rng) if folds else ()
            candidates.append(Candidate(evidence.model, order, count, *verdict))
    return min(candidates, key=lambda candidate: candidate.error).filled(scales)


def judge(
    evidence: Evidence, folds: list[Integers], count: int, overhead: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Held-out accuracy, and ridge's error on the wrong side of its targets, which is steadier.

    Each fold is pruned afresh: features chosen on a series would flatter it.
    """
    floor, classes = deviation_floor(evidence.model), evidence.codes.max() + 1
    parts = []
    for fold in folds:
        seen = evidence.part(np.delete(np.arange(len(evidence.codes)), fold))
        kept = ranking(seen, count, overhead)[:count]
        table = FeatureTable(seen.features[:, kept])
        fit = ridge_on_classes(table, seen.codes, classes, floor[kept], seen.weights, rng)
        parts.append((evidence.features[np.ix_(fold, kept)] - fit.mean) @ fit.weights.T + fit.level)
    scores, held = np.concatenate(parts), evidence.part(np.concatenate(folds))
    margins = np.where(held.codes[:, None] == np.arange(classes), scores, -scores)
    errors = np.square(np.maximum(1 - margins, 0)).sum(axis=1)
    right = scores.argmax(axis=1) == held.codes
    return float(np.average(right, weights=held.weights)), float(errors @ held.weights)


def first_for_detector(models: list[Model], scales: Scales, rng: np.random.Generator) -> Candidate:
    """Normal series cannot say which features anomalies will move, so the choice is even.

    Branches take turns in a random order, each giving enough features to repay its overhead.
    """
    model = models[0]
    branch_of = branch_numbers(model)
    shuffled = np.lexsort((rng.random(len(branch_of)), branch_of))
    place = np.arange(len(branch_of)) - np.searchsorted(branch_of, branch_of)
    turn = place // max(OVERHEADS[scales.budget.target])
    order = shuffled[np.lexsort((rng.permutation(len(model.branches))[branch_of], turn))]
    return Candidate(model, order, scales.longest(model, order, quick=True)).filled(scales)
