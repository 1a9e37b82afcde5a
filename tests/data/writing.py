"""Write series in each format, independently of the readers, and compare what comes back."""

import io
from unittest import mock

import numpy as np

from hitref.data import read_file

# Twelve series of six points in three classes: the "clean file" of most tests.
X = (np.random.default_rng(0).normal(size=(12, 6)) * 3).round(2)
NUMBERS = [1, 2, 3] * 4
WORDS = ["marche à pied", "course", "vélo"] * 4
POINTS = [f"t{point}" for point in range(6)]


def table(rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def label_first(labels=NUMBERS, series=X):
    return [[label, *one] for label, one in zip(labels, series, strict=True)]


def label_last(labels=NUMBERS, series=X):
    return [[*one, label] for label, one in zip(labels, series, strict=True)]


def listed(values):
    return ",".join("?" if np.isnan(value) else str(value) for value in values)


def ts(series=X, labels=NUMBERS, stamped=False):
    def channel(values):
        pairs = (f"({time},{listed([value])})" for time, value in enumerate(values))
        return ",".join(pairs) if stamped else listed(values)

    lengths = {np.shape(one)[-1] for one in series}
    tags = ["@problemName test", f"@timeStamps {str(stamped).lower()}"]
    if len(lengths) == 1:
        tags += ["@equalLength true", f"@seriesLength {min(lengths)}"]
    tags += [f"@classLabel true {' '.join(map(str, dict.fromkeys(labels)))}", "@data"]
    rows = (
        [*map(channel, np.atleast_2d(one)), label]
        for one, label in zip(series, labels, strict=True)
    )
    return "\n".join(tags) + "\n" + table(rows, ":")


def arff(series=X, labels=NUMBERS):
    def quote(text):
        escaped = str(text).replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n")
        return f"'{escaped}'"

    attributes = [f"@attribute att{point} numeric" for point in range(series.shape[-1])]
    cells = list(map(listed, series)) if series.ndim == 2 else None
    if cells is None:
        attributes = ["@attribute signal relational", *attributes, "@end signal"]
        cells = [quote("\n".join(map(listed, one))) for one in series]
    classes = ",".join(map(quote, dict.fromkeys(labels)))
    lines = ["@relation test", *attributes, f"@attribute target {{{classes}}}", "@data"]
    return "\n".join(lines) + "\n" + table(zip(cells, map(quote, labels), strict=True))


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(*unnamed, **named):
    np.savez_compressed(file := io.BytesIO(), *unnamed, **named)
    return file.getvalue()


def assert_holds(dataset, series=X, labels=NUMBERS):
    assert len(dataset.X) == len(series)
    for found, expected in zip(dataset.X, series, strict=True):
        assert np.shape(found) == np.shape(expected)
        np.testing.assert_array_equal(found, expected)
    assert (None if dataset.y is None else dataset.y.tolist()) == labels


def read_content(content, name, options):
    """Read these bytes as the file of this name, without a disk."""
    with (
        mock.patch("hitref.data.files._check_exists", lambda _: None),
        mock.patch("hitref.data.formats.read_bytes", lambda _: content),
    ):
        return read_file(name, options)
