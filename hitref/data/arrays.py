"""Read numpy's `.npy` and `.npz`. Nothing is ever unpickled."""

import errno
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.lib import format as npy

from hitref.atomic import FilePath
from hitref.data.columns import Columns, from_columns
from hitref.data.dataset import Dataset, without_padding
from hitref.data.labels import LABEL_NAMES, complete_labels, read_labels
from hitref.data.numbers import Notation
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit, quoted
from hitref.data.roles import assign_roles
from hitref.data.sample import Sample
from hitref.data.windows import as_series
from hitref.spec.model import Array

NPY_MAGIC, NPZ_MAGIC = npy.MAGIC_PREFIX, (b"PK\x03\x04", b"PK\x05\x06")

_SAMPLE_ROWS = 100
_SAMPLE_CELLS = 2**16


@contextmanager
def _refusing(kind: str) -> Iterator[None]:
    """numpy and zipfile raise a dozen kinds of error for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InvalidData:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:  # no room to map it
            raise MemoryError from None
        cause = quoted(str(error) or type(error).__name__)
        raise InvalidData(
            f"it is a truncated or corrupt {kind} file ({cause}). Save it again"
        ) from None


def _check_header(file: IO[bytes], size: int) -> None:
    """Refuse what would need pickle, and a shape that promises more than the file holds."""
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InvalidData(
            "it holds Python objects, which could run code when loaded. Save labels with "
            "astype(str), and fill out shorter series with NaN"
        )
    if min(shape, default=0) < 0 or math.prod(shape) * max(1, dtype.itemsize) > size - file.tell():
        raise InvalidData(f"it is too short for an array of shape {shape}. Copy it again")
    file.seek(0)


def load_npy(source: FilePath | bytes) -> Array:
    """The array in a file, which is mapped and not read, or in bytes."""
    with _refusing(".npy"):
        if isinstance(source, bytes):
            _check_header(stream := io.BytesIO(source), len(source))
            return npy.read_array(stream, allow_pickle=False)
        with open(source, "rb") as file:
            _check_header(file, file.seek(0, io.SEEK_END) + file.seek(0))
        return np.asarray(np.load(source, mmap_mode="r", allow_pickle=False))


def read_npy(source: FilePath | bytes, options: ReadOptions) -> Dataset:
    return _from_arrays(load_npy(source), None, options, ".npy format")


def read_npz(content: bytes, options: ReadOptions) -> Dataset:
    with _refusing(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InvalidData(
                "it is a zip archive or a workbook, and no .npz file. Unpack it, or save it as .csv"
            )
        names = _choose_arrays(list(members), options)
        check_limit("bytes unpacked", sum(members[name].file_size for name in names))
        arrays = []
        for name in names:
            with archive.open(members[name]) as file:
                _check_header(file, members[name].file_size)
                arrays.append(npy.read_array(file, allow_pickle=False))
    if len(arrays) == 2 and not options.columns and arrays[0].ndim < arrays[1].ndim:
        names, arrays = names[::-1], arrays[::-1]
    roles = (f"{role} in {quoted(n)}" for role, n in zip(("series", "labels"), names, strict=False))
    labelled = len(arrays) == 2 or options.label_column == "none"
    options = replace(
        options, columns=None, label_column="none" if labelled else options.label_column
    )
    y = arrays[1] if len(arrays) == 2 else None
    return _from_arrays(arrays[0], y, options, f".npz format, {', '.join(roles)}")


def _choose_arrays(names: list[str], options: ReadOptions) -> list[str]:
    """The name of the series and, if there are labels, theirs."""
    listed = ", ".join(map(quoted, names[:8]))
    labels = [n for n in names if n.lower() == "y" or LABEL_NAMES.fullmatch(n.lower())]
    if options.label_column in names:
        labels = [str(options.label_column)]
    others = [name for name in names if name not in labels] or names
    series = [name for name in others if name.lower() in ("x", "data", "series")] or others
    if options.columns:
        series = [
            str(n)
            for n in ([options.columns] if isinstance(options.columns, str) else options.columns)
        ]
    elif series == ["arr_0", "arr_1"]:
        series, labels = series[:1], series[1:]
    if len(series) != 1 or series[0] not in names:
        raise InvalidData(f"it holds the arrays {listed}. Name that of the series with --columns")
    partner = re.sub("^x", "y", series[0].lower())  # X_train has y_train
    labels = [n for n in labels or (n for n in names if n.lower() == partner) if n != series[0]]
    if options.label_column == "none":
        return series
    if len(labels) > 1 or (len(names) > 1 and options.label_column not in (None, *labels)):
        raise InvalidData(
            f"it holds the arrays {listed}. Name that of the labels with --label-column"
        )
    return series + labels


def array_labels(y: Array) -> tuple[Array, Array]:
    """As `read_labels`, for labels in a column, or one-hot in several."""
    if y.ndim == 2 and y.shape[1] > 1 and y.dtype.kind in "biuf":
        hot = y == 1
        if (hot.sum(axis=1) == 1).all() and (hot | (y == 0)).all():
            y = hot.argmax(axis=1)
    if y.ndim not in (1, 2) or y.size != len(y) or not y.size or y.dtype.kind not in "biufSU":
        raise InvalidData(
            f"its labels have shape {y.shape} and type {quoted(str(y.dtype))}. "
            "Give a number or a text for each series"
        )
    with _refusing(".npy"):  # text in numpy may hold what is no character
        values, codes = np.unique(y.ravel(), return_inverse=True)
        check_limit("classes", len(values))
        texts = [
            v.decode(errors="surrogateescape") if isinstance(v, bytes) else str(v) for v in values
        ]
        for text in texts:
            text.encode(errors="surrogateescape")
    return read_labels(texts, codes)


@np.errstate(invalid="ignore", over="ignore")  # a signalling NaN is a gap like any other
def _from_arrays(X: Array, y: Array | None, options: ReadOptions, form: str) -> Dataset:
    if X.dtype.kind not in "biufc" or not 1 <= X.ndim <= 3 or not X.size:
        raise InvalidData(
            f"its array has shape {X.shape} and type {quoted(str(X.dtype))}. Give numbers of shape "
            "(series, length) or (series, channels, length)"
        )
    labels, labelled = (None, None) if y is None else array_labels(y)
    if X.ndim == 1:
        X = X[:, None] if labels is not None and len(labels) == len(X) > 1 else X[None]
        options = replace(options, label_column="none", layout="series" if len(X) == 1 else "log")
    if labels is not None and len(labels) != len(X):
        raise InvalidData(f"it has {len(X):,} series but {len(labels):,} labels")
    account = [form]
    if X.ndim == 2 and X.dtype.kind != "c" and (len(X) > 1 or options.label_column != "none"):
        columns, is_log, roles = _as_table(X, options)
        if labels is not None:
            columns = replace(columns, labels=labels, labelled=labelled)
        dataset = from_columns(columns, is_log, options)
        account += roles
    else:
        options.mention_unheeded(f"an array of shape {X.shape}")
        y = None if labels is None or labelled is None else complete_labels(labels, labelled, None)
        dataset = as_series(without_padding(X), y, options)
    return replace(dataset, account=(*account, *dataset.account))


def _as_table(X: Array, options: ReadOptions) -> tuple[Columns, bool, list[str]]:
    """Two axes are a table like any other, so they may be a log or hold a column of labels."""
    check_limit("columns", X.shape[1])
    count = min(_SAMPLE_ROWS, max(4, _SAMPLE_CELLS // X.shape[1]))
    head, spread = (
        [list(map(str, row)) for row in rows.astype(np.float64).tolist()]
        for rows in (X[:count], X[count :: max(1, len(X) // count)][:count])
    )
    sample = Sample(None, X.shape[1], head, head + spread, len(X), Notation(), "none")
    roles = assign_roles(sample, options)
    first, last = roles.values[0], roles.values[-1]
    adjacent = list(roles.values) == list(range(first, last + 1))
    labels, labelled = (None, None) if roles.label is None else array_labels(X[:, roles.label])
    columns = Columns(
        values=X[:, first : last + 1] if adjacent else X[:, roles.values],  # a slice stays mapped
        labels=labels,
        labelled=labelled,
        times=None if roles.time is None else X[:, roles.time].astype(np.float64),
        ids=[X[:, column] for column in roles.ids],
    )
    return columns, roles.is_log, roles.account(sample)
