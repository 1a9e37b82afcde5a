"""Whatever is written in a format comes back. The examples are the same in every run."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hitref.data import ReadOptions
from tests.data.writing import (
    arff,
    assert_holds,
    label_first,
    label_last,
    npy,
    npz,
    read_content,
    ts,
)

pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")
seeded = settings(max_examples=60, derandomize=True, database=None, deadline=None)

VALUES = st.floats(-3e38, 3e38)
# A word begins with a letter, so that it is neither a number nor a missing value.
TAILS = st.text("ab é語_-.,;|'\"\\#%{}?", max_size=6).map(lambda text: " ".join(text.split()))
WORDS = st.builds("{}{}".format, st.sampled_from("wÉ語"), TAILS)
PLAIN_WORDS = st.text("wxyÉ語_", min_size=1, max_size=5)
SAVING = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)


@st.composite
def data_sets(draw, channels=(None,), words=WORDS):
    """Series with gaps anywhere but at their ends, and their labels."""
    count, length = draw(st.integers(1, 6)), draw(st.integers(2, 9))
    width = draw(st.sampled_from(channels))
    shape = (count, width, length) if width else (count, length)
    X = draw(arrays(np.float64, shape, elements=VALUES))
    X[..., 1:-1][draw(arrays(bool, (*shape[:-1], length - 2)))] = np.nan
    kind = draw(st.sampled_from([st.integers(-(10**9), 10**9), words]))
    return X, draw(st.lists(kind, min_size=count, max_size=count))


def read_back(text, saving, name="data", **options):
    encoding, line_end, packed = saving
    content = text.replace("\n", line_end).encode(encoding)
    content = gzip.compress(content) if packed else content
    return read_content(content, name, ReadOptions(**options))


def as_csv(rows, delimiter, quoting=csv.QUOTE_MINIMAL):
    writer = csv.writer(
        text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator="\n"
    )
    writer.writerows(rows)
    return text.getvalue()


@seeded
@given(data_sets(), st.sampled_from(",;\t| "), st.booleans(), st.booleans(), SAVING)
def test_a_table_with_a_header(data, delimiter, first, quote_all, saving):
    X, y = data
    names = [f"t{point}" for point in range(X.shape[1])]
    rows = (label_first if first else label_last)(["label", *y], [names, *X.tolist()])
    text = as_csv(rows, delimiter, csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL)
    assert_holds(read_back(text, saving), X, y)


@seeded
@given(data_sets(), st.sampled_from(",;\t| "), st.booleans(), SAVING)
def test_a_table_without_a_header(data, delimiter, first, saving):
    X, y = data
    text = as_csv((label_first if first else label_last)(y, X.tolist()), delimiter)
    options = {"label_column": "first" if first else "last", "header": False}
    assert_holds(read_back(text, saving, **options), X, y)


@pytest.mark.parametrize("seed", range(40))
def test_a_ucr_file_needs_no_option(seed):
    """Even where the values are whole numbers, as the labels are."""
    rng = np.random.default_rng(seed)
    count, length = rng.integers(4, 200), rng.integers(3, 40)
    X = (rng.normal(size=(count, length)) * 10.0 ** rng.integers(0, 4)).round(rng.choice([0, 4]))
    y = rng.permutation(np.arange(count) % rng.integers(2, 5) - rng.integers(2)).tolist()
    name, delimiter = [("A_TRAIN.tsv", "\t"), ("A_TRAIN", ","), ("A_TRAIN.txt", " ")][seed % 3]
    text = as_csv(label_first(y, X.tolist()), delimiter)
    assert_holds(read_back(text, ("ascii", "\n", seed % 2), name), X, y)


@pytest.mark.parametrize("seed", range(3))
def test_numbers_are_rounded_as_python_rounds_them(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-320, 37, 2000)
    cells = [f"{value:.{rng.integers(25)}{rng.choice([*'efg'])}}" for value in values]
    for text in (f"a,{','.join(cells)}\n", f"@data\n{','.join(cells)}:a\n"):
        assert_holds(read_back(text, ("ascii", "\n", False)), [list(map(float, cells))], ["a"])


@seeded
@given(data_sets((2, 3)), st.sampled_from(",;\t"), SAVING)
def test_a_log_with_ids(data, delimiter, saving):
    X, y = data
    rows = [["id", "time", *"xyz"[: X.shape[1]], "label"]]
    for index, one in enumerate(X):
        rows += [[index, time, *sample, y[index]] for time, sample in enumerate(one.T.tolist())]
    assert_holds(read_back(as_csv(rows, delimiter), saving), X, y)


@seeded
@given(data_sets((None, 2, 3), PLAIN_WORDS), st.booleans(), st.booleans(), SAVING)
def test_ts(data, stamped, ragged, saving):
    X, y = data
    if ragged:
        X = [np.concatenate([one] * (1 + index % 3), axis=-1) for index, one in enumerate(X)]
    assert_holds(read_back(ts(X, y, stamped), saving), X, y)


@seeded
@given(data_sets((None, 2, 3)), SAVING)
def test_arff(data, saving):
    assert_holds(read_back(arff(*data), saving), *data)


@seeded
@given(data_sets((None, 2, 3)), st.sampled_from(["<f8", ">f8", "<f4"]), st.sampled_from("CF"))
def test_npy_and_npz(data, dtype, order):
    X, y = data[0].astype(dtype, order), data[1]
    assert_holds(read_content(npz(X=X, y=y), "data", ReadOptions()), X, y)
    assert_holds(read_content(npy(X), "data", ReadOptions(label_column="none")), X, None)
