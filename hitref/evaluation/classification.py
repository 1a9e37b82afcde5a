"""A classifier's answers against the labels. `1`, `1.0` and `"1"` are one label."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hitref.data.labels import canonical
from hitref.data.refusal import quoted
from hitref.evaluation.outcome import Facts, Outcome
from hitref.notice import notify
from hitref.spec.model import Array, Integers, Label


def spellings(y: Array) -> Array:
    """Each series' label, in the spelling by which labels are compared."""
    classes, codes = np.unique(y, return_inverse=True)
    return np.array([canonical(label) for label in classes.tolist()])[codes]


@dataclass(frozen=True)
class Classification(Outcome):
    """`actual` and `predicted` are indices into `labels`.

    The index after the last stands for a label that the model was not trained on, and for the
    answer "unknown", which is the right one for such a series.
    """

    labels: tuple[Label, ...]
    actual: Integers
    predicted: Integers
    says_unknown: bool = False

    @staticmethod
    def of(
        labels: Sequence[Label], predicted: Integers, y: Array, says_unknown: bool = False
    ) -> "Classification":
        index = {canonical(label): at for at, label in enumerate(labels)}
        names, codes = np.unique(spellings(y), return_inverse=True)
        actual = np.array([index.get(name, len(labels)) for name in names.tolist()])[codes]
        if unseen := [name for name in names.tolist() if name not in index]:
            unless = ' unless the answer is "unknown"' if says_unknown else ""
            notify(
                f"{np.count_nonzero(actual == len(labels)):,} series have a label that the model "
                f"was not trained on, and count as wrong{unless}: "
                f"{', '.join(map(quoted, unseen[:5]))}"
            )
        return Classification(tuple(labels), actual, np.asarray(predicted), says_unknown)

    def losses(self) -> Array:
        wrong: Array = self.actual != self.predicted
        return wrong

    def counts(self) -> tuple[Integers, Integers, Integers]:
        """For each label: its series that were found, its series, and the times it was answered."""
        hits, sizes, answers = (
            np.bincount(part, minlength=len(self.labels) + 1)
            for part in (self.actual[~self.losses()], self.actual, self.predicted)
        )
        return hits, sizes, answers

    def figures(self) -> Facts:
        hits, sizes, answers = self.counts()
        f1 = 2 * hits / np.maximum(1, sizes + answers)
        figures = {
            "accuracy": hits.sum() / sizes.sum(),
            "balanced_accuracy": np.mean(hits[sizes > 0] / sizes[sizes > 0]),
            "weighted_f1": f1 @ sizes / sizes.sum(),
        }
        if self.says_unknown:
            figures["unknown_rate"] = answers[-1] / sizes.sum()
            if answers[:-1].any():
                figures["accuracy_when_known"] = hits[:-1].sum() / answers[:-1].sum()
        return {name: float(value) for name, value in figures.items()}

    def details(self) -> Facts:
        hits, sizes, answers = (column.tolist() for column in self.counts())
        return {
            "wrong": sum(sizes) - sum(hits),
            "unknown_labels": sizes[-1],
            "commonest_class": max(sizes) / sum(sizes),
            "classes": [
                {
                    "label": label,
                    "series": sizes[at],
                    "recall": hits[at] / sizes[at] if sizes[at] else None,
                    "precision": hits[at] / answers[at] if answers[at] else None,
                }
                for at, label in enumerate(self.labels)
            ],
            # Only the cells that are not zero, since a model may have thousands of labels.
            "confusion": [
                {"actual": actual, "predicted": predicted, "series": count}
                for (actual, predicted), count in self.pairs().most_common()
            ],
        }

    def brief(self) -> Facts:
        facts: Facts = {"accuracy": float(np.mean(~self.losses()))}
        for (actual, predicted), count in self.mistakes()[:1]:
            facts["commonest_mistake"] = {
                "actual": self.row_names[actual],
                "predicted": self.column_names[predicted],
                "series": count,
            }
        return facts

    def pairs(self) -> Counter[tuple[int, int]]:
        return Counter(zip(self.actual.tolist(), self.predicted.tolist(), strict=True))

    def mistakes(self) -> list[tuple[tuple[int, int], int]]:
        """Each wrong pair of actual and predicted with its count, the commonest first."""
        return [(pair, count) for pair, count in self.pairs().most_common() if pair[0] != pair[1]]

    @property
    def row_names(self) -> tuple[Label, ...]:
        others = bool((self.actual == len(self.labels)).any())
        return self.labels + ("(other labels)",) * others

    @property
    def column_names(self) -> tuple[Label, ...]:
        return self.labels + ("unknown",) * self.says_unknown

    def confusion_matrix(self) -> Integers:
        """Counts of series, by actual label in `row_names` and by answer in `column_names`."""
        counts = np.zeros((len(self.row_names), len(self.column_names)), int)
        np.add.at(counts, (self.actual, self.predicted), 1)
        return counts
