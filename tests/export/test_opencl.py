"""The `opencl` target: its host program, its limits, and the embedded profile."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hitref
from hitref import spec
from hitref.spec import Branch, LinearHead, Model
from hitref_conformance.backends.opencl import opencl
from hitref_conformance.rule import assert_conforms
from hitref_conformance.verification import verify
from hitref_conformance.verification.opencl_folder import LIBRARIES
from hitref_export import Unsupported
from hitref_export.opencl import KERNELS, source
from hitref_export.saving import save_export
from hitref_export.targets import Options
from tests.conftest import need_module, need_program
from tests.export.models import fitted, shapes, steps_model, window


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    need_module("pyopencl")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("POCL_WORK_GROUP_SPECIALIZATION", "0")


def host(model, text, *flags):
    """What the exported program prints, built as its page says and with no warning."""
    need_program("cc")
    save_export(model, ".", "opencl", Options(prefix="up"))
    strict = "-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-pedantic"
    subprocess.run(["cc", *strict, *flags, "up_host.c", *LIBRARIES, "-o", "classify"], check=True)
    return subprocess.run(["./classify", KERNELS], input=text, capture_output=True, text=True)


def as_text(X):
    return "".join(",".join(f"{value:.9g}" for value in x.ravel()) + "\n" for x in X)


def test_the_host_program_names_labels_and_unknown_over_several_batches():
    model, X = fitted("int8", channels=3, unknown=0.05)
    model = replace(model, labels=('"*/ ??/', "é\\n%s", "c"))
    X = np.concatenate([X, 1e4 + 0 * X[:1]])
    expected = spec.predict(model, X).tolist()
    assert host(model, as_text(X), "-DBATCH=3").stdout.splitlines() == expected
    assert expected[-1] == "unknown" and len(set(expected)) > 2


def test_the_host_program_gives_a_regression_s_values():
    X, _ = shapes()
    y = np.c_[101_325 + X.max(axis=(1, 2)), X.mean(axis=(1, 2))]
    regressor = hitref.HitRocketRegressor(n_features=100, precision="int16", random_state=0)
    model = regressor.fit(X, y).model_
    printed = host(model, as_text(X)).stdout.splitlines()
    np.testing.assert_allclose(np.loadtxt(printed, delimiter=","), spec.predict(model, X), 1e-14)


@pytest.mark.parametrize(
    ("text", "said"), [("1 2 3", "ends within a window"), ("1 2 x 4 5", "is no number")]
)
def test_the_host_program_refuses_a_broken_window(text, said):
    done = host(steps_model("int8"), text)
    assert done.returncode == 2 and said in done.stderr and not done.stdout


def test_scores_beyond_32_bits_are_exact_and_ranked_by_both_words():
    count = 1200
    peak = Branch(np.int8([[[1]]]), (0,), *np.zeros((2, count), np.int32), pooling="max")
    weights = np.repeat(np.int8([[-127], [126], [127]]), count, axis=1)
    head = LinearHead(weights, np.int32([0, 2**31 - 1, -(2**31)]))
    model = Model("int16", window(1), (peak,), head, ("a", "b", "c"))
    X = np.float32([32767, -32768, 1, 0])[:, None, None]
    outputs = opencl(model)(X)
    assert outputs.scores[1, 0] == 127 * 32768 * count > 2**32
    assert outputs.labels.tolist() == [1, 0, 1, 1]
    assert_conforms(model, X, outputs)


def test_verify_runs_the_folder_both_ways_and_fails_a_changed_kernel():
    need_program("cc")
    model, X = fitted("int16", channels=2, pooling=("ppv", "max"))
    save_export(model, "out", "opencl")
    found = verify(model, "out", X)
    ran = [one.subject for one in found.findings if "features equal" in one.detail]
    assert (found.verdict, ran) == ("exact", ["opencl/pyopencl", "opencl/host"])
    kernels = Path("out", KERNELS)
    kernels.write_text(kernels.read_text().replace("y -= convert", "y += convert"))
    failed = [one.subject for one in verify(model, "out", X).findings if one.status == "failed"]
    assert failed == ["constants", *ran]


def test_the_kernels_use_nothing_that_the_embedded_profile_makes_optional_or_scarce():
    code = re.sub(r"/\*.*?\*/", "", source(KERNELS), flags=re.DOTALL)
    words = set(re.findall(r"[a-z_]+", code))
    assert {"kernel", "global", "int"} <= words
    assert not words & {"long", "ulong", "float", "double", "half", "local", "constant", "pragma"}


def test_a_window_too_large_for_the_kernels_indices_is_refused():
    model = replace(steps_model("int8"), window=window(30_000, channels=4_096))
    with pytest.raises(Unsupported, match="shorter --window"):
        save_export(model, "out", "opencl")
