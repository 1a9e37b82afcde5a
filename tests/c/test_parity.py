"""Features and scores equal the specification's, with every warning on and under sanitizers."""

from dataclasses import replace

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.c.runners import HostRunner, Sources, runner_on
from hitref_export import to_c
from tests.c import models
from tests.c.models import SANITIZED, STRICT, assert_exact, build, hadamard
from tests.c.shell import save, shell

precisions = pytest.mark.parametrize("precision", ["int8", "int16"])


def check_on_host(model, X, streaming=False):
    check_on_core(model, X, "c", *SANITIZED, streaming=streaming)


def check_on_core(model, X, core, *flags, streaming=False):
    runner = runner_on(core, Sources(model, to_c(model)), ["-std=c99", *STRICT, *flags])
    assert_exact(model, X, runner(X))
    if streaming:
        assert_exact(model, X, models.streamed(runner, X))


@precisions
@pytest.mark.parametrize("make", [models.plain, models.everything, models.filtered])
def test_every_kind_of_branch_on_the_host(host, make, precision):
    check_on_host(*make(precision))


def test_series_of_one_channel_need_no_axis_for_it(host):
    model, X = models.plain()
    assert_exact(model, X, runner_on("c", Sources(model, to_c(model)), [])(X[:, 0]))


@precisions
def test_every_kind_of_branch_on_each_core(platform, precision):
    """The conformance suite builds for size, so this builds for speed."""
    model, X = models.everything(precision)
    check_on_core(models.with_boxes(model, X), X, platform, "-O2")


@pytest.mark.parametrize("core", ["m55", "avr"])
def test_cores_with_16_bit_cells_in_windows_and_in_a_stream(core, request):
    model, X = models.streamable("int8")
    model = models.with_few_bits(model, 2)
    check_on_core(model, X[[0, 4, 5]], request.getfixturevalue(core), "-Os", streaming=True)


@pytest.mark.parametrize("seed", range(6))
def test_generated_models_stay_within_their_buffers(host, seed):
    check_on_host(*models.generated(seed))


@pytest.mark.parametrize("core", ["m4", "m55"])
def test_the_mean_by_multiplication_is_exact_for_every_count(core, request):
    """A step that lasts so many samples gives that count. 4,094 outputs is the most that it serves,
    and 510 has the most halves to round."""
    lengths = (4094, 4080, 510, 3, 2, 1)
    branches = [hadamard(2, 1, 1, padding=(0, n - 4094)) for n in lengths]
    model, _ = build("int8", 4095, branches, labels=())
    zeroed = tuple(replace(b, thresholds=0 * b.thresholds) for b in model.branches)
    counts = np.r_[0:8, 250:260, 2020:2060:4, 2046:2049, 4090:4095]
    X = np.float32(np.arange(4095) < counts[:, None, None])
    check_on_core(replace(model, branches=zeroed), X, request.getfixturevalue(core), "-Os")


@pytest.mark.parametrize(
    "flags", ["-O0", "-Os -DHITREF_PORTABLE", "-Og -fno-omit-frame-pointer -ffixed-r9"]
)
def test_other_builds_for_the_cortex_m4(m4, flags):
    model, X = models.plain("int16")
    check_on_core(models.with_boxes(model, X), X, m4, *flags.split())


def test_the_dsp_assembly_steps_aside_for_position_independent_code(m4, tmp_path):
    save(tmp_path, to_c(models.plain("int8")[0]))
    compile = ("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-O1", "-S", "model.c", "-o", "-")
    assert "ssub16" in shell(tmp_path, *compile)
    assert "ssub16" not in shell(tmp_path, *compile, "-fPIC", "-mpic-register=r10")


@precisions
def test_a_stream_on_the_host(host, precision):
    check_on_host(*models.streamable(precision), streaming=True)


def test_the_longest_window_and_scores_beyond_32_bits(host):
    model, X = build("int16", 32_767, [hadamard(1, 1, 600)], labels=("a", "b"))
    bias = np.int32([-(2**31), 2**31 - 1])
    model = models.with_weights(model, [[-127] * 600, [127] * 600], bias=bias)
    X = X[[0, 4, 5]]
    assert spec.scores(model, X).max() > 2**31
    check_on_host(model, X, streaming=True)
    check_on_host(models.with_weights(model, [[-64] * 600, [64] * 600], bits=1), X)


def test_the_byte_wide_counts_of_the_dsp_loop_hold_the_longest_block(m4):
    model, X = build("int8", 1021, [hadamard(2, 1, 400)], labels=())
    check_on_core(model, X[[0, 5, 6]], m4, "-Os")


def test_a_model_of_one_tap_builds_without_a_warning(m4):
    check_on_core(*build("int8", 1, [hadamard(1, 1, 1)] * 2), m4, "-Os")


def test_of_tied_labels_the_first_wins(host):
    model, X = build("int8", 20, [hadamard(4, 1)])
    check_on_host(models.with_weights(model, np.zeros((3, 8)), bias=np.int32([1, 2, 2])), X)


@precisions
def test_the_quantizer_rounds_as_float32_does(host, precision):
    """A kernel of one tap with max pooling hands each channel's one sample on as a feature."""
    rng = np.random.default_rng(0)
    channels, count = 300, 600
    exponents = np.r_[-112, 112, rng.integers(-112, 113, 98), rng.integers(-8, 9, 200)]
    scale = np.float32(2.0**exponents)
    offset = rng.normal(size=channels) * 2.0 ** rng.integers(-40, 26, channels) / scale
    offset = np.float32(np.where(rng.random(channels) < 0.1, 0, offset.clip(-3e38, 3e38)))
    branches = [hadamard(1, 1, 1, channels=(c,), pooling="max") for c in range(channels)]
    model = spec.Model(precision, spec.Window(1, offset, scale), tuple(branches))

    halves = np.rint(rng.normal(size=(count, channels)) * 2.0 ** rng.integers(1, 17, (count, 1)))
    ties = np.float32((offset + halves / 2 / scale).clip(-3e38, 3e38))
    beside = np.nextafter(ties, np.float32(rng.choice([-np.inf, np.inf], ties.shape)))
    anything = rng.integers(2**32, size=ties.shape, dtype=np.uint32).view(np.float32)
    X = np.concatenate([ties, beside, np.where(np.isfinite(anything), anything, 0)])[..., None]
    runner = HostRunner(Sources(model, to_c(model)), [*STRICT, *SANITIZED, "-ffast-math"])
    np.testing.assert_array_equal(runner(X).features, spec.quantize(model, X)[..., 0])

    odd = np.float32([np.nan, np.inf, -np.inf])[:, None, None].repeat(channels, axis=1)
    limits = np.iinfo(precision)
    assert set(map(tuple, runner(odd).features.T.tolist())) == {(0, limits.max, limits.min)}


@pytest.mark.parametrize(
    "options",
    [
        {"precision": "int8", "spacing": ("increasing", "decreasing", "random")},
        {"precision": "int16", "pooling": ("ppv", "max"), "insert_zero": True, "head": "logistic"},
    ],
    ids=["spacings", "max"],
)
@pytest.mark.parametrize("signal", ["channels", "iq"])
def test_fitted_classifiers(host, options, signal):
    X, y = cylinder_bell_funnel(30, 96, random_state=0)
    X = np.float32(X).reshape(30, 2, 48)
    given = X[:, 0] + 1j * X[:, 1] if signal == "iq" else X
    model = (
        hitref.HitRocketClassifier(n_features=200, random_state=0, **options).fit(given, y).model_
    )
    check_on_host(model, X)


def test_a_fitted_detector(host):
    X, y = cylinder_bell_funnel(60, 48, random_state=0)
    detector = hitref.HitRocketOneClass(
        n_features=200, precision="int8", head="centroid", random_state=0
    )
    model = detector.fit(X[y == "bell"]).model_
    assert set(spec.predict(model, X)) == set(model.labels)
    check_on_host(model, np.float32(X[:, None]))


def test_a_changed_threshold_is_noticed(host):
    model, X = models.plain()
    first = replace(model.branches[0], thresholds=model.branches[0].thresholds + 1)
    wrong = replace(model, branches=(first, *model.branches[1:]))
    with pytest.raises(AssertionError):
        assert_exact(model, X, HostRunner(Sources(model, to_c(wrong)), [])(X))
