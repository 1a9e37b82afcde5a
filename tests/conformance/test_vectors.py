"""The frozen set pins the specification, and written vectors can be used with no code of ours."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import onnx
import pytest
from ai_edge_litert.interpreter import Interpreter
from click.testing import CliRunner

from hitref import spec
from hitref_cli.main import main
from hitref_conformance.capabilities import LIMITS
from hitref_conformance.case import describe
from hitref_conformance.vectors import FROZEN, archived_files, frozen_cases, frozen_sizes
from hitref_export.runtimes import import_onnxruntime
from tests.spec import literal

NAMES = sorted(folder.name for folder in FROZEN.iterdir() if folder.is_dir())
SMALL = ("vectors", "v", "--no-sizes")


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vectors")
    assert (
        CliRunner()
        .invoke(main, ["vectors", str(folder), "--no-sizes", "--model-format", "3"])
        .exit_code
        == 0
    )
    return folder


def read(file):
    return json.loads(file.read_text())


def assert_same(frozen, now):
    assert frozen.keys() == now.keys()
    for key, values in frozen.items():
        if key == "stream":
            for step, step_now in zip(values, now[key], strict=True):
                assert_same(step, step_now)
        elif values != now[key]:  # float64 sums may be taken in any order
            assert key.endswith(("scores", "bound", "probabilities", "values")), key
            assert np.asarray(values).dtype.kind == "f", key
            np.testing.assert_allclose(now[key], values, rtol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_the_specification_still_gives_the_frozen_results(name):
    assert_same(read(FROZEN / name / "case.json"), describe(frozen_cases()[name]))


@pytest.mark.parametrize("row", LIMITS)
def test_and_those_of_each_quantity_of_size(row):
    files = archived_files(FROZEN / f"{row}.tar.xz")
    cases = {name: case for name, case in frozen_sizes().items() if f"{name}/case.json" in files}
    assert {c.size.quantity for c in cases.values()} == {q.name for q in LIMITS[row].quantities}
    for name, case in cases.items():
        assert_same(json.loads(files[f"{name}/case.json"]), describe(case))


def test_the_frozen_sizes_are_packed_small():
    assert sum(file.stat().st_size for file in FROZEN.glob("*.tar.xz")) < 2_000_000


def test_a_frozen_size_is_written_and_replayed(hitref):
    name = "large-linear-65545-weights-in-a-head-int8"
    with mock.patch(
        "hitref_conformance.vectors.frozen_sizes", lambda: {name: frozen_sizes()[name]}
    ):
        assert "does not cover what `hitref train` writes" in hitref("vectors", "v").stderr
    wrong = f"{Path(__file__).with_name('wrong_backends.py')}:HeadWeightIndexIn16Bits"
    done = hitref("conform", "--backend", wrong, "--replay", f"v/{name}")
    assert "(found with 65,545 weights in a head, at int8)" in done.stdout


@pytest.mark.parametrize("name", NAMES)
def test_the_frozen_results_are_those_of_a_literal_loop(name):
    model, frozen = frozen_cases()[name].model, read(FROZEN / name / "case.json")
    assert frozen["samples"] == [
        literal.samples(model, one) for one in np.float32(frozen["series"])
    ]
    assert frozen["features"] == [literal.features(model, q) for q in frozen["samples"]]
    if model.head:
        scores = [literal.scores(model, features) for features in frozen["features"]]
        np.testing.assert_allclose(frozen["scores"], np.float64(scores), 1e-11, 1e-11)


def test_the_frozen_set_has_every_precision_pooling_and_head():
    models = [case.model for case in frozen_cases().values()]
    pairs = {(model.precision, branch.pooling) for model in models for branch in model.branches}
    assert pairs == {(p, name) for p, names in spec.model.POOLINGS.items() for name in names}
    heads = {getattr(model.head, "similarity", type(model.head).__name__) for model in models}
    assert heads == {"NoneType", "LinearHead", "rbf", "poly", "sigmoid", "TreesHead"}
    detectors = [model.head for model in models if model.detector]
    assert {type(head) for head in detectors} == {spec.LinearHead, spec.KernelHead}


def test_the_index_lists_each_case_and_what_it_lacks(vectors):
    index = read(vectors / "index.json")
    assert (index["format"], index["specification"]) == (1, spec.VERSION)
    assert [case["name"] for case in index["cases"]] == NAMES
    lacking = [case["name"] for case in index["cases"] if "tflite" in case["declined"]]
    assert lacking == [name for name in NAMES if not (vectors / name / "model.tflite").exists()]


@pytest.mark.parametrize("name", NAMES)
def test_onnxruntime_reproduces_the_test_data_set(vectors, name):
    def tensor(file):
        return onnx.numpy_helper.to_array(
            onnx.load_tensor(vectors / name / "test_data_set_0" / file)
        )

    session = import_onnxruntime().InferenceSession(vectors / name / "model.onnx")
    for number, actual in enumerate(session.run(None, {"series": tensor("input_0.pb")})):
        np.testing.assert_allclose(actual, tensor(f"output_{number}.pb"), 1e-3, 1e-4, strict=True)


@pytest.mark.parametrize("name", ["float32", "channels", "iq", "no-head"])
def test_litert_reproduces_the_raw_tensors(vectors, name):
    folder, count = vectors / name, len(read(vectors / name / "case.json")["series"])
    interpreter = Interpreter(str(folder / "model.tflite"))
    interpreter.allocate_tensors()

    def last(tensor):
        values = np.fromfile(folder / "tflite" / f"{tensor['name']}.bin", tensor["dtype"])
        return values.reshape(count, *tensor["shape"])[-1]

    (series,) = interpreter.get_input_details()
    interpreter.set_tensor(series["index"], last(series))
    interpreter.invoke()
    for output in interpreter.get_output_details():
        slack = 0 if output["name"] == "features" else 1e-4 if name == "float32" else 1
        np.testing.assert_allclose(interpreter.get_tensor(output["index"]), last(output), 0, slack)


def test_generated_vectors_replay(hitref):
    names = json.loads(hitref(*SMALL, "--examples", 1, "--json").stdout)["cases"]
    assert len(names) > len(NAMES)
    done = hitref("conform", "--backend", "onnxruntime/optimised", "--replay", "v")
    streams = sum(name.startswith(("stream", "monitor", "learning")) for name in names)
    assert f"passed; {len(names) - streams} cases conform, {streams} declined" in done.stdout


def test_models_of_format_2_come_only_on_request(hitref):
    names = json.loads(hitref(*SMALL, "--json").stdout)["cases"]
    left_out = {name.split("-")[0] for name in set(NAMES) - set(names)}
    later = {"described", "filter", "weight", "regression", "unknown", "learning"}
    assert (len(names), left_out) == (40, later | {"bands", "stream", "events", "integer"})


def test_vectors_replace_their_own_files_but_a_users_only_by_force(hitref, tmp_path):
    assert hitref(*SMALL).exit_code == hitref(*SMALL).exit_code == 0
    (tmp_path / "v" / "index.json").write_text('{"mine": 1}')
    done = hitref(*SMALL)
    assert (done.exit_code, "--force" in done.stderr) == (2, True)
    assert read(tmp_path / "v" / "index.json") == {"mine": 1}
    assert hitref(*SMALL, "--force").exit_code == 0
    assert read(tmp_path / "v" / "index.json")["format"] == 1


def test_a_damaged_case_is_named(hitref, vectors, tmp_path):
    (tmp_path / "model.hit").write_bytes((vectors / "int8" / "model.hit").read_bytes())
    (tmp_path / "case.json").write_text('{"format": 1}')
    done = hitref("conform", "--replay", "case.json")
    assert done.exit_code == 2
    assert "case.json is not a usable case: it has no 'series'" in done.stderr
