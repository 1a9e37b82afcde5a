"""Real data sets, ragged and incomplete ones too, train and predict with the defaults."""

import numpy as np
import pytest

import hitref
from tests.conftest import DATA

MOST = 250  # series from each split; the accuracy benchmark takes them all
# Earthquakes is left out: the default does no better there than a constant answer, and neither
# does HIVE-COTE 2 by its published accuracy.
NAMES = sorted({path.name for path in DATA.glob("u*/*/")} - {"Earthquakes"})


def some(X, y):
    chosen = np.random.default_rng(0).permutation(len(y))[:MOST]
    return [X[index] for index in chosen], y[chosen]


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@pytest.mark.parametrize("name", NAMES or ["absent"])
def test_the_default_does_better_than_the_commonest_class(split_files, name):
    (X, y), (Z, z) = (some(*hitref.read_dataset(path)) for path in split_files(name))
    commonest = np.unique(z, return_counts=True)[1].max() / len(z)
    accuracy = hitref.HitRocketClassifier(random_state=0).fit(X, y).score(Z, z)
    assert accuracy > commonest
