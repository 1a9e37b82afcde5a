"""Streams, confidence and tasks, against calculations by hand and against scipy."""

import numpy as np
import pytest
import scipy.special

from hitref import spec
from tests.spec.test_by_hand import passing


def test_a_stream_holds_the_latest_frames_after_zeros():
    stream = spec.Stream(passing(3))
    assert [stream.push([4]), stream.push([5])] == [False, False]
    assert stream.samples.tolist() == [[0, 4, 5]]
    assert [stream.push([6]), stream.push([7])] == [True, True]
    assert stream.samples.tolist() == [[5, 6, 7]]
    stream.reset()
    assert not stream.push([1]) and stream.samples.tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(
    ("sharpness", "labels"), [(1e-30, 3), (1e-12, 2), (2e-4, 300), (0.7, 5), (1e30, 3)]
)
def test_the_confidence_is_within_one_of_the_softmax(sharpness, labels):
    rng = np.random.default_rng(0)
    spread = np.clip(1 / sharpness, 1, 2.0**40) * 2.0 ** rng.integers(-4, 6, (200, 1))
    scores = np.rint(rng.normal(size=(200, labels)) * spread).astype(np.int64)
    gaps = scores - scores.max(axis=1, keepdims=True)
    expected = 100 * scipy.special.softmax(sharpness * gaps, axis=1).max(axis=1)
    assert np.abs(spec.confidence(scores, sharpness) - expected).max() < 1


def test_a_task_turns_scores_into_answers():
    scores, indices = np.array([[1], [3]]), np.array([2, 0])
    classes = spec.Task(("a", "b"), unknown=True)
    assert classes.answers(scores, indices).tolist() == ["unknown", "a"]
    measure = spec.Task(("bar",), regression=spec.TargetScale((10.0,), (0.5,)))
    assert measure.answers(scores, indices).tolist() == [10.5, 11.5]
    tasks = spec.Task(), classes, spec.Task(("normal", "anomalous"), detector=True), measure
    assert [(task.kind, task.gives_labels) for task in tasks] == [
        ("transform", False),
        ("classification", True),
        ("detection", True),
        ("regression", False),
    ]
