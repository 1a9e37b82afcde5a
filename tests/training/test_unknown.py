"""A classifier with `unknown` loses the stated share of good series, and does not name junk."""

from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.notice import Notice
from hitref.synthetic import cylinder_bell_funnel
from hitref.training.unknown import limit_for
from tests.modelfile.tiny_models import MODELS

X, Y = cylinder_bell_funnel(300, 64, random_state=0)
NEW, _ = cylinder_bell_funnel(1000, 64, random_state=1)
RNG = np.random.default_rng(0)
JUNK = {
    "loud noise": RNG.normal(size=(50, 64)) * 15,
    "a stuck level": np.repeat(RNG.uniform(-8, 12, (50, 1)), 64, axis=1),
    "a square wave": 8 * np.sign(np.sin(np.arange(64) / RNG.uniform(1, 4, (50, 1)) + 0.1)),
}

pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")


def fitted(y=Y, **settings):
    settings = {"n_features": 400, "unknown": 0.05, "random_state": 0} | settings
    return hitref.HitRocketClassifier(**settings).fit(X, y)


def test_the_rule_by_hand():
    """The features count rising and falling steps. The one box holds 2 to 3 rises and no fall."""
    box = spec.Unknown(np.int32([0, 1]), np.int32([[2, 0]]), np.int32([[3, 0]]), limit=1)
    model = replace(MODELS["linear"], unknown=box)
    series = [[0, 1, 2, 3], [0, 1, 2, 1], [0, 1, 0, 0], [3, 2, 1, 0]]
    assert spec.novelty(model, spec.features(model, series)).tolist() == [0, 1, 2, 5]
    assert spec.predict(model, series).tolist() == ["up", "up", "unknown", "unknown"]


@pytest.mark.parametrize(
    "settings",
    [{}, {"precision": "int8"}, {"precision": "int16", "prune_to": 100}, {"head": "tree"}],
    ids=str,
)
def test_junk_is_unknown_and_few_good_series_are(settings):
    classifier = fitted(**settings)
    assert 0.01 <= (classifier.predict(NEW) == "unknown").mean() <= 0.1
    for name, junk in JUNK.items():
        assert (classifier.predict(junk) == "unknown").mean() >= 0.9, name


def test_known_series_keep_their_labels():
    answers, plain = fitted().predict(NEW), fitted(unknown=None).predict(NEW)
    assert (answers == plain)[answers != "unknown"].all()


@pytest.mark.parametrize(("labels", "answer"), [((0, 1, 2), -1), ((-1, 1, 5), -2)])
def test_among_numbers_it_is_one_that_no_class_has(labels, answer):
    y = np.array(labels)[np.unique(Y, return_inverse=True)[1]]
    assert set(fitted(y).predict(JUNK["loud noise"]).tolist()) == {answer}


def test_the_limit_is_the_conformal_rank_and_too_few_series_get_a_note():
    assert limit_for(np.arange(1, 100), 0.05) == 95
    with pytest.warns(Notice, match="9 held-out series are too few"):
        assert limit_for(np.arange(1, 10), 0.05) == 9


@pytest.mark.parametrize("share", [0, 0.9, "0.05", True])
def test_a_share_out_of_range_is_refused(share):
    with pytest.raises(ValueError, match="share of good series"):
        fitted(unknown=share)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"watched": np.int32([1, 0])}, "watched must rise"),
        ({"low": np.int32([[4, 0]])}, "from low to high"),
        ({"limit": -1}, "the limit of unknown"),
    ],
)
def test_an_invalid_box_is_refused(change, rule):
    box = spec.Unknown(np.int32([0, 1]), np.int32([[2, 0]]), np.int32([[3, 0]]), limit=1)
    with pytest.raises(spec.InvalidModel, match=rule):
        replace(MODELS["linear"], unknown=replace(box, **change))
