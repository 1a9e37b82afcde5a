"""Compare predictions with a file's labels. `1`, `1.0` and `"1"` are one label."""

from collections.abc import Sequence

import numpy as np

from hitref.data.labels import canonical
from hitref.data.refusal import quoted
from hitref.notice import notify
from hitref.spec.model import Array, Label


def score(labels: Sequence[Label], predicted: Array, y: Array) -> dict[str, float]:
    """Accuracy, and F1 weighted by class size. `predicted` holds indices into `labels`."""
    index = {canonical(label): at for at, label in enumerate(labels)}
    values, codes = np.unique(y, return_inverse=True)
    names = [canonical(value) for value in values.tolist()]
    actual = np.array([index.get(name, len(labels)) for name in names])[codes]
    if unseen := [name for name in names if name not in index]:
        notify(
            f"{np.count_nonzero(actual == len(labels)):,} series have a label that the model was "
            f"not trained on, and count as wrong: {', '.join(map(quoted, unseen[:5]))}"
        )
    hits, sizes, guesses = (
        np.bincount(part, minlength=len(labels) + 1)
        for part in (actual[actual == predicted], actual, predicted)
    )
    f1 = 2 * hits / np.maximum(1, sizes + guesses)
    return {"accuracy": float(hits.sum() / len(y)), "weighted_f1": float(f1 @ sizes / len(y))}
