"""What the fuzz targets of the data readers share: the options to try, and what must hold."""

import warnings

import numpy as np

from hitref.data import InvalidData, ReadOptions
from hitref.notice import Notice
from hitref.spec import Window
from tests.data.writing import read_content

NUMBER_WORDS = [
    "NaN",
    "?",
    "NA",
    "inf",
    "1e39",
    "-1e-400",
    "1,234",
    "1.234,5",
    "1_0",
    "\u22122",
    "\uff11",
]


def model(channels, length, **known):
    zeros = np.zeros(channels, np.float32)
    return {"model_window": Window(length, zeros, zeros + 1, **known), "model_labels": (1, 2)}


OPTIONS = [
    ReadOptions(**given)
    for given in (
        {},
        {"window": 2},
        {"window": 3, "hop": 1, "layout": "series"},
        {"label_column": "last"},
        {"label_column": "none"},
        {"label_column": "label", "columns": "2..3"},
        {"columns": "x"},
        {"id_column": 1},
        {"time_column": 2, "id_column": "first", "window": 2, "layout": "log"},
        {"header": True},
        {"header": False, "decimal": ","},
        {"delimiter": "space", "decimal": "."},
        {"encoding": "cp932"},
        {"window": 2, "skip_bad_rows": True, "group_column": 1},
        {"window": 2, "regression": True, "target_at": "mean", "rate": 9},
        {"channel_column": 2, "window": 2},
        {"interleaved": 2, "channels_last": True},
        {"pattern": "{label}.csv"},  # as one of a collection
        {"pattern": "*", "window": 3, "keep_short": True, "columns": "*"},
        model(1, 3),
        model(2, 2, names=("x", "y"), rate=30.0),
        model(2, 2),
        {**model(1, 2), "hop": 1},
    )
]


def with_options(files):
    """Seeds: each file under each set of options, which the first byte chooses."""
    contents = [file if isinstance(file, bytes) else file.encode() for file in files]
    return [bytes([index]) + content for content in contents for index in range(len(OPTIONS))]


def check_reading(choice, content):
    options = OPTIONS[sum(choice) % len(OPTIONS)]
    return check_result(lambda: read_content(content, "data.csv", options))


def check_result(read):
    """The input is refused in one line, or gives series with one label each."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", Notice)
        try:
            dataset = read()
        except InvalidData as refusal:
            assert str(refusal).isprintable()
            return False
    assert dataset.summary().isprintable()
    for column in (dataset.y, dataset.groups, dataset.recording, dataset.start):
        assert column is None or len(column) == len(dataset.X)
    if dataset.y is not None:
        assert np.isfinite(dataset.y).all() if dataset.targets else dataset.y.dtype.kind in "iU"
    assert all(one.size and one.ndim in (1, 2) for one in dataset.X)
    return True
