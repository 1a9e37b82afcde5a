"""A spread of the archive's sets. `python -m benchmarks.edge` runs more."""

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref_export import ethos, micro, to_tflite
from hitref_export.micro import arena
from hitref_export.targets import Options
from tests.conftest import need_module
from tests.export.models import assert_exact, run

# The shortest, the longest, one that is mostly flat, one with gaps, and ragged with 12 channels.
SPREAD = ["SmoothSubspace", "Rock", "ScreenType", "DodgerLoopDay", "JapaneseVowels"]


def fit(files, precision, n_features):
    (X, y), test = map(hitref.read_dataset, files)
    settings = {"precision": precision, "n_features": n_features, "random_state": 0}
    return hitref.HitRocketClassifier(**settings).fit(X, y).model_, *test


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("precision", ["int8", "int16"])
@pytest.mark.parametrize("name", SPREAD)
def test_1000_features_are_wholly_on_the_u55_and_exact_on_micro(name, precision, split_files):
    need_module("ethosu")
    model, X, _ = fit(split_files(name), precision, 1000)
    assert not ethos.compile_with_vela(ethos.write(model, Options())).cpu_operators
    series = spec.to_window(model.window, X[:: len(X) // 3])
    for artifact in (micro.write(model, Options()), ethos.write(model, Options(True))):
        assert_exact(artifact, model, series, ["tflite-micro"])


def test_gun_point_takes_20_kb_of_flash_and_24_kb_of_arena_and_scores_97_percent(split_files):
    model, X, y = fit(split_files("GunPoint"), "int8", 500)
    for artifact in (to_tflite(model), micro.write(model, Options())):
        chosen = run(artifact, model, spec.to_window(model.window, X)).labels
        assert np.mean(np.array(model.labels)[chosen] == y) >= 0.97
        assert len(artifact) <= 20_000 and arena.measure(artifact) <= 24_000
