"""Rotated copies teach a model another mounting, and never vouch for their originals."""

import numpy as np
import pytest

from hitref import HitRocketClassifier, HitRocketRegressor
from hitref.data import Dataset
from hitref.notice import Notice
from hitref.training.augmenting import augmented, find_triples
from hitref.training.examples import Examples
from hitref.training.holdout import HoldOut
from hitref.training.settings import ClassifierSettings
from tests.training.test_holdout import recordings


def tilted(degrees, seed):
    """A sway along x under gravity. Class 1 is a little faster, and leans by 3 degrees more."""
    rng, y = np.random.default_rng(seed), np.arange(80) % 2
    sway = 0.1 * np.sin(np.arange(48) * (0.5 + 0.1 * y[:, None]) + rng.uniform(0, 7, (80, 1)))
    lean = np.radians(degrees + 3 * y)[:, None]
    x, z = sway * np.cos(lean) + np.sin(lean), np.cos(lean) - sway * np.sin(lean)
    return np.stack([x, 0 * x, z], axis=1) + rng.normal(0, 0.01, (80, 3, 48)), y


def test_a_model_that_saw_rotations_survives_another_mounting():
    plain, rotated = (
        HitRocketClassifier(n_features=200, random_state=0, augment=augment).fit(*tilted(0, 0))
        for augment in (None, ("rotate",))
    )
    assert plain.score(*tilted(10, 1)) < 0.7 and rotated.score(*tilted(10, 1)) > 0.9


def test_a_copy_keeps_each_vectors_length_and_the_other_channels():
    X = np.random.default_rng(0).normal(size=(4, 4, 20))
    data = Dataset([*X[:3], X[3, :, :9]], np.arange(4) % 2, channel_names=("ay", "t", "ax", "az"))
    settings, rng = ClassifierSettings(augment="rotate"), np.random.default_rng(0)
    examples = augmented(Examples.for_classes(data, None), settings, rng)
    assert examples.codes.tolist() == [0, 1] * (len(examples.series) // 2)
    for original, copy in zip(data.X, examples.series.rows[4:8], strict=True):
        assert np.array_equal(copy[1], original[1]) and not np.allclose(copy[0], original[0])
        assert np.allclose(np.linalg.norm(copy, axis=0), np.linalg.norm(original, axis=0))


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@pytest.mark.parametrize("by", ["group", "time", "series"])
def test_copies_leave_training_with_their_originals_and_are_never_tested(by):
    data = recordings([0, 1], hop=32)
    count, groups = len(data.y), np.arange(len(data.y)) % 3 if by == "group" else None
    hold_out = HoldOut.of(data if by == "time" else data.X, data.y, groups).with_copies(2)
    rows = np.random.default_rng(0).permutation(3 * count)[: 2 * count]
    assert hold_out.by == by
    for train, test in hold_out.part(rows).folds():
        assert rows[test].max() < count and rows[train].max() >= count
        assert not set(rows[test]) & set(rows[train] % count)
        assert by != "group" or not set(groups[rows[test]]) & set(groups[rows[train] % count])


def test_noise_with_copies_still_scores_as_chance():
    X, y = np.random.default_rng(0).normal(size=(150, 3, 32)), np.arange(150) % 2
    settings = {"n_features": 300, "random_state": 0, "augment": ["rotate"]}
    held_out = HitRocketClassifier(**settings).fit(X, y).held_out_
    assert held_out.n_series == 150 and held_out.accuracy < 0.62
    with pytest.warns(Notice, match="no better than its mean"):
        HitRocketRegressor(**settings).fit(X, y)


def test_triples_are_given_or_else_taken_in_threes():
    assert find_triples([("c", 0, "b")], "abcd", 4) == [[2, 0, 1]]
    with pytest.warns(Notice, match="each three in a row"):
        assert find_triples(None, (), 6) == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"augment": ["warp"]}, "augment is"),
        ({"augment": True}, "augment is"),
        ({"augment": "rotate"}, "none of the 4 is named so"),
        ({"augment": "rotate", "triples": [(0, 1, 4)]}, "three of the 4"),
        ({"augment": "rotate", "triples": [(0, 1, 1), (0, 1)]}, "three of the 4"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        HitRocketClassifier(**settings).fit(np.zeros((4, 4, 20)), [0, 1, 0, 1])
