"""Fuzz target: `.npy` and `.npz` files. numpy parses them; the checks around it are ours."""

import io
import zipfile

import numpy as np

from tests.fuzz.reading import check_reading, with_options

WORDS = ["'<f8'", "'>i2'", "'<c8'", "'|O'", "'<U1'", "'|S1'", "'|b1'", "'<f2'", "True", "(0,", "-1"]
MAGIC = np.lib.format.MAGIC_PREFIX


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def zipped(*members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in zip(("X.npy", "y.npy"), members, strict=True):
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def seeds():
    table = npy(np.float32([[1, 0.5, 2, np.nan], [2, 1.5, 3, 4], [2, 2.5, 1, 1]]))
    cube, labels = npy(np.ones((3, 2, 4), np.int8)), npy(np.array(["a", "b", "a"]))
    one_hot = npy(np.eye(3, dtype=np.uint8))
    return with_options(
        [table, npy(np.arange(5)), cube + labels, table + one_hot, zipped(cube, labels)]
    )


def check(data):
    # Two arrays in a row are zipped here, since a mutated member would only fail its checksum.
    content, second = data[1:], data.find(MAGIC, 2)
    if content.startswith(MAGIC) and second > 0:
        content = zipped(data[1:second], data[second:])
    return check_reading(
        data[:1], content if content[:2] in (MAGIC[:2], b"PK") else MAGIC + content
    )
