"""The default run reaches the edges that the docs promise, and a seed fixes its cases."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import find, settings

from hitref import spec
from hitref.modelfile import model_hash
from hitref_conformance.capabilities import DRAWN, generate
from hitref_conformance.strategies import cases, models, series_for
from hitref_conformance.suite import DEFAULT_EXAMPLES
from hitref_conformance.testing import shared_group


def positions(case):
    return [branch.outputs(case.model.window.length) for branch in case.model.branches]


def tied_scores(case):
    if case.model.head is None:
        return False
    ranked = np.sort(spec.scores(case.model, case.series))
    return (ranked[:, -1] == ranked[:, -2]).any()


EDGES = {
    "one feature": lambda c: c.model.n_features == 1,
    "one output position": lambda c: 1 in positions(c),
    "a long series": lambda c: max(positions(c)) >= 32767,
    "a kernel wider than the series": lambda c: c.model.branches[0].offsets[-1] > c.series.shape[2],
    "a kernel without thresholds": lambda c: 0 not in c.model.branches[0].kernel_of,
    "an extreme threshold": lambda c: abs(c.model.branches[0].thresholds).max() > 2**23,
    "a flat series": lambda c: c.series.shape[2] > 9 and (np.ptp(c.series / 4, axis=2) == 0).any(),
    "the largest float": lambda c: c.series.max() == np.finfo(np.float32).max,
    "order 32": lambda c: np.array_equal(c.model.branches[0].weights[:, 0], spec.hadamard(32)),
    "sums past 2^22": lambda c: c.model.branches[0].weights[0].size >= 256,
    "many labels": lambda c: len(c.model.labels) > 16,
    "tied scores": tied_scores,
    "an absolute kernel head": lambda c: getattr(c.model.head, "absolute", False),
}


@pytest.mark.parametrize("edge", EDGES)
def test_the_default_run_has(edge):
    groups = (shared_group(name, DEFAULT_EXAMPLES, 0) for name in DRAWN)
    assert any(EDGES[edge](case) for group in groups for case in group.cases)


def test_a_run_has_as_many_different_cases_as_were_asked_for():
    groups = [shared_group(name, DEFAULT_EXAMPLES, 0) for name in DRAWN]
    assert len({model_hash(c.model) for group in groups for c in group.cases}) >= DEFAULT_EXAMPLES


def test_the_seed_decides_the_cases():
    first, again, other = (
        [model_hash(c.model) for c in generate("mixed", 50, s)] for s in (1, 1, 2)
    )
    assert first == again
    assert not set(first) & set(other)


def test_the_cases_do_not_depend_on_what_is_imported(tmp_path):
    (tmp_path / "literals.py").write_text(f"ALL = {[b'x' * size for size in range(300)]}")
    script = """
from hitref.modelfile import model_hash
from hitref_conformance.capabilities import generate

before = [model_hash(case.model) for case in generate("int8", 2000, 0)]
import literals
assert before == [model_hash(case.model) for case in generate("int8", 2000, 0)]
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_hypothesis_shrinks_models_and_series_fit_them():
    quick = settings(database=None, derandomize=True)
    model = find(models(branches=(1, 2)), lambda m: m.precision == "int8", settings=quick)
    assert (len(model.branches), model.window.channels, len(model.labels)) == (1, 1, 2)
    series = find(series_for(model, count=3), lambda _: True, settings=quick)
    assert spec.features(model, series).shape == (3, model.n_features)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"precisions": ("int8",), "poolings": ("mpv",)}, "has a pooling among"),
        ({"heads": ("ridge",)}, "heads must be a tuple drawn from"),
        ({"precisions": "int8"}, "precisions must be a tuple drawn from"),
    ],
)
def test_a_scope_that_allows_nothing_is_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        cases(**limits)
