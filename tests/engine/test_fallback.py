"""The engine without its compiler, and with an estimator in place of a model."""

import os
import subprocess
import sys

import pytest

import hitref
from hitref import engine, spec
from hitref.synthetic import cylinder_bell_funnel
from hitref_export.targets import TARGETS

LARGE_JOB = """
import hitref, sys
from hitref import engine, spec
from hitref.synthetic import cylinder_bell_funnel

engine._comparisons_before_compiling = 0
X, y = cylinder_bell_funnel(12, 40, random_state=0)
model = hitref.HitRocketClassifier(n_features=64).fit(X, y).model_
assert (engine.features(model, X) == spec.features(model, X)).all()
"""


@pytest.mark.parametrize(
    ("start", "environment"),
    [("", {"NUMBA_DISABLE_JIT": "1"}), ("import sys; sys.modules['numba'] = None", {})],
)
def test_numpy_serves_where_numba_is_switched_off_or_absent(start, environment):
    command = [sys.executable, "-c", start + LARGE_JOB]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "function",
    [
        *(engine.features, engine.scores, engine.predict, spec.quantize, spec.features),
        *(spec.scores, spec.predict, spec.probabilities, spec.sample_features, spec.head_scores),
        *(spec.requantize, spec.score_bound, spec.novelty),
        *(target.export for target in TARGETS.values()),
    ],
)
def test_an_estimator_in_place_of_its_model_is_named(function):
    X, y = cylinder_bell_funnel(9, 20, random_state=0)
    with pytest.raises(TypeError, match=r"not HitRocketClassifier: pass a fitted `\.model_`"):
        function(hitref.HitRocketClassifier(n_features=8).fit(X, y), X)
