"""Tell a file's format from its content, and hand it to that format's reader.

A reader gives a `Recording`, or a `Dataset` if the file holds series that are already cut.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hitref.atomic import FilePath
from hitref.data.dataset import Dataset
from hitref.data.formats import (
    arrays,
    edge_impulse,
    excel,
    matlab,
    medical,
    microbit,
    parquet,
    sound,
)
from hitref.data.formats.arff import read_arff
from hitref.data.formats.foreign import check_not_foreign
from hitref.data.formats.ts import read_ts
from hitref.data.labels import series_labels
from hitref.data.numbers import LARGEST
from hitref.data.options import Reading, ReadOptions
from hitref.data.recording import Recording
from hitref.data.refusal import LIMITS, InvalidData, check_limit, naming
from hitref.data.source import (
    Text,
    count_separators,
    is_json,
    load_json,
    read_bytes,
    source_name,
    unpacked,
)
from hitref.data.tables.sample import find_columns
from hitref.data.tables.text import read_table
from hitref.spec.model import Array

_DATA_TAG = re.compile(rb"^[ \t]*+@data[ \t]*+$", re.IGNORECASE | re.MULTILINE)
_ARFF_TAG = re.compile(rb"^[ \t]*+@attribute\s", re.IGNORECASE | re.MULTILINE)


def read_one(reading: Reading) -> Dataset | Recording:
    """What is in the file `reading.name`, or on standard input for `-`."""
    if reading.name != "-" and os.path.isfile(reading.name) and not reading.in_collection:
        with open(reading.name, "rb") as file:
            if file.read(len(arrays.NPY_MAGIC)) == arrays.NPY_MAGIC:
                return arrays.read_npy(reading.name, reading)  # mapped, and so of any size
    if header := medical.wfdb_header(reading.name):
        found: Dataset | Recording = medical.read_wfdb(header, reading)
    else:
        found = _read_content(unpacked(read_bytes(reading.name)), reading)
    if isinstance(found, Dataset):
        size = sum(one.size for one in found.X) if isinstance(found.X, list) else found.X.size
    else:
        check_limit("channels", found.values.shape[1])
        size = found.values.size
        low, high = (extreme.reduce(found.values.real, None) for extreme in (np.fmin, np.fmax))
        if float(low) < -LARGEST or float(high) > LARGEST:
            raise InvalidData("it holds infinity, or a value beyond float32 (3.4e38)")
    if reading.in_collection:
        reading.spend("values", size)
    return found


def _read_content(content: bytes, reading: Reading) -> Dataset | Recording:
    """What is in a file's unpacked bytes."""
    reading.spend("bytes unpacked", len(content))
    check_not_foreign(content)
    if medical.is_edf(content):
        return medical.read_edf(content, reading)
    if content.startswith(arrays.NPY_MAGIC):
        return arrays.read_npy(content, reading)
    if content.startswith(arrays.ZIP_MAGIC):
        reader = excel.read_workbook if excel.is_workbook(content) else arrays.read_npz
        return reader(content, reading)
    if content.startswith(parquet.PARQUET_MAGIC):
        return parquet.read_parquet(content, reading)
    if content.startswith(matlab.MATLAB_MAGIC):
        return matlab.read_matlab(content, reading)
    if sound.is_sound(content):
        return _chosen(sound.read_sound(content, reading), reading)
    if edge_impulse.is_cbor(content, reading.name):
        return _chosen(edge_impulse.read_cbor(content, reading), reading)
    text = Text(content, reading.options.encoding)
    del content  # `text` may hold a converted copy
    found = _read_text(text, reading)
    return replace(found, account=(*text.account, *found.account))


def _read_text(text: Text, reading: Reading) -> Dataset | Recording:
    if is_json(text.content):
        document = load_json(text.content)
        if edge_impulse.is_sample(document):
            return _chosen(edge_impulse.read_sample(document, reading), reading)
        if microbit.is_actions(document):
            return _chosen(microbit.read_actions(document), reading)
        raise InvalidData(
            "it is JSON, but neither Edge Impulse's nor micro:bit's. A few lines of Python read a "
            'layout of your own: see "Other layouts" in docs/recordings.md'
        )
    if b"@" in text.content and (data_tag := _DATA_TAG.search(text.content)):
        reader = read_arff if _ARFF_TAG.search(text.content, 0, data_tag.start()) else read_ts
        return reader(text, reading.options)
    if b"@" in text.content and re.search(
        rb"(?im)^@(relation|problemname)\s", text.content[:100_000]
    ):
        raise InvalidData(
            "it has the tags of a .ts or .arff file, but no @data line. It may be cut short"
        )
    return read_table(text, reading)


def _chosen(recording: Recording, reading: Reading) -> Recording:
    """The channels that --columns names, of a format whose columns are all channels."""
    options = reading.options
    options.mention_unheeded(recording.account[0], "columns")
    if options.label_column == "none":
        recording = replace(recording, labels=None)
    if not options.columns:
        return recording
    width = recording.values.shape[1]
    return recording.with_channels(find_columns(options.columns, recording.names or None, width))


def check_total_size(paths: Sequence[str]) -> None:
    """Refuse a collection that is plainly too large, before any of it is parsed."""
    sizes = {path: _unpacked_size(path) for path in paths if os.path.isfile(path)}
    check_limit("bytes unpacked", sum(sizes.values()))
    if sum(sizes.values()) <= 2 * LIMITS["values"][0]:  # a value in text takes two bytes
        return
    values = 0
    for path in sizes:
        if path.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".txt", ".dat", ".ts")):
            try:
                content = unpacked(read_bytes(path))
            except (InvalidData, OSError):
                continue  # it is named when its turn comes
            tail = content[-4096:].partition(b"\n")[2]
            separator = next(
                (mark for mark in "\t;," if tail.count(mark.encode()) > tail.count(b"\n")), " "
            )
            check_limit("values", values := values + count_separators(content, separator))


def _unpacked_size(path: str) -> int:
    """A gzip file ends with its unpacked size. A false one is caught while it is unpacked."""
    size = os.path.getsize(path)
    if size > 18 and path.lower().endswith(".gz") and os.access(path, os.R_OK):
        with open(path, "rb") as file:
            file.seek(-4, os.SEEK_END)
            stated = int.from_bytes(file.read(), "little")
            return stated if stated <= 1032 * size else size  # deflate packs no tighter
    return size


def read_label_file(path: FilePath, count: int, options: ReadOptions) -> Array | None:
    """The labels or groups of `count` series: a `.npy` file, or text with one entry a line."""
    with naming(source_name(path)):
        content = unpacked(read_bytes(path))
        if content.startswith(arrays.NPY_MAGIC):
            labels = arrays.labels_of(arrays.load_npy(content), options)
        else:
            lines = [line for _, line in Text(content, options.encoding).lines() if line.strip()]
            titled = len(lines) == count + 1 and lines[0] not in lines[1:]
            labels = series_labels(lines[titled:], options)
        if labels is not None and len(labels) != count:
            raise InvalidData(f"it has {len(labels):,} entries, but there are {count:,} series")
        return labels
