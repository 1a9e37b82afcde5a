"""Every release must open the files of each format whole, and give the answers stored with them."""

import json

import numpy as np
import pytest

import hitref
from hitref import engine, modelfile, spec
from hitref.spec.model import POOLINGS, RATIOS
from hitref.subsets import is_filtered
from tests.modelfile.freeze_models import FOLDER
from tests.modelfile.layout import assert_describes, unseal

FILES = sorted(FOLDER.glob("*/*.hit"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_the_files_cover_every_kind_of_model():
    models = list(map(hitref.load, FILES))
    heads = [model.head for model in models]
    assert set(map(type, heads)) == {spec.LinearHead, spec.KernelHead, spec.TreesHead, type(None)}
    assert {getattr(head, "similarity", "rbf") for head in heads} == {"rbf", "poly", "sigmoid"}
    assert any(getattr(head, "absolute", False) for head in heads)
    assert any(getattr(head, "centre", None) is not None for head in heads)
    assert {model.precision for model in models} == {"float32", "int16", "int8"}
    assert {model.window.rule for model in models} == {"exact", "resample", "pad"}
    assert {b.pooling for model in models for b in model.branches} == set(POOLINGS["float32"])
    assert {type(label) for model in models for label in model.labels} == {str, int, float, bool}
    assert any(model.window.iq for model in models) and any(model.detector for model in models)
    assert any(model.regression for model in models) and any(model.unknown for model in models)
    assert any(model.bands for model in models) and any(model.event_rule for model in models)
    assert any(getattr(head, "drift", None) is not None for head in heads)
    assert any(m.integer_scores and any(map(is_filtered, m.branches)) for m in models)
    assert any(model.window.rate and model.window.names for model in models)
    assert any(getattr(head, "bits", 8) < 8 for head in heads)


@each_file
def test_nothing_in_the_file_is_lost_and_its_hash_stays(path):
    header, arrays = unseal(content := path.read_bytes())
    assert_describes(json.loads(header), arrays, model := hitref.load(path))
    assert modelfile.model_hash(model) == content[-32:].hex()  # artifacts name their model by it
    assert path.parent.name == f"format-{content[8]}"


@each_file
@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
def test_it_gives_the_stored_answers(path):
    model, stored = hitref.load(path), np.load(path.with_suffix(".npz"))
    series = stored["series"]
    ratios = np.concatenate([[b.pooling in RATIOS] * len(b.thresholds) for b in model.branches])
    for back_end in (spec, engine):
        features = back_end.features(model, series)
        np.testing.assert_array_equal(features[:, ~ratios], stored["features"][:, ~ratios])
        np.testing.assert_allclose(features, stored["features"], rtol=1e-6)
        if model.head:
            slack = 0 if model.integer_scores else 1e-6
            np.testing.assert_allclose(
                back_end.scores(model, series), stored["scores"], slack, slack
            )
            assert back_end.predict(model, series).tolist() == stored["labels"].tolist()
