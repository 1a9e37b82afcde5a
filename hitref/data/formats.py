"""Tell a file's format from its content, and hand it to that format's reader."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from hitref.atomic import FilePath
from hitref.data.arff import read_arff
from hitref.data.arrays import NPY_MAGIC, NPZ_MAGIC, array_labels, load_npy, read_npy, read_npz
from hitref.data.dataset import Dataset
from hitref.data.labels import complete_labels, series_labels
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData
from hitref.data.source import Text, read_bytes, unpacked
from hitref.data.table import read_table
from hitref.data.ts import read_ts
from hitref.spec.model import Array

_DATA_TAG = re.compile(rb"^[ \t]*+@data[ \t]*+$", re.IGNORECASE | re.MULTILINE)
_ARFF_TAG = re.compile(rb"^[ \t]*+@attribute\s", re.IGNORECASE | re.MULTILINE)


Paths = FilePath | Sequence[FilePath]


def as_paths(paths: Paths) -> list[str]:
    return list(map(os.fspath, [paths] if isinstance(paths, str | os.PathLike) else paths))


def source_name(paths: Paths) -> str:
    """What messages call these files and folders."""
    first, *others = ("standard input" if path == "-" else path for path in as_paths(paths))
    return f"{first} and {len(others):,} more" if others else first


def read_file(path: FilePath, options: ReadOptions) -> Dataset:
    """The series in a file, or on standard input for `-`."""
    with _naming(path):
        if os.fspath(path) != "-" and os.path.isfile(path):
            with open(path, "rb") as file:
                if file.read(len(NPY_MAGIC)) == NPY_MAGIC:
                    return read_npy(path, options)
        return read_content(unpacked(read_bytes(path)), os.fspath(path), options)


def read_content(content: bytes, name: str, options: ReadOptions) -> Dataset:
    """The series in a file's unpacked bytes. Its name only breaks a tie about the labels."""
    if content.startswith(NPY_MAGIC):
        return read_npy(content, options)
    if content.startswith(NPZ_MAGIC):
        return read_npz(content, options)
    text = Text(content, options.encoding)
    del content  # `text` may hold a converted copy
    if b"@" in text.content and (data_tag := _DATA_TAG.search(text.content)):
        reader = read_arff if _ARFF_TAG.search(text.content, 0, data_tag.start()) else read_ts
        dataset = reader(text, options)
    elif re.search(rb"(?im)^@(relation|problemname)\s", text.content[:100_000]):
        raise InvalidData(
            "it has the tags of a .ts or .arff file, but no @data line. It may be cut short"
        )
    else:
        dataset = read_table(text, name, options)
    if text.encoding not in (None, "utf-8"):
        dataset = replace(dataset, account=(str(text.encoding), *dataset.account))
    return dataset


def read_label_file(path: FilePath, count: int, encoding: str | None = None) -> Array | None:
    """Labels kept apart from their `count` series: a `.npy` file, or text with one label a line."""
    with _naming(path):
        content = unpacked(read_bytes(path))
        if content.startswith(NPY_MAGIC):
            labels = complete_labels(*array_labels(load_npy(content)), None)
        else:
            lines = [line for _, line in Text(content, encoding).lines() if line.strip()]
            titled = len(lines) == count + 1 and lines[0] not in lines[1:]
            labels = series_labels(lines[titled:])
        if labels is not None and len(labels) != count:
            raise InvalidData(f"it has {len(labels):,} labels, but there are {count:,} series")
        return labels


@contextmanager
def _naming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InvalidData as refusal:
        refusal.file = source_name(path)
        raise
