"""A model cut to a budget keeps to it, by the figures that its export reports."""

import re

import numpy as np
import pytest

from hitref import HitRocketClassifier, HitRocketOneClass, read_dataset, spec
from hitref.modelfile import to_bytes
from hitref_export import Unsupported, fit_to_budget
from hitref_export.targets import TARGETS
from tests.training.waves import waves

(X, y), (Z, z) = waves(classes=3), waves(classes=3, seed=1)
SIZES = {"c": ("flash_bytes", "ram_bytes"), "tflite-micro": ("model_bytes", "arena_bytes")}


def classifier(**settings):
    defaults = {"n_features": 600, "precision": "int8", "random_state": 0}
    return HitRocketClassifier(**defaults | settings)


def exported_sizes(model, target):
    report = TARGETS[target].export(model).report
    return tuple(report[name] for name in SIZES[target])


@pytest.mark.parametrize(
    ("target", "flash", "ram", "head"),
    [
        ("c", 3_500, None, "ridge"),
        ("c", 4_000, 4_000, "logistic"),
        ("tflite-micro", 9_000, None, "svm-linear"),
        ("tflite-micro", None, 9_000, "ridge"),
    ],
)
def test_the_budget_is_kept_and_used(target, flash, ram, head):
    estimator = classifier(head=head)
    fitted = fit_to_budget(estimator, X, y, target=target, max_flash=flash, max_ram=ram)
    sizes = exported_sizes(fitted.model, target)
    assert sizes == (fitted.footprint.flash, fitted.footprint.ram)
    assert 0.85 < max(sizes[0] / (flash or np.inf), sizes[1] / (ram or np.inf)) <= 1
    assert np.mean(spec.predict(fitted.model, Z) == z) > 0.95
    assert not hasattr(estimator, "classes_")


def test_a_generous_budget_cuts_nothing_but_what_prune_to_asks():
    for prune_to, expected in ((None, 100), (40, 40)):
        estimator = classifier(n_features=100, prune_to=prune_to)
        assert (
            fit_to_budget(estimator, X, y, target="c", max_ram=10**6).model.n_features == expected
        )


@pytest.mark.parametrize("target", SIZES)
def test_what_the_smallest_model_is_said_to_need_is_enough(target):
    estimator = classifier(n_features=100)
    with pytest.raises(Unsupported, match="the smallest needs") as refusal:
        fit_to_budget(estimator, X, y, target=target, max_flash=100, max_ram=100)
    flash, ram = (int(n.replace(",", "")) for n in re.findall(r"\d[\d,]+", str(refusal.value)))
    model = fit_to_budget(estimator, X, y, target=target, max_flash=flash, max_ram=ram).model
    assert model.n_features < 20
    assert (np.array(exported_sizes(model, target)) <= (flash, ram)).all()


def test_held_out_accuracy_is_not_flattered_by_the_choice_of_features():
    noise = np.random.default_rng(0).normal(size=(60, 32))
    fitted = fit_to_budget(classifier(), noise, np.arange(60) % 2, target="c", max_flash=3_000)
    assert fitted.held_out_accuracy < 0.7


def test_16_bits_are_chosen_where_8_lose_the_signal():
    spiked = X / 1000
    spiked[:, ::24], spiked[:, 1::24] = 1, -1
    estimator = classifier(n_features=200, precision="float32")
    assert (
        fit_to_budget(estimator, spiked, y, target="c", max_flash=4_000).model.precision == "int16"
    )


def test_a_streaming_model_fits_as_a_stream_too():
    model = fit_to_budget(classifier(streaming=True), X, y, target="c", max_flash=4_000).model
    assert 3_600 < TARGETS["c"].export(model).report["streaming_flash_bytes"] <= 4_000


def test_a_detector_is_cut_to_a_budget():
    estimator = HitRocketOneClass(n_features=600, head="centroid", random_state=0)
    model = fit_to_budget(estimator, waves(40, classes=1)[0], target="c", max_flash=3_500).model
    assert 3_300 < exported_sizes(model, "c")[0] <= 3_500
    assert set(spec.predict(model, Z[z > 0])) == {"anomalous"}


def test_the_seed_alone_decides_the_model():
    first, second = (
        fit_to_budget(classifier(n_features=200, n_jobs=n), X, y, target="c", max_flash=3_000).model
        for n in (1, 2)
    )
    assert to_bytes(first) == to_bytes(second)


@pytest.mark.parametrize(
    ("estimator", "budget", "message"),
    [
        (classifier(head="forest"), {}, "needs a linear head, not forest; use ridge"),
        (HitRocketOneClass(), {}, "needs a linear head, not ls; use centroid"),
        (classifier(), {"precisions": ["float32"]}, "C takes integer models"),
        (classifier(), {"target": "onnx"}, "must be c or tflite-micro"),
        (classifier(), {"max_flash": None}, "needs max_flash, max_ram or both"),
        (classifier(), {"max_ram": "4KB"}, "whole number of bytes"),
    ],
)
def test_a_budget_that_cannot_apply_says_why(estimator, budget, message):
    with pytest.raises(ValueError, match=message):
        fit_to_budget(estimator, X, y, **{"target": "c", "max_flash": 9_000, **budget})


def test_gunpoint_fits_4_kb_of_flash_and_2_kb_of_ram(split_files):
    train, (series, labels) = map(read_dataset, split_files("GunPoint"))
    estimator = HitRocketClassifier(random_state=0)
    model = fit_to_budget(estimator, *train, target="c", max_flash=4096, max_ram=2048).model
    assert np.mean(spec.predict(model, series) == labels) >= 0.97
