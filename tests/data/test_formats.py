"""The archives' own files, and what is particular to .ts, .arff, .npy and .npz."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest
from scipy.io.arff import loadarff

import hitref
from hitref import modelfile
from hitref.notice import Notice
from tests.conftest import need_module
from tests.data.writing import (
    NUMBERS,
    WORDS,
    X,
    arff,
    assert_holds,
    label_first,
    npy,
    npz,
    table,
    ts,
)
from tests.modelfile.tiny_models import MODELS

nan = np.nan
CUBE = X.reshape(12, 2, 3)


@pytest.fixture
def sample(data_folder):
    return lambda folder, name: next((data_folder / "formats" / folder).glob(f"{name}_TRAIN*"))


# The sizes are those that the UCR and UEA archives list.
@pytest.mark.parametrize(
    ("folder", "name", "shape", "classes"),
    [
        ("arff_relational", "BasicMotions", (40, 6, 100), 4),
        ("arff_relational", "ERing", (30, 4, 65), 6),
        ("arff_univariate", "Chinatown", (20, 24), 2),
        ("ts_missing", "DodgerLoopDay", (78, 288), 7),
        ("ts_missing", "MelbournePedestrian", (1194, 24), 10),
        ("ts_timestamps", "UnitTestTimeStamps", (4, 4), 2),
        ("txt_whitespace", "GunPoint", (50, 150), 2),
        ("ucr2015_comma", "Adiac", (390, 176), 37),
    ],
)
def test_a_sample_has_its_published_size(sample, read, folder, name, shape, classes):
    series, labels = hitref.read_dataset(path := sample(folder, name))
    assert (series.shape, len(set(labels))) == (shape, classes)
    assert_holds(read(gzip.compress(path.read_bytes(), 1), path.name + ".gz"), series, [*labels])


@pytest.mark.parametrize(
    ("folder", "name", "count", "shortest", "longest"),
    [
        ("ts_unequal", "PickupGestureWiimoteZ", 50, (29,), (361,)),
        ("ts_multivariate_unequal", "JapaneseVowels", 270, (12, 7), (12, 26)),
    ],
)
def test_series_of_unequal_length_come_as_a_list(sample, folder, name, count, shortest, longest):
    shapes = [one.shape for one in hitref.read_dataset(sample(folder, name))[0]]
    assert (len(shapes), min(shapes), max(shapes)) == (count, shortest, longest)


@pytest.mark.parametrize("name", ["GunPoint", "DodgerLoopDay", "MelbournePedestrian", "Chinatown"])
def test_a_ucr_file_reads_as_numpy_reads_it(split_files, name):
    for path in split_files(name):
        expected, (series, labels) = np.loadtxt(path), hitref.read_dataset(path)
        np.testing.assert_array_equal(np.column_stack([labels, series]), expected)


def test_trailing_nan_in_a_ucr_file_fill_out_shorter_series(split_files):
    path, _ = split_files("ShakeGestureWiimoteZ")
    for one, row in zip(hitref.read_dataset(path)[0], np.loadtxt(path)[:, 1:], strict=True):
        np.testing.assert_array_equal(one, row[~np.isnan(row)])


def test_a_flat_arff_file_reads_as_scipy_reads_it(sample):
    path = sample("arff_univariate", "Chinatown")
    rows = [list(row) for row in loadarff(path)[0]]
    series, labels = hitref.read_dataset(path)
    assert series.tolist() == [row[:-1] for row in rows]
    assert labels.tolist() == [int(row[-1]) for row in rows]


@pytest.mark.parametrize(
    ("name", "folders"),
    [
        ("GunPoint", ("ts_equal", "arff_univariate", "txt_whitespace")),
        ("BasicMotions", ("ts_multivariate", "arff_relational")),
        ("DodgerLoopDay", ("ts_missing",)),
        ("JapaneseVowels", ("ts_multivariate_unequal",)),
    ],
)
@pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
def test_files_of_the_same_data_give_the_same_model(sample, split_files, name, folders):
    def model_of(path):
        classifier = hitref.HitRocketClassifier(n_features=100, random_state=0)
        return modelfile.model_hash(classifier.fit(*hitref.read_dataset(path)).model_)

    paths = [split_files(name)[0], *(sample(folder, name) for folder in folders)]
    assert len(set(map(model_of, paths))) == 1


def test_the_regression_sample_needs_no_flag(sample):
    series, targets = hitref.read_dataset(sample("ts_regression", "Covid3Month"))
    assert series.shape == (140, 84) and targets.dtype == float and 0.17 < targets.max() < 0.18


TARGETS = (np.arange(12) * 0.37 + 0.01).round(2)


@pytest.mark.parametrize(
    "content",
    [
        ts(X, TARGETS),
        table([["target", *"abcdef"], *label_first(TARGETS)]),
        "@attribute a real\n@attribute target real\n@data\n" + table(enumerate(TARGETS)),
        npz(X=X, y=TARGETS),
    ],
    ids=["ts", "csv", "arff", "npz"],
)
def test_continuous_targets_are_refused_as_regression(refusal, content):
    assert "regression" in refusal(content)


@pytest.mark.parametrize("name", ["data.csv", "data.npy", "data", "data.tsv.gz"])
def test_the_content_and_not_the_name_says_the_format(read, name):
    for content in (ts(), arff(), npz(X=X, y=NUMBERS)):
        assert_holds(read(content, name))


@pytest.mark.parametrize(
    "content",
    [
        table(label_first(), "\t").encode(),
        gzip.compress(ts().encode()),
        npy(label_first()),
        npz(X=X, y=NUMBERS),
    ],
    ids=["tsv", "ts.gz", "npy", "npz"],
)
def test_a_dash_is_standard_input(monkeypatch, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    series, labels = hitref.read_dataset("-")
    assert (series.tolist(), labels.tolist()) == (X.tolist(), NUMBERS)


def test_time_stamps_align_the_channels(read):
    text = "@timeStamps true\n@classLabel true a\n@data\n(1,10),(0,5),(2,20):(0,1),(2,3):a\n"
    assert_holds(read(text), [[[5, 10, 20], [1, nan, 3]]], ["a"])


def test_uneven_time_stamps_get_a_notice(read):
    with pytest.warns(Notice, match="not evenly spaced"):
        read("@timeStamps true\n@classLabel false\n@data\n(0,1),(1,2),(9,3)\n")


def test_a_ts_file_may_have_no_labels(read):
    assert_holds(read("@classLabel false\n@data\n1,2:3,4\n"), [[[1, 2], [3, 4]]], None)


@pytest.mark.parametrize("write", [ts, arff])
def test_labels_that_some_series_lack_can_be_set_aside(read, refusal, write):
    text = write(X, ["?", *NUMBERS[1:]])
    assert "--label-column none" in refusal(text)
    assert_holds(read(text, label_column="none"), X, None)


@pytest.mark.parametrize(
    "content", [ts(CUBE), arff(CUBE), npz(X=CUBE, y=NUMBERS)], ids=["ts", "arff", "npz"]
)
def test_an_option_that_the_format_has_no_use_for_gets_a_notice(read, content):
    with pytest.warns(Notice, match="--id-column has no effect"):
        assert_holds(read(content, id_column="subject"), CUBE)


def test_arff_rows_may_be_sparse_or_weighted(read):
    head = (
        "".join(f"@attribute {name} real\n" for name in "pqr") + "@attribute class {u,v}\n@data\n"
    )
    assert_holds(
        read(head + "{1 7,3 v}\n{0 2}\n1,2,3,v,{5}\n"), [[0, 7, 0], [2, 0, 0], [1, 2, 3]], [*"vuv"]
    )


def test_an_arff_id_is_no_point_of_the_series(read):
    head = (
        "@attribute id numeric\n@attribute p real\n@attribute q real\n@attribute c {u,v}\n@data\n"
    )
    assert_holds(read(head + "1,5,6,u\n2,7,8,v\n"), [[5, 6], [7, 8]], ["u", "v"])


@pytest.mark.parametrize(
    ("content", "series", "labels"),
    [
        (npy(X), X, None),
        (npy(CUBE), CUBE, None),
        (npy(np.asfortranarray(X.astype(">f8"))), X, None),
        (npy(label_first()), X, NUMBERS),
        (npy(X[0]), X[:1], None),
        (npy(X + 1j), X + 1j, None),
        (npz(X=CUBE, y=WORDS), CUBE, WORDS),
        (npz(CUBE, NUMBERS), CUBE, NUMBERS),
        (npz(labels=np.float32(NUMBERS)[:, None], signals=X), X, NUMBERS),
        (npz(X=X, y=np.eye(3)[np.array(NUMBERS) - 1]), X, [0, 1, 2] * 4),
        (npz(X=X, y=np.array([word.encode() for word in WORDS])), X, WORDS),
    ],
    ids=lambda value: "",
)
def test_arrays_are_read_with_their_labels(read, content, series, labels):
    assert_holds(read(content), series, labels)


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_a_gap_like_any_other(read):
    series = X.astype(np.float32)
    series.view(np.uint32)[0, 1] = 0xFF800001
    assert np.argwhere(np.isnan(read(npy(series)).X)).tolist() == [[0, 1]]


def test_one_of_several_pairs_in_an_npz_file_must_be_named(read, refusal):
    content = npz(X_train=X, y_train=NUMBERS, X_test=X[:2], y_test=[3, 1])
    assert "--columns" in refusal(content)
    assert_holds(read(content, columns="X_test"), X[:2], [3, 1])


def workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return file.getvalue()


BROKEN = {
    "is empty": b" \n\n",
    "no rows of numbers": "Dear reader,\nthis is a letter.\n",
    "is not text": bytes(range(32)) * 9,
    "gzip stream is truncated": gzip.compress(ts().encode())[:-20],
    "packed with xz": lzma.compress(b"1,2,3"),
    "packed with bzip2": bz2.compress(b"1,2,3"),
    "workbook": workbook(),
    "a hitref model, not data": modelfile.to_bytes(MODELS["linear"]),
    "no @data line": ts()[:40],
    "holds no series": ts().partition("@data")[0] + "@data\n",
    "line 18: this series has no label": ts()[:-4],
    "line 7: this series has 1 channel(s) of 5 points": ts().replace(f"{X[0, 0]},", "", 1),
    "line 3: this series has 1 channel(s)": "@data\n1,2:3,4:a\n1,2:b\n",
    'label "4" is not one that @classLabel lists': ts() + "1,2,3,4,5,6:4\n",
    "must be true or false": ts().replace("Stamps false", "Stamps perhaps"),
    "must read (time,value)": ts().replace("Stamps false", "Stamps true"),
    'line 7, column 2: "x" is not a number': ts().replace(f",{X[0, 1]},", ",x,", 1),
    'label "4" is not one that its @attribute lists': arff() + "1,2,3,4,5,6,4\n",
    "3 value(s), but there are 7 attributes": arff() + "1,2,3",
    "2 value(s), but the relation has 3": arff(CUBE) + "'1,2,3\\n4,5',1",
    "needs a name and then": arff().replace("numeric", "complex", 1),
    "too short for an array of shape (12, 6)": npy(X)[:-8],
    "truncated or corrupt .npy": npy(X)[:20],
    "truncated or corrupt .npz": npz(X=X)[:-30],
    "Python objects": npy(np.array([{}, {}])),
    "shape (2, 2, 3, 6)": npy(X.reshape(2, 2, 3, 6)),
    "12 series but 11 labels": npz(X=X, y=NUMBERS[1:]),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_or_foreign_file_is_refused_with_the_cause(refusal, cause):
    if cause == "workbook":
        need_module("openpyxl")
    assert cause in refusal(BROKEN[cause])
