"""Pickle estimators with their answers: `python -m tests.released.freeze_estimators RELEASE`.

Run it in a checkout of that release. A file that is there is never written again, since users
hold files like it.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import sklearn
from sklearn.naive_bayes import GaussianNB

import hitref
from hitref.synthetic import cylinder_bell_funnel

FOLDER = Path(__file__).parent / "pickles"
METHODS = ("predict", "predict_proba", "decision_function", "score_samples", "transform")


def estimators():
    small = {"n_features": 24, "random_state": 0}
    heads = ("ridge", "logistic", "svm-linear", "svm-rbf", "tree")
    return {
        **{head: hitref.HitRocketClassifier(head=head, **small) for head in heads},
        "wide-logistic": hitref.HitRocketClassifier(n_features=96, head="logistic", random_state=0),
        "own-head": hitref.HitRocketClassifier(head=GaussianNB(), **small),
        "pruned": hitref.HitRocketClassifier(precision="int8", prune_to=12, **small),
        "detector": hitref.HitRocketOneClass(**small),
        "unknown": hitref.HitRocketClassifier(precision="int8", unknown=0.1, **small),
        "one-bit": hitref.HitRocketClassifier(precision="int8", weight_bits=1, **small),
        "accurate": hitref.HitRocketClassifier("accurate", n_features=160, random_state=0),
        "regressor": hitref.HitRocketRegressor(precision="int16", **small),
        "centroid": hitref.HitRocketOneClass(head="centroid", precision="int8", **small),
        "ocsvm": hitref.HitRocketOneClass(head="ocsvm-rbf", **small),
        "transformer": hitref.HitRocket(**small),
        "symplectic": hitref.SymplecticReconstruction(),
    }


def main(release):
    X, y = cylinder_bell_funnel(30, 32, random_state=0)
    for name, estimator in estimators().items():
        path = FOLDER / f"{release}-{name}.pickle"
        if path.exists():
            continue
        estimator.fit(X, X[:, 9] if name == "regressor" else y)
        answers = {m: getattr(estimator, m)(X[:5]) for m in METHODS if hasattr(estimator, m)}
        path.write_bytes(pickle.dumps(estimator, protocol=4))
        np.savez_compressed(
            path.with_suffix(".npz"), series=X[:5], sklearn=sklearn.__version__, **answers
        )


if __name__ == "__main__":
    main(sys.argv[1])
