"""The discriminant of held-out scores, against scikit-learn's and on classes that ridge masks."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hitref.training.discriminant import discriminant, with_discriminant
from hitref.training.examples import Examples
from hitref.training.ridge import fit_exactly

NOISE = np.random.default_rng(1).normal(size=(600, 4))


def in_a_row(count, seed):
    """Three classes along a line. Ridge's score for the middle one is flat."""
    y = np.arange(count) % 3
    return np.random.default_rng(seed).normal(size=(count, 2)) / 6 + y[:, None] * [1, 0], y


def ridge_of(features, y, **more):
    examples = Examples.for_classes(NOISE[: len(y)], y, **more)
    floor, weights = np.zeros(features.shape[1]), np.ones(len(y))
    return fit_exactly(features, examples.targets, floor, weights), examples


def accuracy(fit, features, y):
    return np.mean(((features - fit.mean) @ fit.weights.T + fit.level).argmax(axis=1) == y)


def test_a_class_between_two_others_is_found():
    fit, examples = ridge_of(*in_a_row(600, 0))
    mixed, new = with_discriminant(fit, examples), in_a_row(3000, 2)
    assert accuracy(fit, *new) < 0.8 and accuracy(mixed, *new) > 0.98
    assert np.mean(mixed.held_scores.argmax(axis=1) == examples.codes) > 0.97


def test_with_many_series_it_is_the_usual_discriminant():
    rng = np.random.default_rng(0)
    y = rng.choice(4, 20_000, p=[0.1, 0.2, 0.3, 0.4])
    scores = (np.eye(4)[y] + rng.normal(size=(len(y), 4)) / 2) @ (np.eye(4) + rng.random((4, 4)))
    mix, terms = discriminant(scores, y, np.ones(len(y)), np.bincount(y))
    theirs = LinearDiscriminantAnalysis().fit(scores, y).predict(scores)
    assert np.mean((scores @ mix + terms).argmax(axis=1) == theirs) > 0.99
    assert np.mean(scores.argmax(axis=1) == theirs) < 0.9


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_no_pattern_in_noise(seed):
    """A series that is left out lowers its own class's score, which a discriminant could learn."""
    fit, examples = ridge_of(np.random.default_rng(seed).normal(size=(60, 2000)), np.arange(60) % 6)
    assert with_discriminant(fit, examples) is fit


def test_people_keep_ridges_own_scores():
    fit, examples = ridge_of(*in_a_row(600, 0), groups=np.arange(600) // 100)
    assert with_discriminant(fit, examples) is fit
