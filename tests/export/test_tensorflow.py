"""The TensorFlow module, its SavedModel, and `verify` on that."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hitref import spec
from hitref_conformance.verification import identify, inspect
from hitref_export import runtimes, to_tensorflow
from hitref_export.metadata import NotAnArtifact
from hitref_export.tensorflow import import_tensorflow
from tests.cli.running import run
from tests.conftest import need_module
from tests.export.samples import UNSEEN, WINDOWS, fitted, saved

SMALL = {"n_features": 48, "spacing": ("uniform", "random")}


@pytest.fixture
def tf():
    need_module("tensorflow")
    return import_tensorflow()


def statuses(folder, model):
    return {each.subject: each.status for each in inspect(identify(folder), model)}


def test_the_command_writes_a_servable_folder_that_verifies(tf, tmp_path):
    file, folder, model = saved(tmp_path, **SMALL), tmp_path / "1", fitted(**SMALL).model_
    run("export", file, "-o", folder, "--target", "saved-model")
    outputs = tf.saved_model.load(folder).signatures["serving_default"](series=WINDOWS)
    assert set(outputs) == {"label", "scores"}
    labels = json.loads((folder / "assets.extra" / "hitref.json").read_text())["labels"]
    assert [labels[index] for index in outputs["label"]] == list(spec.predict(model, UNSEEN))

    report = json.loads(run("verify", file, folder, "--json").stdout)
    assert (report["target"], report["verdict"]) == ("saved-model", "exact")
    assert statuses(folder, fitted("int8").model_) == {"metadata": "failed"}
    (folder / "saved_model.pb").write_bytes(b"\x12\xff damaged")
    with pytest.raises(NotAnArtifact, match="is damaged"):
        statuses(folder, model)


def test_verify_sees_one_moved_threshold_in_a_module_that_the_user_saved(tf, tmp_path):
    model = fitted(**SMALL).model_
    first, *others = model.branches
    moved = replace(first, thresholds=first.thresholds + (np.arange(len(first.thresholds)) == 0))
    tf.saved_model.save(to_tensorflow(model), tmp_path)
    assert statuses(tmp_path, model)["constants"] == "passed"
    assert statuses(tmp_path, replace(model, branches=(moved, *others)))["constants"] == "failed"


def test_tensorflows_own_converter_takes_the_module_and_keeps_its_features(tf):
    model = fitted(**SMALL).transform_model_
    module = to_tensorflow(model)
    function = module.__call__.get_concrete_function()
    converted = tf.lite.TFLiteConverter.from_concrete_functions([function], module).convert()
    session = runtimes.litert_session(converted, "BUILTIN")
    features = [next(iter(session(one[None]).values()))[0] for one in WINDOWS]
    np.testing.assert_array_equal(features, spec.features(model, UNSEEN))
