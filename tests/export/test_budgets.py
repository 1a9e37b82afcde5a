"""A model cut to a budget keeps to it, by the figures that its export reports."""

import re
from itertools import pairwise

import numpy as np
import pytest

from hitref import HitRocketClassifier, HitRocketOneClass, HitRocketRegressor, read_dataset, spec
from hitref.data import Dataset
from hitref.modelfile import to_bytes
from hitref.training.budget.limits import Budget, Cost, Sizer
from hitref.training.budget.search import Candidate, best_of, unflattered_students
from hitref.training.examples import Examples
from hitref.training.pruning import Pruning, Student
from hitref_export import Unsupported, c, fit_to_budget
from hitref_export.targets import TARGETS
from tests.training.waves import waves

(X, y), (Z, z) = waves(classes=3), waves(classes=3, seed=1)
SIZES = {"c": ("flash_bytes", "ram_bytes"), "tflite-micro": ("model_bytes", "arena_bytes")}


def classifier(**settings):
    defaults = {"n_features": 600, "precision": "int8", "random_state": 0}
    return HitRocketClassifier(**defaults | settings)


def hard(n, seed=0, classes=12, length=64):
    """Classes that are patterns under so much noise that every further feature helps."""
    patterns = np.random.default_rng(99).normal(size=(classes, length))
    y = np.arange(n) % classes
    return patterns[y] + 0.8 * np.random.default_rng(seed).normal(size=(n, length)), y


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
def test_the_budget_is_kept(target, flash, ram, head):
    estimator = classifier(head=head)
    fitted = fit_to_budget(estimator, X, y, target=target, max_flash=flash, max_ram=ram)
    sizes = exported_sizes(fitted.model, target)
    assert sizes == (fitted.footprint.flash, fitted.footprint.ram)
    assert max(sizes[0] / (flash or np.inf), sizes[1] / (ram or np.inf)) <= 1
    assert np.mean(spec.predict(fitted.model, Z) == z) > 0.95
    assert not hasattr(estimator, "classes_")


@pytest.fixture(scope="module")
def short_of_flash():
    return fit_to_budget(classifier(), *hard(240, classes=24), max_flash=4_500)


def test_where_more_features_help_the_budget_is_spent(short_of_flash):
    assert 4_350 < short_of_flash.footprint.flash <= 4_500


def test_where_flash_is_short_and_classes_many_narrow_weights_win(short_of_flash):
    wide = next(one for one in short_of_flash.candidates if one.weight_bits == 8)
    assert short_of_flash.model.head.bits < 8
    assert short_of_flash.model.n_features > 1.2 * wide.features


def test_the_result_lists_what_was_tried(short_of_flash):
    model, tried = short_of_flash.model, short_of_flash.candidates
    assert (model.n_features, model.head.bits) in [(t.features, t.weight_bits) for t in tried]
    smallest, largest = (pick(tried, key=lambda t: t.features) for pick in (min, max))
    assert smallest.accuracy < largest.accuracy - 0.2
    assert smallest.flash < largest.flash <= 4_500
    assert smallest.instructions < largest.instructions / 3
    halves = [one.instructions for one in tried if one.weight_bits == 8]
    assert len(halves) == 3 and all(less < 0.8 * more for more, less in pairwise(halves))


def test_a_limit_on_instructions_is_kept_and_spent_on_few_branches(short_of_flash):
    fitted = fit_to_budget(classifier(), *hard(240, classes=24), max_instructions=30_000)
    assert 27_000 < fitted.instructions == c.instructions(fitted.model) <= 30_000
    thrifty, lavish = (one.instructions / one.model.n_features for one in (fitted, short_of_flash))
    assert thrifty < lavish


def test_of_equal_models_the_cheaper_is_kept():
    fitted = fit_to_budget(classifier(), X, y, max_flash=10**6)
    assert fitted.instructions < max(one.instructions for one in fitted.candidates) / 3
    assert np.mean(spec.predict(fitted.model, Z) == z) == 1


def test_prune_to_limits_the_features_too():
    fitted = fit_to_budget(classifier(prune_to=40), *hard(120), max_ram=10**6)
    assert fitted.model.n_features == 40


def test_a_width_that_is_given_is_kept():
    fitted = fit_to_budget(classifier(weight_bits=2), X, y, max_flash=4_000)
    assert {one.weight_bits for one in fitted.candidates} == {fitted.model.head.bits} == {2}


def test_the_instructions_that_the_smallest_model_is_said_to_need_are_enough():
    estimator = classifier(n_features=100)
    with pytest.raises(Unsupported, match="the smallest needs") as refusal:
        fit_to_budget(estimator, X, y, max_instructions=50)
    needed = int(re.search(r"([\d,]+) instructions", str(refusal.value))[1].replace(",", ""))
    assert fit_to_budget(estimator, X, y, max_instructions=needed).instructions <= needed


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


@pytest.mark.parametrize("by", ["group", "recording", "time"])
def test_overlapping_windows_of_noise_score_at_chance(by):
    """Neighbours share 3 samples in 4. Such a figure has a standard error of about 0.05."""
    count = 2 if by == "time" else 10
    noise = np.random.default_rng(0).normal(size=(count, 32 + 8 * (600 // count - 1)))
    windows = np.lib.stride_tricks.sliding_window_view(noise, 32, axis=1)[:, ::8].reshape(600, 32)
    recording, place = np.divmod(np.arange(600), 600 // count)
    groups = recording // 2 if by == "group" else None
    data = Dataset(windows, recording % 2, groups=groups, recording=recording, start=8 * place)
    fitted = fit_to_budget(classifier(), data, max_flash=4_000)
    assert fitted.held_out_by == by
    assert 0.35 < fitted.held_out_accuracy < 0.65


def test_groups_may_be_given_beside_an_array():
    fitted = fit_to_budget(classifier(), X, y, max_flash=3_500, groups=np.arange(len(y)) // 6)
    assert fitted.held_out_by == fitted.held_out.by == "group"


def test_rotated_copies_are_trained_on_but_not_tested():
    series, labels = waves(30, classes=3, channels=3)
    plain, turned = (
        fit_to_budget(classifier(n_features=100, augment=a), series, labels, max_flash=3_500)
        for a in (None, ("rotate",))
    )
    assert to_bytes(plain.model) != to_bytes(turned.model)
    assert turned.held_out.n_series == 30


def test_the_luckiest_of_many_useless_candidates_does_not_set_the_figure():
    rng, examples = np.random.default_rng(0), Examples.for_classes(*hard(200, classes=2))

    def guesser():
        scores = np.outer(rng.choice([-1, 1], 200), [-1, 1])
        students = [Student(f, None, None, scores[f.test]) for f in examples.hold_out.folds()]
        return Pruning(None, None, 0, students)

    def accuracy(students):
        return np.mean([s.scores.argmax(axis=1) == examples.codes[s.fold.test] for s in students])

    listed = [Candidate(n, "int8", 8, 1, 1, 1, None, (), fills=True) for n in range(30)]
    searches = [{one: guesser() for one in listed} for _ in range(10)]
    assert np.mean([accuracy(s[best_of(s, examples, range(5))].students) for s in searches]) > 0.55
    assert np.mean([accuracy(unflattered_students(s, examples)) for s in searches]) < 0.53


def test_a_small_model_does_not_win_by_its_luck_with_one_person():
    """It has no loss on the first of five people, and a little more than the full one on others."""
    groups = np.arange(1000) // 200
    examples = Examples.for_classes(*hard(1000, classes=2), groups=groups)

    def scoring(leads):
        scores = examples.targets * leads[:, None] / 2
        students = [Student(f, None, None, scores[f.test]) for f in examples.hold_out.folds()]
        return Pruning(None, None, 0, students)

    full = Candidate(400, "int8", 8, 9, 1, 9, None, (), fills=True)
    small = Candidate(50, "int8", 8, 1, 1, 1, None, ())
    tried = {full: scoring(np.full(1000, 0.5)), small: scoring(np.where(groups, 0.48, 1))}
    assert best_of(tried, examples, range(5)) is full
    assert best_of(tried | {small: scoring(np.full(1000, 0.6))}, examples, range(5)) is small


@pytest.mark.parametrize("smoothing", [None, False])
def test_the_search_smooths_unless_it_is_told_not_to(smoothing):
    """A slow wave under loud noise. A target without filters says how to do without them."""
    X, y = waves(n=120, length=200)
    X += np.random.default_rng(0).normal(0, 2, X.shape)
    model = fit_to_budget(classifier(smoothing=smoothing), X, y, max_instructions=20_000).model
    if smoothing is None:
        assert any(branch.filter.stride > 1 for branch in model.branches)
        with pytest.raises(Unsupported, match=r"smoothed signals.*--no-smoothing"):
            TARGETS["micropython"].check(model)
    else:
        TARGETS["micropython"].check(model)


def test_the_search_goes_on_past_a_tiny_model_that_is_too_slow():
    """Time passes its limit from 40 features to 119, as with a small buffer, and again from 501."""

    def cost(model):
        return Cost(1, 1, 999 if 40 <= model.n_features < 120 else model.n_features)

    wide = classifier().fit(X, y).transform_model_
    budget = Budget(np.inf, np.inf, 500, cost, cost)
    sizer = Sizer(budget, classifier(), Examples.for_classes(X, y), wide)
    assert 495 <= sizer.most_that_fit(np.arange, 600, bits=8) <= 500


def test_the_boxes_of_unknown_fit_the_budget_too():
    fitted = fit_to_budget(classifier(unknown=0.05), *waves(120, classes=3), max_flash=4_500)
    assert exported_sizes(fitted.model, "c")[0] == fitted.footprint.flash <= 4_500
    junk = np.random.default_rng(0).normal(0, 20, X.shape)
    assert np.mean(spec.predict(fitted.model, junk) == -1) > 0.9
    assert np.mean(spec.predict(fitted.model, Z) == z) > 0.85


def test_a_regressor_is_cut_to_a_budget():
    rng = np.random.default_rng(0)
    pitch = rng.uniform(0.3, 1, 200)
    tones = np.sin(pitch[:, None] * np.arange(64) + rng.uniform(0, 7, (200, 1)))
    pascals = 101_325 + 10 * pitch
    estimator = HitRocketRegressor(n_features=600, random_state=0)
    fitted = fit_to_budget(estimator, tones[:100], pascals[:100], max_flash=3_500)
    assert exported_sizes(fitted.model, "c")[0] <= 3_500
    rmse = np.sqrt(np.mean((spec.predict(fitted.model, tones[100:]) - pascals[100:]) ** 2))
    assert rmse < pascals.std() / 5
    assert fitted.held_out.rmse[0] == pytest.approx(rmse, rel=0.5)
    assert fitted.held_out_accuracy is None


def test_16_bits_are_chosen_where_8_lose_the_signal():
    spiked = X / 1000
    spiked[:, ::24], spiked[:, 1::24] = 1, -1
    estimator = classifier(n_features=200, precision="float32")
    assert (
        fit_to_budget(estimator, spiked, y, target="c", max_flash=4_000).model.precision == "int16"
    )


def test_a_streaming_model_fits_as_a_stream_too():
    model = fit_to_budget(classifier(streaming=True), *hard(120), max_flash=5_000).model
    assert 4_600 < TARGETS["c"].export(model).report["streaming_flash_bytes"] <= 5_000


def test_a_detector_is_cut_to_a_budget():
    """The limit is clear of the step at 128 features, where C starts to unroll its loops."""
    estimator = HitRocketOneClass(n_features=600, head="centroid", random_state=0)
    model = fit_to_budget(estimator, waves(40, classes=1)[0], target="c", max_flash=4_000).model
    assert 3_800 < exported_sizes(model, "c")[0] <= 4_000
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
        (classifier(), {"precisions": ["float32"]}, "C cannot hold precision float32"),
        (classifier(), {"target": "onnx"}, "must be c or tflite-micro"),
        (classifier(), {"max_flash": None}, "needs max_flash, max_ram or max_instructions"),
        (classifier(), {"max_instructions": 1e5}, "whole number of instructions"),
        (classifier(), {"max_instructions": 9, "target": "tflite-micro"}, "for target c alone"),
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
