"""Fit a method on a set's training split, and measure it on the test split."""

import time
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np
from sklearn.metrics import f1_score
from sklearn.pipeline import make_pipeline

from hitref import engine
from hitref.series.collection import Collection
from hitref.spec.model import Array, Model
from hitref.spec.training import floors
from hitref.training.examples import Examples, encode_labels
from hitref.training.features import FeatureTable
from hitref.training.heads.pipelines import fit_classifier, fit_steps, make_classifier
from hitref.training.linear import ridge_on, with_linear_head
from hitref.training.settings import Settings
from hitref.training.transform import fit_transform_model
from hitref.training.transform.presets import Plan
from hitref_cli.experiments.archive import Splits
from hitref_cli.experiments.cut_down import CutDownGrid

Measures = dict[str, Any]
Method = Callable[[Splits, int, Sequence[str]], Iterator[Measures]]  # given a seed, for each head


def quality(truth: Array, predicted: Array) -> Measures:
    return {
        "accuracy": float(np.mean(truth == predicted)),
        "f1": float(f1_score(truth, predicted, average="weighted")),
    }


def fit_transform(plan: Plan, series: Array, rng: np.random.Generator) -> Model:
    return fit_transform_model(Collection.of(series), Settings(), rng, plan)


def as_input(plan: Plan, series: Array) -> Array:
    return np.stack([series, series], axis=1) if isinstance(plan, CutDownGrid) else series


@cache
def load_engine() -> None:
    """Compile the engine now, so that no training time includes that."""
    series = np.linspace(0, 1, 40, dtype=np.float32).reshape(2, 1, 20)
    model = fit_transform(
        CutDownGrid((1,), (0.5,), 1), series.repeat(2, 1), np.random.default_rng(0)
    )
    for peak in (1, 32767):  # the lanes' width follows the samples
        engine.compiled_features(model, np.full((1, 2, 20), peak, np.int16))


def classify(plan: Plan, splits: Splits, seed: int, heads: Sequence[str]) -> Iterator[Measures]:
    """One transform serves every head. `seconds` is the CPU time of the transform and that head."""
    load_engine()
    train, test = as_input(plan, splits.train), as_input(plan, splits.test)
    rng, start = np.random.default_rng(seed), time.process_time()
    model = fit_transform(plan, train, rng)
    features = engine.features(model, train)
    transforming = time.process_time() - start
    test_features = engine.features(model, test)
    for head in heads:
        start = time.process_time()
        predict = fit_head(head, model, features, splits.train_labels, deepcopy(rng))
        seconds = transforming + time.process_time() - start
        measures = quality(splits.test_labels, predict(test_features))
        yield {"features": model.n_features, **measures, "seconds": seconds}


def fit_head(
    head: str, model: Model, features: Array, y: Array, rng: np.random.Generator
) -> Callable[[Array], Array]:
    """The classifier's own head, less the refits that calibrate it: they change no label."""
    classes, labels, _ = encode_labels(y, len(y))
    if head == "ridge":
        examples = Examples.for_classes(features, y)
        fit = ridge_on(examples, FeatureTable(features), floors(model), rng)
        whole, _ = with_linear_head(model, fit, examples, class_terms=False)
        return lambda rows: classes[engine.head_scores(whole, rows).argmax(axis=1)]
    seed = int(rng.integers(2**31))
    classifier = make_classifier(head, model, len(labels), seed)
    steps, inputs = fit_steps(head, classifier, model, features, None, seed)
    return make_pipeline(*steps, fit_classifier(classifier, inputs, y, None)).predict
