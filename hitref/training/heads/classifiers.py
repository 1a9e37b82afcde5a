"""Fit a scikit-learn classifier as the head, store it, and calibrate its probabilities."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs, parallel_config
from sklearn import config_context
from sklearn.pipeline import Pipeline, make_pipeline
from threadpoolctl import threadpool_limits

from hitref.spec.model import FEATURE_RANGE, Array, Floats, Head, LinearHead, Model
from hitref.training.calibration import HeldOut, calibrate
from hitref.training.examples import Examples, encode_labels
from hitref.training.features import FeatureStream
from hitref.training.heads.pipelines import (
    fit_classifier,
    fit_steps,
    held_out_scores,
    label_scores,
    make_classifier,
)
from hitref.training.heads.storing import store
from hitref.training.holdout import Fold
from hitref.training.settings import Settings, wants_class_terms


def fit_pipeline(
    settings: Settings,
    stream: FeatureStream,
    examples: Examples,
    rng: np.random.Generator,
    refits: Sequence[tuple[Fold, Model]] = (),
) -> tuple[Model | None, HeldOut | None, Pipeline]:
    """The model, if a head can hold this classifier; how it did when held out; and the pipeline.

    A pipeline sees no series of weight zero, and so no class that has only those. `refits` are
    folds, each with a transform that was pruned without its test series, to calibrate on.
    """
    head, bits = settings.head, settings.weight_bits or 8
    model, features = stream.model, stream.whole().astype(np.float32, copy=False)
    y, weights, hold_out = examples.hold_out.classes, examples.weights, examples.hold_out
    rows = np.arange(len(y)) if weights is None else np.flatnonzero(weights)
    if weights is not None:
        features, y, weights, hold_out = features[rows], y[rows], weights[rows], hold_out.part(rows)
        if isinstance(head, str):  # their scale must not change the regularization
            weights = weights / weights.mean()
    _, labels, codes = encode_labels(y, len(y))
    examples = replace(examples, labels=labels, codes=codes, weights=weights, hold_out=hold_out)
    seed = int(rng.integers(2**31))

    def fit(transform: Model, seen: Array, some: Any) -> tuple[Pipeline, Array]:
        """The pipeline for the features of some series, and what its classifier saw of them."""
        classifier = make_classifier(head, transform, len(labels), seed)
        own = None if weights is None else weights[some]
        steps, inputs = fit_steps(head, classifier, transform, seen, own, seed)
        return make_pipeline(*steps, fit_classifier(classifier, inputs, y[some], own)), inputs

    def refitted(fold: Fold, transform: Model) -> Floats:
        seen, unseen = (replace(stream, model=transform).take(p).astype(np.float32) for p in fold)
        return label_scores(fit(transform, seen, rows.searchsorted(fold.train))[0], unseen)

    threads = effective_n_jobs(stream.n_jobs)
    # Boosting's trees are too small to share out, and on a busy machine OpenMP spins as it waits.
    with (
        threadpool_limits(1 if head == "boosting" else threads, "openmp"),
        parallel_config("threading", n_jobs=threads),
        config_context(transform_output="default"),
    ):
        pipeline, inputs = fit(model, features, slice(None))
        stored = store(pipeline, model.precision, features, bits)
        if stored is None:
            return None, None, pipeline
        if refits:
            held = rows.searchsorted(np.concatenate([fold.test for fold, _ in refits]))
            scores = np.vstack([refitted(*refit) for refit in refits])
        else:
            held, scores = held_out_scores(
                pipeline[-1], inputs, y, weights, hold_out, stream.progress
            )
    plain, unit = stored
    sharpness, terms = calibrate(examples, held, scores, class_terms=wants_class_terms(settings))
    model = replace(
        model,
        head=shifted(plain, terms / unit, model.precision),
        labels=labels,
        sharpness=sharpness * unit,
    )
    return model, HeldOut.of(examples, held, scores + terms), pipeline


def shifted(head: Head, terms: Floats, precision: str) -> Head:
    """The head with these terms added to its scores."""
    if isinstance(head, LinearHead) and precision != "float32":
        terms = np.rint(terms)
        wider = np.ceil(np.abs(terms).max() / FEATURE_RANGE[precision][1])  # so that none clips
        head = replace(head, step=head.step + int(wider))
    return replace(head, bias=(head.bias + terms).astype(head.bias.dtype))
