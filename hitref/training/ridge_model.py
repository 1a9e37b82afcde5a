"""Train a plain ridge classifier without scikit-learn, whose import outlasts a small fit."""

from collections.abc import Mapping
from typing import Any

from hitref.series.collection import Collection, Progress
from hitref.spec import Model
from hitref.training.features import FeatureStream
from hitref.training.labels import encode_labels
from hitref.training.linear import with_ridge_head
from hitref.training.transform import fit_transform_model, generator


def is_plain_ridge(parameters: Mapping[str, Any]) -> bool:
    extras = (parameters.get(name) for name in ("class_weight", "prune_to"))
    return parameters.get("head", "ridge") == "ridge" and all(one is None for one in extras)


def fit_ridge_model(
    X: Any, y: Any, parameters: Mapping[str, Any], progress: Progress | None = None
) -> Model:
    """The very model of `HitRocketClassifier(**parameters).fit(X, y)`."""
    parameters = {"preset": "default", "precision": "float32", **parameters}
    collection, rng = Collection.of(X), generator(parameters.get("random_state"))
    _, labels, codes = encode_labels(y, len(collection))
    model = fit_transform_model(collection, parameters, rng)
    features = FeatureStream(model, collection, parameters.get("n_jobs"), progress)
    return with_ridge_head(model, features, codes, labels, None, rng)
