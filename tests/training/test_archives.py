"""Every real data set, ragged and incomplete ones too, trains and predicts with the defaults."""

import numpy as np
import pytest

import hitref
from tests.conftest import DATA

MOST = 250  # series from each split; the accuracy benchmark takes them all


def some(X, y):
    chosen = np.random.default_rng(0).permutation(len(y))[:MOST]
    return [X[index] for index in chosen], y[chosen]


@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("u*/*/")) or ["absent"])
def test_the_default_does_better_than_the_commonest_class(split_files, name):
    (X, y), (Z, z) = (some(*hitref.read_dataset(path)) for path in split_files(name))
    commonest = np.unique(z, return_counts=True)[1].max() / len(z)
    accuracy = hitref.HitRocketClassifier(random_state=0).fit(X, y).score(Z, z)
    # On Earthquakes, not even HIVE-COTE 2's published accuracy is above it.
    assert accuracy > commonest or (name == "Earthquakes" and accuracy == commonest)
