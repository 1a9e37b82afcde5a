"""Read numpy's `.npy` and `.npz`. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.lib import format as npy

from hitref.atomic import FilePath
from hitref.data.dataset import Dataset, without_padding
from hitref.data.labels import LABEL_NAMES, check_classes, complete_labels, read_labels
from hitref.data.options import Reading, ReadOptions
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit, listed, quoted, refusing
from hitref.data.tables.columns import (
    as_texts,
    complete_targets,
    deinterleaved,
    read_typed,
    target_names,
)
from hitref.data.tables.layout import MOST_CHANNELS_GUESSED
from hitref.data.tables.sample import wildcard
from hitref.notice import notify
from hitref.spec.model import Array

NPY_MAGIC, ZIP_MAGIC = npy.MAGIC_PREFIX, (b"PK\x03\x04", b"PK\x05\x06")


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
        raise InvalidData(f"it is too short for an array of shape {shape}: it was cut off")
    file.seek(0)


def load_npy(source: FilePath | bytes) -> Array:
    """The array in a file, which is mapped and not read, or in bytes."""
    with refusing(".npy"):
        if isinstance(source, bytes):
            _check_header(stream := io.BytesIO(source), len(source))
            return npy.read_array(stream, allow_pickle=False)
        with open(source, "rb") as file:
            _check_header(file, file.seek(0, io.SEEK_END) + file.seek(0))
        return np.asarray(np.load(source, mmap_mode="r", allow_pickle=False))


def read_npy(source: FilePath | bytes, reading: Reading) -> Dataset | Recording:
    return from_arrays(load_npy(source), None, reading, ".npy format")


def read_npz(content: bytes, reading: Reading) -> Dataset | Recording:
    with refusing(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InvalidData(
                "it is a zip archive, and no .npz file. Unpack it, and give the folder"
            )
        names = choose_arrays(list(members), reading.options)
        reading.spend("bytes unpacked", sum(members[name].file_size for name in names))
        arrays = []
        for name in names:
            with archive.open(members[name]) as file:
                _check_header(file, members[name].file_size)
                arrays.append(npy.read_array(file, allow_pickle=False))
    if len(arrays) == 2 and not reading.options.columns and arrays[0].ndim < arrays[1].ndim:
        names, arrays = names[::-1], arrays[::-1]
    y = arrays[1] if len(arrays) == 2 else None
    return from_arrays(arrays[0], y, reading, ".npz format", names)


def choose_arrays(names: list[str], options: ReadOptions) -> list[str]:
    """The name of the series and, if there are labels, theirs."""
    labels = [n for n in names if n.lower() == "y" or LABEL_NAMES.fullmatch(n.lower())]
    if options.label_column in names:
        labels = [str(options.label_column)]
    others = [name for name in names if name not in labels] or names
    series = [name for name in others if name.lower() in ("x", "data", "series")] or others
    if options.columns:
        wanted = [options.columns] if isinstance(options.columns, str) else options.columns
        exact = [name for name in names if name in wanted]
        series = exact or [n for n in names for w in wanted if wildcard(str(w)).fullmatch(n)]
    elif series == ["arr_0", "arr_1"]:
        series, labels = series[:1], series[1:]
    if len(series) != 1 or series[0] not in names:
        raise InvalidData(
            f"it holds the arrays {listed(names)}. Name that of the series with --columns"
        )
    partner = re.sub("^x", "y", series[0].lower())  # X_train has y_train
    labels = [n for n in labels or (n for n in names if n.lower() == partner) if n != series[0]]
    if options.label_column == "none":
        return series
    if len(labels) > 1 or (len(names) > 1 and options.label_column not in (None, *labels)):
        raise InvalidData(
            f"it holds the arrays {listed(names)}. Name that of the labels with --label-column"
        )
    return series + labels


def labels_of(y: Array, options: ReadOptions) -> Array | None:
    """The labels, or the targets, in an array with an entry for each series."""
    labels = _coded_or_targets(y, options)
    if not isinstance(labels, Coded):
        return complete_targets(labels)
    check_classes(labels, options)
    return complete_labels(labels)


def _coded_or_targets(y: Array, options: ReadOptions) -> Coded | Array:
    """Labels may be in a column, or one-hot in several. Targets are (series, target)."""
    if options.regression:
        if y.dtype.kind not in "biuf" or y.ndim not in (1, 2) or not y.size:
            raise InvalidData(
                f"its targets have shape {y.shape} and type {quoted(str(y.dtype))}. "
                "A regression needs numbers, and no text"
            )
        return y.reshape(len(y), -1).astype(np.float64)
    if y.ndim == 2 and y.shape[1] > 1 and y.dtype.kind in "biuf":
        hot = y == 1
        if (hot.sum(axis=1) == 1).all() and (hot | (y == 0)).all():
            y = hot.argmax(axis=1)
    if y.ndim not in (1, 2) or y.size != len(y) or not y.size or y.dtype.kind not in "biufSU":
        raise InvalidData(
            f"its labels have shape {y.shape} and type {quoted(str(y.dtype))}. "
            "Give a number or a text for each series, or --regression for several targets"
        )
    with refusing(".npy"):  # text in numpy may hold what is no character
        texts, codes = as_texts(y.ravel())
        check_limit("classes", len(texts))
        for text in texts:
            text.encode(errors="surrogateescape")
    return read_labels(texts, codes)


@np.errstate(invalid="ignore", over="ignore")  # a signalling NaN is a gap like any other
def from_arrays(
    X: Array, y: Array | None, reading: Reading, form: str, named: Sequence[str] = ()
) -> Dataset | Recording:
    """`named` has the names of X and y, where a file holds several arrays."""
    options = reading.options
    if named:
        roles = zip(("series", "labels"), named, strict=False)
        form = ", ".join([form, *(f"{role} in {quoted(name)}" for role, name in roles)])
        options = replace(options, columns=None)
    if y is not None:
        options = replace(options, label_column="none")
    if X.dtype.names and X.ndim == 1 and all(X.dtype[n].kind in "biuf" for n in X.dtype.names):
        columns = [X[name] for name in X.dtype.names]
        return read_typed(columns, X.dtype.names, replace(reading, options=options), form)
    if X.dtype.kind not in "biufc" or not 1 <= X.ndim <= 3 or not X.size:
        raise InvalidData(
            f"its array has shape {X.shape} and type {quoted(str(X.dtype))}. Give numbers of shape "
            "(series, length) or (series, channels, length)"
        )
    if y is None and _has_channels_first(X, reading):
        X, form = np.atleast_2d(X).T, form + ", as (channel, time)" * (X.ndim == 2)
        options = replace(options, layout="log", label_column=options.label_column or "none")
    elif X.ndim == 1:
        X = X[:, None] if y is not None and y.ndim and len(y) == len(X) > 1 else X[None]
        options = replace(options, label_column="none", layout="series" if len(X) == 1 else "log")
    labels = None if y is None else _coded_or_targets(y.reshape(y.shape or 1), options)
    if y is not None and y.shape[:1] != X.shape[:1] and (y.ndim or len(X) > 1):
        raise InvalidData(f"it has {len(X):,} series but {len(np.atleast_1d(y)):,} labels")
    if X.ndim == 2 and X.dtype.kind != "c" and (len(X) > 1 or options.label_column != "none"):
        return read_typed(X, None, replace(reading, options=options), form, labels=labels)

    options.mention_unheeded(f"an array of shape {X.shape}")
    if X.ndim == 3:
        X = _with_channels_first(X, options)
    X = without_padding(X if X.ndim == 3 else deinterleaved(X, options))  # type: ignore[assignment]
    y = None if y is None else labels_of(y.reshape(y.shape or 1), options)
    targets = target_names(y) if y is not None and options.regression else ()
    return Dataset(X, y, (form,), targets=targets)


def _has_channels_first(X: Array, reading: Reading) -> bool:
    """Whether the array is one recording of shape (time,) or (channel, time)."""
    options, model = reading.options, reading.options.model_window
    if X.dtype.kind == "c" or options.layout == "series" or options.interleaved or X.ndim == 3:
        return False
    if X.ndim == 1:
        return reading.in_collection or bool(options.intervals)
    if options.layout == "channels":
        return True
    if options.channels_last or options.layout or X.shape[1] <= max(len(X), MOST_CHANNELS_GUESSED):
        return False
    if model:
        return len(X) == model.channels and (len(X) > 1 or reading.in_collection)
    return reading.in_collection and len(X) <= MOST_CHANNELS_GUESSED


def _with_channels_first(X: Array, options: ReadOptions) -> Array:
    if options.channels_last:
        return X.transpose(0, 2, 1)
    model = options.model_window
    if X.shape[1] > X.shape[2] <= MOST_CHANNELS_GUESSED and not (
        model and X.shape[1] == model.channels
    ):
        notify(
            f"the array of shape {X.shape} was read as {X.shape[1]:,} channels of {X.shape[2]} "
            "points. If it is (series, time, channel), give --channels-last"
        )
    return X
