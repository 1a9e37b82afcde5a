"""The compiled engine on fitted models, and how it treats the process that it runs in.

The conformance suite covers it on generated models.
"""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from hitref import HitRocket, engine, spec
from hitref.engine import compiled
from tests.training.waves import waves

EVERY = {"spacing": ["uniform", "increasing", "random"], "kernel_order": [2, 4, 8, 16, 32]}


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "paper-0.5k"},
        {"n_features": 3000, "pooling": ["ppv", "max", "mpv", "mipv", "lspv"], **EVERY},
        {"n_features": 1000, "precision": "int8", "pooling": ["ppv", "max"], **EVERY},
        {"n_features": 1000, "precision": "int16", "pooling": ["ppv", "max"], **EVERY},
    ],
)
@pytest.mark.parametrize("channels", [1, 3])
def test_the_engine_equals_the_specification_in_both_lane_widths(settings, channels):
    X = waves(n=12, length=101, channels=channels)[0]
    model = HitRocket(random_state=0, **settings).fit(X).model_
    gains = np.array([0, 0.01, 1, 1, 1, 1, 2, 4, 8, 16, 64, 1e9])[:, None, None]
    samples = spec.quantize(model, X * gains)
    expected = spec.sample_features(model, samples)
    for n_jobs in (1, 3):
        actual = engine.compiled_features(model, samples, n_jobs)
        assert actual.dtype == expected.dtype and np.array_equal(actual, expected)


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
@pytest.mark.parametrize(
    ("channels", "length", "features"), [(1, 9, 8), (3, 40, 501), (1, 300, 999)]
)
def test_interleaved_series_equal_the_specification(precision, channels, length, features):
    """Two full vectors of series, of which the second overflows 16 bits, and most of a third."""
    X = waves(n=90, length=length, channels=channels)[0]
    model = HitRocket(n_features=features, precision=precision, random_state=0).fit(X).model_
    samples = spec.quantize(model, X * np.where(np.arange(90) == 40, 1e3, 0.3)[:, None, None])
    assert compiled.suits_interleaving(model)
    assert compiled.Worker(model).together(np.empty((32, features), np.float32), samples[:32])
    expected = spec.sample_features(model, samples)
    for n_jobs in (1, 2):
        assert np.array_equal(engine.compiled_features(model, samples, n_jobs), expected)


def test_counts_beyond_16_bits_are_exact():
    X = np.random.default_rng(0).normal(size=(1, 70_000))
    settings = {"pooling": ["ppv", "mipv", "lspv"], "kernel_order": 2, "quantiles": [0]}
    model = HitRocket(dilations=[1], n_draws=1, **settings).fit(X).model_
    actual = engine.compiled_features(model, spec.quantize(model, X))
    assert actual[0, 0] == 69_998 and np.array_equal(actual, spec.features(model, X))


def test_samples_of_another_shape_never_reach_the_kernel():
    model = HitRocket(n_features=16).fit(waves()[0]).model_
    with pytest.raises(ValueError, match="do not fit"):
        engine.compiled_features(model, np.zeros((1, 1, 47), np.int16))


def run(script, **environment):
    prelude = (
        "import os, sys, numpy as np, hitref\nX = np.random.default_rng(0).normal(size=(9, 99))\n"
    )
    result = subprocess.run(
        [sys.executable, "-c", prelude + script],
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_a_small_job_loads_no_numba_and_a_large_one_leaves_the_threads_alone():
    script = """
from threadpoolctl import threadpool_info
fitted = hitref.HitRocketClassifier(n_jobs=2).fit(X, np.arange(9) % 2)
print("numba" in sys.modules)
before = threadpool_info(), dict(os.environ)
fitted.predict(np.tile(X, (50, 1)))
print("numba" in sys.modules, before == (threadpool_info(), dict(os.environ)))
print(sys.modules["numba.np.ufunc.parallel"]._is_initialized)
"""
    assert run(script) == ["False", "True", "True", "False"]


def test_the_kernel_is_cached_on_disk_and_loads_when_nothing_can_be_written(tmp_path):
    script = """
from hitref import engine, spec
from hitref.engine.kernel import transform
model = hitref.HitRocket(n_features=99).fit(X).model_
same = (engine.compiled_features(model, spec.quantize(model, X)) == spec.features(model, X)).all()
print(same, len(transform.stats.cache_hits) > 0)
"""
    run(script)
    assert run(script) == ["True", "True"]
    # The only place allowed for the cache lies under a file, so that even root cannot make it.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    assert run(script, **nowhere) == ["True", "False"]


@pytest.mark.parametrize("masks", [False, True])
def test_both_ways_of_counting_are_exact_on_any_processor(masks, tmp_path):
    """A processor takes only one of them. Each gets 1 to 7 thresholds a kernel, in both widths."""
    script = f"""
from dataclasses import replace
from hitref import engine, spec
from hitref.engine import jit
jit.MASK_REGISTERS = {masks}
X = np.random.default_rng(0).normal(size=(3, 1100)).cumsum(axis=1)
fit = lambda levels: hitref.HitRocket(dilations=[1], quantiles=levels, n_draws=1).fit(X).model_
models = [fit(np.linspace(0, 0.9, count)) for count in range(1, 8)]
cropped = (replace(models[drop % 7].branches[0], padding=(0, -drop)) for drop in range(0, 1084, 3))
model = replace(models[0], branches=tuple(cropped))
samples = spec.quantize(model, X * [[1], [1], [12]])
print((engine.compiled_features(model, samples) == spec.sample_features(model, samples)).all())
print(engine.packing.BLOCK, len(engine.kernel.transform.signatures))
"""
    output = run(script, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert output == ["True", "256" if masks else "512", "2"]


@pytest.mark.parametrize("precision", ["float32", "int8"])
def test_shares_are_right_across_blocks_and_threads(precision):
    X = waves(n=70, length=40)[0]
    fitted = HitRocket(n_features=300, precision=precision, n_jobs=2, random_state=0).fit(X)
    model = fitted.model_
    features = engine.compiled_features(model, spec.quantize(model, X)).astype(np.float32)
    outputs = np.float32([b.outputs(40) for b in model.branches for _ in b.thresholds])
    expected = (features + 128) / 255 if precision == "int8" else features / outputs
    assert np.array_equal(fitted.transform(X), expected)


@pytest.mark.parametrize("pooling", ["ppv", "max", "mpv", "mipv", "lspv"])
def test_every_number_of_outputs_up_to_two_blocks_is_exact(pooling):
    # Slow waves give runs that cross vectors and blocks; cropping leaves 1 to 1,040 outputs.
    X = np.sin(np.arange(1041) / np.array([[2], [30], [200]]))
    settings = {"kernel_order": 2, "dilations": [1], "quantiles": [0.1, 0.7], "n_draws": 2}
    model = HitRocket(pooling=pooling, random_state=0, **settings).fit(X).model_
    cropped = (replace(model.branches[0], padding=(0, -drop)) for drop in range(1040))
    model = replace(model, branches=tuple(cropped))
    samples = spec.quantize(model, X)
    expected = spec.sample_features(model, samples)
    assert np.array_equal(engine.compiled_features(model, samples), expected)


def test_the_model_is_the_same_whether_or_not_the_kernel_is_loaded():
    script = """
from hitref.modelfile import to_bytes
from hitref.synthetic import cylinder_bell_funnel
data = cylinder_bell_funnel(80, 48, random_state=0)
fit = lambda: to_bytes(hitref.HitRocketClassifier(n_features=200, random_state=0).fit(*data).model_)
before = fit()
print("numba" in sys.modules)
import hitref.engine.compiled
print(fit() == before)
"""
    assert run(script) == ["False", "True"]
