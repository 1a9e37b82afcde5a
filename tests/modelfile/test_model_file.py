"""A `.hit` file gives back the model that was saved, or is refused by name."""

import json
import pickle
import struct

import numpy as np
import pytest

import hitref
from hitref import modelfile, spec
from hitref.modelfile import InvalidModelFile
from tests.data.writing import X, npz
from tests.modelfile.layout import assert_describes, seal, unseal
from tests.modelfile.tiny_models import MODELS

GOOD = modelfile.to_bytes(MODELS["int8"])


@pytest.fixture
def refusal(tmp_path):
    def message(content):
        (path := tmp_path / "bad.hit").write_bytes(content)
        with pytest.raises(InvalidModelFile) as refused:
            hitref.load(path)
        assert str(refused.value).startswith(f"{path} ") and "\n" not in str(refused.value)
        return str(refused.value)

    return message


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_saved_in_the_documented_layout_and_comes_back(tmp_path, name):
    hitref.save(MODELS[name], path := tmp_path / "model.hit")
    header, arrays = unseal(content := path.read_bytes())
    assert seal(header, arrays) == content
    for model in (MODELS[name], hitref.load(path)):
        assert_describes(json.loads(header), arrays, model)
        assert modelfile.model_hash(model) == content[-32:].hex()


def test_a_loaded_model_predicts_what_was_worked_out_by_hand():
    model = modelfile.from_bytes(modelfile.to_bytes(MODELS["linear"]))
    series = [[0, 1, 2, 1], [3, 2, 2, 0]]  # two rises and a fall; two falls
    assert spec.scores(model, series).tolist() == [[2, 1.5], [0, 2.5]]
    assert spec.predict(model, series).tolist() == ["up", "décroît"]


def test_saving_an_estimator_points_to_its_model(tmp_path):
    with pytest.raises(TypeError, match=r"\.model_"):
        hitref.save(object(), tmp_path / "model.hit")


def test_a_file_cut_anywhere_is_refused_as_truncated(refusal):
    assert "is empty" in refusal(b"")
    for size in (*range(1, 40), *range(40, len(GOOD), 37), len(GOOD) - 1):
        assert "is truncated" in refusal(GOOD[:size])


def test_a_change_to_any_byte_is_refused():
    for index in range(len(GOOD)):
        changed = bytearray(GOOD)
        changed[index] ^= 1 << index % 8
        with pytest.raises(InvalidModelFile):
            modelfile.from_bytes(bytes(changed))


def with_prefix(offset, form, value):
    struct.pack_into(form, content := bytearray(GOOD), offset, value)
    return content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD[:100] + b"?" + GOOD[101:], "checksum does not match"),
        (GOOD + b"\n", "checksum does not match"),
        (GOOD.replace(b"\r\n", b"\n"), "is not a hitref model"),
        (pickle.dumps({"model": 1}), "is not a hitref model"),
        (npz(X=X), "is not a hitref model"),
        (b"1\t0.5\t0.25\n", "is not a hitref model"),
        (with_prefix(8, "<I", 4), "newer hitref (file format 4,"),
        (with_prefix(12, "<I", 9), "specification 9; this release reads"),
        (with_prefix(24, "<Q", 2**62), "passes the limit of 512 MiB"),
        (seal(b"[" * 100_000, b""), "invalid model"),
        (seal(b"[1]", b""), "must have exactly the fields"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_corrupt_foreign_or_newer_file_is_refused_as_such(refusal, content, cause):
    assert cause in refusal(content)


def forged(name, path, value):
    """A file with a good checksum, in which one field, or one array's content, is `value`."""
    header, arrays = unseal(modelfile.to_bytes(MODELS[name]))
    node = root = json.loads(header)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        node = node[key]
    if isinstance(value, np.ndarray):
        node[last] = {"dtype": value.dtype.name, "shape": value.shape, "at": len(arrays)}
        arrays += value.tobytes()
    else:
        node[last] = value
    return seal(json.dumps(root).encode(), arrays)


i32, f32 = np.int32, np.float32
FORGERIES = [
    ("int8", "precision", "int4", "precision 'int4' is unknown"),
    ("int8", "window.length", 2, "no sample is left"),
    ("int8", "window.length", 2**31, "window length"),
    ("int8", "window.length", 6.0, "window length"),
    ("int8", "window.scale", f32([4, 3]), "power of two"),
    ("int8", "window.offset", f32([0, np.nan]), "finite"),
    ("int8", "window.offset", f32([0]), "scale has shape"),
    ("int8", "branches", [], "number of features"),
    ("int8", "branches.1.channels", [0, 2], "channels must rise in 0..1"),
    ("int8", "branches.1.channels", [-1, 0], "channels must rise"),
    ("int8", "branches.1.offsets", [0, 3, 1], "offsets must rise"),
    ("int8", "branches.1.offsets", [0, 1, 30], "number of outputs"),
    ("int8", "branches.1.offsets", [0, 1], "weights has shape"),
    ("int8", "branches.1.padding", [4, 0], "padding is 4"),
    ("int8", "branches.1.shift", 32, "shift is 32"),
    ("int8", "branches.1.pooling", "mpv", "no 'mpv' pooling"),
    ("int8", "branches.0.kernel_of", i32([0, 2]), "kernel_of is out of range"),
    ("int8", "branches.0.kernel_of", i32([-1, 0]), "kernel_of is out of range"),
    ("int8", "branches.0.thresholds", i32([0]), "kernel_of has shape"),
    ("int8", "branches.0.thresholds", i32([0, -(2**31)]), "could pass 2^24"),
    ("int8", "branches.0.weights", np.int8([[[2, 1]], [[1, 1]]]), "-1, 0 or 1"),
    ("int8", "head.weights", np.ones((2, 2), np.int8), "head weights has shape"),
    ("int8", "head.weights", np.ones((2, 3), f32), "array of int8"),
    ("int8", "head.bias", i32([2**31 - 1, 0]), "passes 2^31"),
    ("int8", "head.step", 0, "step is 0"),
    ("int8", "head.kind", "os.system", "kind must be one of"),
    ("int8", "head.__class__", "x", "exactly the fields"),
    ("int8", "labels", [1, 2, 3], "head weights has shape"),
    ("int8", "labels", [1, 1], "labels must differ"),
    ("int8", "labels", ["a", "\ud800"], "surrogates"),
    ("int8", "head.bias.at", 10**6, "invalid model"),
    ("int8", "head.bias.at", -4, "out of range"),
    ("int8", "head.bias.shape", [2**20, 2**20], "more bytes than the file holds"),
    ("int8", "head.bias.dtype", "object", "known dtype"),
    ("detector", "head.centre", np.int16([3]), "centre has shape"),
    ("kernel", "head.vectors", np.ones((1, 3), f32), "head vectors has shape"),
    ("kernel", "head.degree", 10**6, "degree is"),
    ("trees", "head.left", i32([0, -1, -1]), "children follow parents"),
    ("trees", "head.right", i32([3, -1, -1]), "has one parent"),
    ("trees", "head.roots", i32([-1]), "has one parent"),
    ("trees", "head.feature", i32([2, 0, 0]), "feature that does not exist"),
]


@pytest.mark.parametrize(("name", "path", "value", "cause"), FORGERIES)
def test_a_bad_shape_range_or_index_is_refused_though_the_checksum_fits(
    refusal, name, path, value, cause
):
    assert cause in refusal(forged(name, path, value))
