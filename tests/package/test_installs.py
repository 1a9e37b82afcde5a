"""The package as a user gets it. These install from the package index: `make test-package`."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import hitref
from benchmarks.peer import aeon_python

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.installs


def run(*command, cwd, status=0, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """A folder with both distributions, and an environment with a plain install of the wheel."""
    folder = tmp_path_factory.mktemp("outside")
    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT, cwd=folder)
    venv.create(folder / "env", with_pip=True)
    run("env/bin/pip", "install", "--no-compile", *folder.glob("dist/*.whl"), cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["*.whl", "*.tar.gz", "git"])
def test_the_demo_runs_outside_the_checkout(outside, source):
    origin = f"git+{ROOT.as_uri()}" if source == "git" else next(outside.glob(f"dist/{source}"))
    run("env/bin/pip", "install", "--no-deps", "--force-reinstall", origin, cwd=outside)
    assert run("env/bin/hitref", "--version", cwd=outside) == f"hitref {hitref.__version__}\n"
    assert "exact" in run("env/bin/hitref", "demo", "-o", "demo", cwd=outside)
    # The C runtime travels as data files.
    run("env/bin/hitref", "export", "demo/model.hit", "--target", "c", "-o", "c", cwd=outside)
    assert len(list(outside.glob("env/lib/*/site-packages/hitref*/py.typed"))) == 4


@pytest.mark.parametrize(
    ("target", "output", "extra"),
    [("ethos-u", "model.tflite", "ethos-u"), ("saved-model", "saved", "tensorflow")],
)
def test_a_missing_extra_names_the_command_that_installs_it(outside, target, output, extra):
    run("env/bin/hitref", "demo", "--features", "50", "-o", "small", cwd=outside)
    command = ("env/bin/hitref", "export", "small/model.hit", "--target", target, "-o", output)
    said = run(*command, cwd=outside, status=2)
    assert f'pip install ".[{extra}]"' in said and "Traceback" not in said


def test_the_estimators_work_inside_aeons_pipelines(tmp_path):
    script = """
from aeon.classification.compose import ClassifierPipeline
from aeon.transformations.collection import Normalizer
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from hitref import HitRocket, HitRocketClassifier
from tests.training.waves import waves

small = {"n_features": 300, "random_state": 0}
for steps, last in [
    ([Normalizer()], HitRocketClassifier(**small)),
    ([Normalizer(), HitRocket(**small)], RidgeClassifier()),
]:
    print(ClassifierPipeline(steps, last).fit(*waves()).score(*waves(seed=1)))
    several = make_pipeline(*steps, last)
    print(several.fit(*waves(channels=2)).score(*waves(channels=2, seed=1)))
"""
    said = run(aeon_python(), "-Wignore", "-c", script, cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert said.split() == ["1.0"] * 4


@pytest.mark.parametrize("python", ["3.11", "3.14", "3.15"])
@pytest.mark.parametrize(
    "platform",
    [
        "x86_64-apple-darwin",
        "aarch64-apple-darwin",
        "x86_64-pc-windows-msvc",
        "aarch64-manylinux_2_28",
        "x86_64-manylinux_2_28",
    ],
)
def test_the_plain_install_resolves_from_wheels(platform, python):
    command = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "compile",
        "pyproject.toml",
        "--only-binary=:all:",
    ]
    where = ["--python-platform", platform, "--python-version", python]
    assert "scikit-learn==" in run(*command, *where, cwd=ROOT, MACOSX_DEPLOYMENT_TARGET="14.0")
