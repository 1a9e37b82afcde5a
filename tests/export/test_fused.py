"""The bundle with `--fused`, and its route in `verify`. test_micro_build.py compiles its C++."""

import re
import sys
from dataclasses import replace

import pytest

from hitref_conformance.verification import verify
from hitref_export import Unsupported, micro, to_tflite
from hitref_export.saving import save_export
from hitref_export.targets import TARGETS, Options
from hitref_export.tflite import reader
from tests.conftest import need_module, need_program
from tests.export.models import fitted, steps_model


def fused(model, **options):
    return TARGETS["tflite-micro"].export(model, Options(fused=True, **options))


def test_the_graph_is_one_custom_operator_and_then_the_head():
    graph = micro.write(fitted("int8")[0], Options(fused=True, with_probabilities=True))
    first, *head = (step.name for step in reader.steps(graph))
    assert re.fullmatch("HitrefTransform_[0-9a-f]{8}", first)
    assert head == ["FULLY_CONNECTED", "SOFTMAX"]


@pytest.mark.parametrize(("precision", "channels"), [("int8", 1), ("int16", 6)])
def test_the_arena_holds_the_operator_and_is_a_quarter_of_the_standard_one(precision, channels):
    need_module("tflite_micro")
    model = fitted(precision, channels, length=150, n_features=500)[0]
    made = fused(model)
    report = made.report
    choices = report["choices"]
    assert report["arena_measured"] and report["arena_bytes"] == choices["--fused"]["ram_bytes"]
    assert 4 * report["arena_bytes"] <= choices["standard operators"]["ram_bytes"]
    # The features, the samples (with several channels, twice) and the work buffer's words.
    values = 500 + 150 * channels * (2 if channels > 1 else 1)
    words = int(re.search(rb"words\[(\d+)\]", made.files["model_transform.h"])[1])
    assert report["arena_bytes"] > values * int(precision[3:]) // 8 + 4 * words + 600


def test_without_the_interpreter_the_arena_is_estimated_on_the_large_side(monkeypatch):
    need_module("tflite_micro")
    model = fitted("int16", 3)[0]
    measured = fused(model).report["arena_bytes"]
    monkeypatch.setitem(sys.modules, "tflite_micro", None)
    assert measured < fused(model).report["arena_bytes"] < 2 * measured


def test_either_export_reports_the_same_three_choices():
    model = fitted("int8")[0]
    choices = TARGETS["tflite-micro"].export(model).report["choices"]
    assert choices == fused(model).report["choices"]
    standard, joined, alone = (row["instructions"] for row in choices.values())
    assert standard > 5 * joined and joined == pytest.approx(alone, rel=0.3)


def test_what_cannot_be_fused_is_refused_with_a_way_out():
    with pytest.raises(Unsupported, match="float32; train with --precision int8, or leave out"):
        fused(steps_model("float32"))
    with pytest.raises(ValueError, match="leave it out with --fused"):
        fused(steps_model("int8"), prefer="speed")
    with pytest.raises(ValueError, match="at most 30 characters"):
        fused(steps_model("int8"), prefix="p" * 31)


def test_a_network_that_does_not_take_the_features_is_refused():
    model = steps_model("int8")
    with pytest.raises(ValueError, match=r"takes \[1, 1, 5, 1\], but must take \[1, 2\]"):
        micro.feed_network(model, to_tflite(model))
    with pytest.raises(ValueError, match="bytes of a TFLite file"):
        micro.feed_network(model, b"not a network")
    with pytest.raises(ValueError, match="damaged TFLite file"):
        micro.feed_network(model, to_tflite(model)[:60])


def test_verify_runs_the_folder_and_finds_another_model_s_transform(tmp_path):
    need_module("tflite_micro")
    need_program("cc")
    model, series = fitted("int8", channels=3)
    save_export(model, tmp_path / "m", "tflite-micro", Options(fused=True, prefix="m"))
    assert verify(model, tmp_path / "m", series).passed
    moved = replace(model.branches[0], thresholds=model.branches[0].thresholds + 1)
    other = fused(replace(model, branches=(moved, *model.branches[1:])), prefix="m")
    (tmp_path / "m" / "m_transform.cc").write_bytes(other.files["m_transform.cc"])
    assert not verify(model, tmp_path / "m", series).passed
