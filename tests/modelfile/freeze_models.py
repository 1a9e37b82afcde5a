"""Add a model to `models/`, with its answers: `python -m tests.modelfile.freeze_models`.

A file that is there is never written again, since users hold files like it.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import hitref
from hitref import spec
from hitref.modelfile import format_version
from hitref.spec.model import POOLINGS
from hitref.synthetic import cylinder_bell_funnel

FOLDER = Path(__file__).parent / "models"


def recipes():
    """For each name an estimator, series, and labels."""
    X, y = cylinder_bell_funnel(48, 32, random_state=0)
    codes, pairs = np.arange(48) % 3, np.stack([X, X[:, ::-1] * 40 + 1000], axis=1)
    ragged = [one[: 24 + index % 9] for index, one in enumerate(X)]
    small = {"n_features": 32, "random_state": 0}

    def classifier(**settings):
        return hitref.HitRocketClassifier(**small | settings)

    def detector(**settings):
        return hitref.HitRocketOneClass(**small, **settings)

    return {
        "ridge-float32": (classifier(n_features=160, pooling=POOLINGS["float32"]), ragged, y),
        "ridge-int16": (classifier(precision="int16", length_rule="pad"), X + 1j * X[::-1], codes),
        "ridge-int8": (classifier(precision="int8", pooling=("ppv", "max")), pairs, y),
        "svm-rbf": (classifier(head="svm-rbf"), X, codes == 0),
        "svm-poly": (classifier(head="svm-poly"), X, codes * 1.0),
        "svm-sigmoid": (classifier(head="svm-sigmoid"), X, np.array(["é", "語", '"'])[codes]),
        "trees": (classifier(head="tree", precision="int8"), X, y),
        "detector-centroid": (detector(head="centroid", precision="int8"), X, None),
        "detector-ls": (detector(head="ls"), X, None),
        "transform": (hitref.HitRocket(**small, spacing="random"), X, None),
        "described": (classifier(precision="int8"), pairs, y),
        "one-bit": (classifier(precision="int8", weight_bits=1), X, y),
        "unknown": (classifier(precision="int16", unknown=0.2), X, y),
        "bands": (classifier(precision="int8", bands=6), np.repeat(pairs, 8, axis=2), y),
        "smoothed": (classifier(precision="int8", n_features=96, smoothing=True), pairs, y),
        "events": (classifier(precision="int8"), X, y),
        "detector-drift": (detector(false_alarm_rate=0.02), X + np.arange(48)[:, None], None),
        "regression": (
            hitref.HitRocketRegressor(precision="int16", **small),
            X,
            101325 + X[:, 9:11],
        ),
    }


def main():
    for name, (estimator, X, y) in recipes().items():
        if any(FOLDER.glob(f"*/{name}.hit")):
            continue
        model = estimator.fit(X, y).model_
        if name == "described":
            window = replace(model.window, names=("x", "é */"), units=("g", ""), rate=62.5)
            model = replace(model, window=window)
        if name == "events":
            rule = spec.EventRule(hop=4, shift=3, cap=90, limits=(9, 80, 70, 720), events=(1, 2))
            model = replace(model, event_rule=replace(rule, margin=5))
        path = FOLDER / f"format-{format_version(model)}" / f"{name}.hit"
        series = np.array([one[..., :24] for one in X[:6]] if isinstance(X, list) else X[:6])
        series[-1] *= 3  # enough to alarm a detector, and to saturate
        answers = {"series": series, "features": spec.features(model, series)}
        if model.head:
            answers |= {"scores": spec.scores(model, series), "labels": spec.predict(model, series)}
        hitref.save(model, path)
        np.savez_compressed(path.with_suffix(".npz"), **answers)


if __name__ == "__main__":
    main()
