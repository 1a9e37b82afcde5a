"""The `accurate` preset gives more say to the kinds of feature that tell the classes apart."""

import numpy as np
import pytest

from hitref import HitRocket
from hitref.spec.training import floors
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.weighing import kind_of, weighed_ridge
from tests.training.waves import waves


@pytest.mark.parametrize("telling", [("ppv", False, False), ("lspv", True)])
def test_the_one_kind_that_follows_the_labels_weighs_most(telling, monkeypatch):
    (X, y), rng = waves(n=80), np.random.default_rng(0)
    model = HitRocket("accurate", 3000, random_state=0).fit(X).model_
    own = np.concatenate([[kind_of(b) == telling] * len(b.thresholds) for b in model.branches])
    table, new = 100 * (rng.normal(size=(2, 80, 3000)) + np.outer(y, own))
    monkeypatch.setattr(FeatureStream, "whole", lambda self: table)
    examples = Examples.for_classes(X, y)
    fit = weighed_ridge(examples, FeatureStream(model, examples.series), floors(model), rng)
    say = [(new - fit.mean)[:, part] @ fit.weights[1, part] for part in (own, ~own)]
    assert 0 < say[1].std() < 0.1 * say[0].std()
    assert ((sum(say) + fit.level[1] > 0) == y).all()


def test_more_series_than_features_are_fitted_kind_by_kind():
    (X, y), (new, truth) = waves(n=400), waves(n=60, seed=5)
    model, examples = HitRocket("accurate", 200, random_state=0).fit(X), Examples.for_classes(X, y)
    stream = FeatureStream(model.model_, examples.series)
    fit = weighed_ridge(examples, stream, floors(stream.model), np.random.default_rng(0))
    features = FeatureStream(stream.model, Examples.for_classes(new, truth).series).whole()
    assert (
        np.mean(((features - fit.mean) @ fit.weights.T + fit.level).argmax(axis=1) == truth) > 0.9
    )
