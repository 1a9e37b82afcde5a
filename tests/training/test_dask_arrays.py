"""Dask arrays on a real cluster of worker processes, on loopback."""

import os

import numpy as np
import pytest

from hitref import HitRocket, HitRocketClassifier, spec
from hitref.series import collection
from tests.conftest import need_module
from tests.training.waves import waves


@pytest.fixture(scope="module")
def client():
    need_module("distributed")
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(**settings, **loopback) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def problem(client, monkeypatch):
    import dask.array

    monkeypatch.setattr(collection, "CHUNK_VALUES", 16_000)  # 100 series a chunk
    X, y = waves(n=2000, length=20, classes=3)
    return X, y, dask.array.from_array(X, chunks=(333, 7))


def classifier():
    return HitRocketClassifier(n_features=80, random_state=0)


def assert_scores_agree(local, remote, X):
    bound = spec.score_bound(local.model_, spec.features(local.model_, X))
    assert (abs(spec.scores(remote.model_, X) - spec.scores(local.model_, X)) <= bound).all()


def test_a_dask_array_gives_the_local_results(problem):
    X, y, lazy = problem
    features = HitRocket(n_features=80, random_state=0).fit_transform(lazy)
    assert features.npartitions == 20
    assert np.array_equal(
        features.compute(), HitRocket(n_features=80, random_state=0).fit_transform(X)
    )
    local, remote = classifier().fit(X, y), classifier().fit(lazy, y)
    assert_scores_agree(local, remote, X)
    assert np.array_equal(remote.predict(lazy).compute(), local.predict(X))
    few = classifier().fit(lazy[:50], y[:50])
    assert_scores_agree(classifier().fit(X[:50], y[:50]), few, X)


def test_the_fit_survives_a_worker_that_dies(problem, tmp_path, monkeypatch):
    X, y, lazy = problem
    marker, fold = tmp_path / "died", collection.fold_chunks

    def die_once(*arguments):
        if not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        return fold(*arguments)

    monkeypatch.setattr(collection, "fold_chunks", die_once)
    remote = classifier().fit(lazy, y)
    assert int(marker.read_text()) != os.getpid()
    assert_scores_agree(classifier().fit(X, y), remote, X)
