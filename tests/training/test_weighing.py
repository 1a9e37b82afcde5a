"""The `accurate` preset gives more say to the kinds of feature that tell the classes apart."""

import numpy as np
import pytest

from hitref import HitRocket
from hitref.training.examples import Examples
from hitref.training.features import FeatureTable
from hitref.training.weighing import kind_of, weighed_floors
from tests.training.waves import waves


@pytest.mark.parametrize("telling", [("ppv", False, False), ("lspv", True)])
def test_the_one_kind_that_follows_the_labels_weighs_most(telling):
    (X, y), rng = waves(n=80), np.random.default_rng(0)
    model = HitRocket("accurate", 3000, random_state=0).fit(X).model_
    own = np.concatenate([[kind_of(b) == telling] * len(b.thresholds) for b in model.branches])
    table = 100 * (rng.normal(size=(80, 3000)) + np.outer(y, own))
    divisors = weighed_floors(model, FeatureTable(table), Examples.for_classes(X, y), rng)
    say = table.std(axis=0) / divisors
    assert np.allclose(say[own], 1, atol=1e-3)
    assert say[~own].min() > 0 and np.median(say[~own]) < 0.4
