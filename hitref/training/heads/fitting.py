"""Fit a classifier's head, store it, and calibrate its probabilities."""

from dataclasses import replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs, parallel_config
from sklearn.pipeline import Pipeline, make_pipeline
from threadpoolctl import threadpool_limits

from hitref.notice import notify
from hitref.spec.model import Array, Floats, Model
from hitref.training.calibration import fit_sharpness
from hitref.training.features import FeatureStream
from hitref.training.heads.pipelines import fit_steps, make_classifier
from hitref.training.heads.scores import fit_classifier, held_out_scores, label_scores
from hitref.training.heads.storing import store
from hitref.training.labels import encode_labels
from hitref.training.linear import with_ridge_head


def fit_head(
    head: Any,
    stream: FeatureStream,
    y: Array,
    weights: Floats | None,
    rng: np.random.Generator,
) -> tuple[Pipeline | None, Model | None]:
    """The pipeline (ridge has none), and the model with it as the head, if a head can hold it.

    A pipeline sees no series of weight zero, and so no class that has only those.
    """
    if head == "ridge":
        _, labels, codes = encode_labels(y, len(y))
        return None, with_ridge_head(stream.model, stream, codes, labels, weights, rng)
    model, features = stream.model, stream.whole()
    if weights is not None:
        features, y, weights = (column[weights > 0] for column in (features, y, weights))
        if isinstance(head, str):  # their scale must not change the regularisation
            weights = weights / weights.mean()
    _, labels, codes = encode_labels(y, len(y))
    features, seed = features.astype(np.float32, copy=False), int(rng.integers(2**31))
    classifier = make_classifier(head, model, len(labels), seed)
    steps, inputs = fit_steps(head, classifier, model, features, weights, seed)

    threads = effective_n_jobs(stream.n_jobs)
    # Boosting's trees are too small to share out, and on a busy machine OpenMP spins as it waits.
    openmp = 1 if head == "boosting" else threads
    with threadpool_limits(openmp, "openmp"), parallel_config("threading", n_jobs=threads):
        classifier = fit_classifier(classifier, inputs, y, weights)
        pipeline = make_pipeline(*steps, classifier)
        stored = store(pipeline, model.precision, features)
        if stored is None:
            return pipeline, None
        held, scores = held_out_scores(classifier, inputs, y, weights, rng, stream.progress)
    if not len(held):
        notify("no series can be held out, so the probabilities are not calibrated; add series")
        held, scores = np.arange(len(y)), label_scores(classifier, inputs)
    sharpness = fit_sharpness(scores, codes[held], None if weights is None else weights[held])
    return pipeline, replace(model, head=stored[0], labels=labels, sharpness=sharpness * stored[1])
