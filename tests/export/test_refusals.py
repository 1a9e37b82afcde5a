"""A trait that no record names is refused by every way to export."""

from dataclasses import fields

import pytest

import hitref_export
from hitref.spec import Model
from hitref_export import Unsupported
from hitref_export.refusal import TRAITS, Trait
from hitref_export.targets import TARGETS
from tests.export.models import fitted, steps_model

FUNCTIONS = [name for name in hitref_export.__all__ if name.startswith("to_")]
EXPORTS = {name: target.export for name, target in TARGETS.items()}


@pytest.mark.parametrize("name", [*EXPORTS, *FUNCTIONS])
def test_a_new_stage_is_refused_with_its_way_out(name, monkeypatch):
    monkeypatch.setitem(TRAITS, "echo", Trait("an echo", lambda model: True, "without --echo"))
    with pytest.raises(Unsupported, match=r"cannot hold an echo; train without --echo$"):
        (EXPORTS.get(name) or getattr(hitref_export, name))(steps_model("int8"))


def test_every_optional_part_of_a_model_is_a_trait():
    everywhere = {"precision", "window", "branches", "head", "labels", "sharpness", "detector"}
    everywhere.add("false_alarm_rate")  # no answer depends on it
    assert {field.name for field in fields(Model)} - everywhere <= TRAITS.keys()


def test_one_refusal_names_all_that_is_in_the_way():
    model = fitted("float32", pooling=("ppv", "mpv"), head="tree")[0]
    with pytest.raises(Unsupported) as refusal:
        hitref_export.to_c(model)
    assert str(refusal.value) == (
        "C cannot hold precision float32 or mpv pooling or a trees head; train with "
        "--precision int8 --pooling ppv --head ridge"
    )


def test_a_refusal_names_the_targets_that_hold_the_model():
    with pytest.raises(Unsupported, match=r"--head ridge, or export to onnx, saved-model$"):
        hitref_export.to_c(fitted("int8", head="tree")[0])
