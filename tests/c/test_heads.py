"""What follows the features: weights of few bits, unknown, confidence and regression."""

from dataclasses import replace

import numpy as np
import pytest

from hitref import spec
from hitref_conformance.c.runners import HostRunner, Sources
from hitref_export import to_c
from hitref_export.c import footprint
from tests.c import models
from tests.c.models import SANITIZED, STRICT, assert_exact
from tests.c.shell import compile_and_run

FLAGS = ["-std=c99", *STRICT, *SANITIZED]
modes = pytest.mark.parametrize("streaming", [False, True])

CONFIDENCE = """
#include <stdio.h>
#include "model.h"

int main(void)
{
    model_score scores[MODEL_LABELS];
    long long score;
    for (int count = 1; scanf("%lld", &score) == 1; count++) {
        scores[(count - 1) % MODEL_LABELS] = (model_score)score;
        if (count % MODEL_LABELS == 0) printf("%d ", model_confidence(scores));
    }
}
"""
NAMES = """
#include <stdio.h>
#include "model.h"

int main(void)
{
    printf("%d %s", MODEL_UNKNOWN, model_labels[MODEL_UNKNOWN]);
}
"""


def run(model, X, streaming=False):
    runner = HostRunner(Sources(model, to_c(model)), FLAGS)
    outputs = models.streamed(runner, X) if streaming else runner(X)
    assert_exact(model, X, outputs)
    return outputs


@pytest.mark.parametrize(
    ("bits", "make", "precision"),
    [(1, models.plain, "int8"), (2, models.everything, "int8"), (4, models.streamable, "int16")],
)
def test_packed_weights_give_the_same_scores(host, bits, make, precision):
    model, X = make(precision)
    run(models.with_few_bits(model, bits), X)


def test_a_weight_of_one_bit_takes_one_bit_of_flash():
    def flash(labels):
        model, _ = models.build("int8", 20, [models.hadamard(8, 1, 100)], labels=labels)
        return footprint(models.with_few_bits(model, 1)).flash

    bias_and_name = 4 + 4 + 4
    assert flash((1, 2, 3, 4)) - flash((1, 2, 3)) == 800 // 8 + bias_and_name


@modes
@pytest.mark.parametrize("precision", ["int8", "int16"])
def test_unknown_is_exact_at_its_limit(host, precision, streaming):
    model, X = models.streamable(precision)
    model = models.with_boxes(model, X, stride=1)
    unknown = run(model, X, streaming).labels == len(model.labels)
    stricter = replace(model, unknown=replace(model.unknown, limit=model.unknown.limit - 1))
    assert 0 < unknown.sum() < (run(stricter, X, streaming).labels == len(model.labels)).sum()


@pytest.mark.parametrize(("labels", "name"), [(("a", "b"), "unknown"), ((4, 5), "-1")])
def test_unknown_has_an_index_and_a_name(host, tmp_path, labels, name):
    files = to_c(models.with_boxes(*models.plain(labels=labels)))
    assert compile_and_run(tmp_path, files, NAMES) == f"2 {name}"


@pytest.mark.parametrize(
    ("sharpness", "labels", "width"),
    [(1e-30, 3, 32), (3e-19, 2, 64), (1e-9, 4, 32), (2e-4, 300, 32), (0.7, 5, 32), (1e30, 3, 32)],
)
def test_the_confidence_is_within_one_of_the_softmax(host, tmp_path, sharpness, labels, width):
    model, _ = models.build("int16", 9, [models.hadamard(2, 1)], labels=tuple(range(labels)))
    bias = np.full(labels, (width == 64) * (2**31 - 1), np.int32)
    model = replace(model, sharpness=sharpness, head=replace(model.head, bias=bias))
    # The specification's gaps between scores are int64, which no model's scores come near.
    rng, reach = np.random.default_rng(0), 0.999 * 2.0 ** min(width - 1, 62)
    spread = min(max(1 / sharpness, 1), reach) * 2.0 ** rng.integers(-4, 6, (200, 1))
    scores = np.rint(rng.normal(size=(200, labels)) * spread).clip(-reach, reach).astype(np.int64)
    given = " ".join(map(str, scores.ravel()))
    found = compile_and_run(tmp_path, to_c(model), CONFIDENCE, *SANITIZED, given=given)
    expected = 100 * spec.linear.softmax(scores.astype(float), sharpness).max(axis=1)
    assert np.abs(np.array(found.split(), int) - expected).max() < 1
    assert list(map(int, found.split())) == spec.confidence(scores, sharpness).tolist()


@modes
@pytest.mark.parametrize("targets", [1, 2])
def test_a_regression_gives_values_in_which_a_huge_offset_loses_nothing(host, targets, streaming):
    model, X = models.streamable("int8")
    model = models.as_regression(model, targets)
    outputs = run(model, X, streaming)
    expected = np.reshape(spec.predict(model, X), (len(X), targets))
    np.testing.assert_allclose(outputs.values, expected, rtol=1e-15)
    steps = (outputs.values[:, 0] - 101_325) / 1e-5
    assert np.rint(steps).tolist() == outputs.scores[:, 0].tolist()
