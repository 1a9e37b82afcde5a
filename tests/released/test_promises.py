"""A program written against a release keeps working, and its pickled estimators keep opening."""

import json
import pickle
import pkgutil

import numpy as np
import pytest
import sklearn
from sklearn.base import clone

import hitref
from tests.released import freeze_estimators, surface

RECORDS = [json.loads(path.read_text()) for path in sorted(surface.FOLDER.glob("surface-*.json"))]
NAMES = [pair for record in RECORDS for pair in record["names"].items()]
PICKLES = sorted(freeze_estimators.FOLDER.glob("*.pickle"))


def test_every_released_name_takes_its_released_arguments():
    assert NAMES
    for name, released in NAMES:
        today = surface.parameters(pkgutil.resolve_name(name))
        by_position = [each[0] for each in released if each[1]]
        assert [each[0] for each in today if each[1]][: len(by_position)] == by_position, name
        assert {each[0] for each in released} <= {each[0] for each in today}, name
        needed = {each[0] for each in today if not each[2]}
        assert needed <= {each[0] for each in released if not each[2]}, name


@pytest.mark.parametrize("record", RECORDS)
def test_every_released_flag_target_and_back_end_is_there(record):
    released, today = record["flags"] | record["tables"], surface.flags() | surface.tables()
    for name, entries in released.items():
        assert set(entries) <= set(today[name]), name


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_released_pickle_gives_its_stored_answers_and_can_be_fitted_again(path, tmp_path):
    stored = dict(np.load(path.with_suffix(".npz")))
    series, version = stored.pop("series"), str(stored.pop("sklearn"))
    if (
        b"sklearn" in path.read_bytes()
        and version.split(".")[:2] != sklearn.__version__.split(".")[:2]
    ):
        pytest.skip(f"it holds objects of scikit-learn {version}, which only that version opens")
    estimator = pickle.loads(path.read_bytes())
    for method, expected in stored.items():
        actual = getattr(estimator, method)(series)
        if expected.dtype.kind == "f":
            np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-6)
        else:
            assert actual.tolist() == expected.tolist()
    if hasattr(estimator, "model_"):
        hitref.save(estimator.model_, tmp_path / "model.hit")
    assert repr(estimator)
    clone(estimator).fit(np.tile(series, (4, 1)), np.arange(20) % 2)
