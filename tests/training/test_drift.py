"""Detectors see a channel's level drift, on every target, and say which channel it is."""

import csv
import io
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import hitref
from hitref import engine, modelfile, spec
from hitref.evaluation import channel_shares
from hitref.subsets import is_level
from hitref_conformance.rule import assert_conforms
from hitref_export import runtimes
from hitref_export.budget import fit_to_budget
from hitref_export.c import streaming_obstacle
from hitref_export.targets import TARGETS, Options
from tests.cli.running import error, report, run

pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
KINDS = [("ls", "float32"), ("centroid", "float32"), ("centroid", "int16"), ("centroid", "int8")]


def slow(count, seed=0, drift=0.0, channel=2):
    """Four channels whose level varies by 1 from window to window. The last is whole numbers."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(count, 4, 1)) + rng.normal(size=(count, 4, 20))
    X[:, channel] += drift
    X[:, 3] = X[:, 3].round()
    return np.float32(X * [[1], [50], [0.01], [1]] + [[0], [0], [20], [32]])


@cache
def fitted(head, precision, **more):
    settings = {"n_features": 200, "head": head, "precision": precision, "random_state": 0}
    return hitref.HitRocketOneClass(**settings, **more).fit(slow(80)).model_


@pytest.mark.parametrize(("head", "precision"), KINDS)
def test_the_score_goes_on_growing_where_ppv_alone_stops(head, precision):
    drifts = (8, 11, 14) if precision == "int8" else (10, 20, 40)  # 8 bits clip sooner

    def growth(model):
        far = [engine.scores(model, slow(10, 1, drift)).mean(axis=0) for drift in drifts]
        return min(np.diff([score / limit for limit, score in far]))

    assert fitted(head, precision).n_features == 200
    assert growth(fitted(head, precision)) > 0.05 > growth(fitted(head, precision, pooling="ppv"))


@pytest.mark.parametrize(("head", "precision"), KINDS)
def test_a_small_drift_is_found_almost_as_well_as_by_the_means_themselves(head, precision):
    X = np.concatenate([slow(150, 1), slow(75, 2, 3), slow(75, 3, -3, channel=3)])
    means, drifted = slow(80).mean(axis=2), np.arange(300) >= 150
    peer = np.square((X.mean(axis=2) - means.mean(axis=0)) / means.std(axis=0)).sum(axis=1)
    ours = engine.scores(fitted(head, precision), X)[:, 1]
    assert roc_auc_score(drifted, ours) > roc_auc_score(drifted, peer) - 0.07


@pytest.mark.parametrize(("head", "precision"), KINDS)
def test_the_channel_that_drifts_or_shakes_gets_the_blame(head, precision):
    shaken = slow(10, 1)
    shaken[:, 1] += 250 * (-1) ** np.arange(20)
    for X, channel in ((slow(10, 1, 7), 2), (slow(10, 1, -7, 0), 0), (shaken, 1)):
        assert (channel_shares(fitted(head, precision), X).argmax(axis=1) == channel).all()


def test_centred_series_and_the_papers_presets_get_no_levels():
    X = slow(30)
    for model in (
        hitref.HitRocketOneClass(n_features=50).fit(X - X.mean(axis=2, keepdims=True)).model_,
        hitref.HitRocketOneClass("paper-mul", 50).fit(X).model_,
        fitted("ocsvm-linear", "int8"),
    ):
        assert not any(map(is_level, model.branches)) and modelfile.format_version(model) < 3


@pytest.mark.parametrize(
    ("target", "head", "precision"),
    [("rv1103", "centroid", "int8"), ("onnx", "ls", "float32"), ("tflite", "ls", "float32")],
)
def test_graphs_hold_levels_and_drift(target, head, precision):
    model, X = fitted(head, precision), np.concatenate([slow(4, 1, d) for d in (0, 6, -99, 99)])
    (artifact,) = TARGETS[target].export(model, Options(with_features=True)).files.values()
    assert_conforms(model, X, runtimes.load(artifact, model.window)(X))


def test_a_centroid_with_levels_still_streams_and_keeps_its_rate():
    model = fitted("centroid", "int8", false_alarm_rate=0.05, streaming=True)
    assert any(map(is_level, model.branches)) and not streaming_obstacle(model)
    assert model.false_alarm_rate == 0.05


def test_predict_prints_the_score_and_names_the_channels_of_an_alarm(tmp_path):
    model, X = fitted("centroid", "int16"), np.concatenate([slow(1, 1), slow(2, 1, 9)])
    hitref.save(model, path := tmp_path / "pump.hit")
    np.save(data := tmp_path / "today.npy", X)
    rows = list(csv.DictReader(io.StringIO(run("predict", path, data, "--scores").stdout)))
    assert [[int(row["limit"]), int(row["score"])] for row in rows] == spec.scores(
        model, X
    ).tolist()
    assert [row["channels"] for row in rows] == ["", "channel 2", "channel 2"]
    assert report("predict", path, data, "--scores")["channels"][1] == ["channel 2"]
    hitref.save(spec.fit(X, [0, 1, 1], dilations=[1]), path := tmp_path / "classes.hit")
    assert "no anomaly score" in error("predict", path, data, "--scores")


def test_a_budget_keeps_every_channels_level():
    settings = hitref.HitRocketOneClass(n_features=600, head="centroid", random_state=0)
    model = fit_to_budget(settings, slow(40), target="c", max_flash=4500).model
    levels = [len(branch.thresholds) for branch in model.branches if is_level(branch)]
    assert len(levels) == 4 and 0.25 < sum(levels) / model.n_features < 0.4
    assert model.n_features < 600
