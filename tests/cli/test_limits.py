"""Past a limit, the command refuses in one line that names it, within 2 GB of address space."""

import gzip
import io
import os
import struct
import sys
import zipfile
import zlib

import numpy as np
import pytest

from hitref.data.refusal import LIMITS
from tests.cli.running import error_line, spawn
from tests.data.writing import X, label_first, npy, table

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
MIB = 2**20


def refusal(*arguments):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # each reserves address space
    result = spawn(*arguments, preexec_fn=cap, env=threads)
    assert result.returncode == 2, result.stderr
    return error_line(result)


def bomb(piece, mebibytes):
    """A small gzip file that unpacks to this many mebibytes of one piece."""
    return gzip.compress(piece * (MIB // len(piece))) * mebibytes


def npz_that_claims(size):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("X.npy", npy(X))
        archive.getinfo("X.npy").file_size = size
    return file.getvalue()


PAST = [
    ("bytes unpacked", lambda: bomb(b"0.25,", 4096), ()),
    ("bytes unpacked", lambda: npz_that_claims(2**33), ()),
    ("values", lambda: bomb(b"1," * 511 + b"1\n", 200), ()),
    ("lines", lambda: bomb(b"1\n", 50), ()),
    ("bytes in a line", lambda: bomb(b"1", 33), ()),
    ("columns", lambda: bomb(b"1,", 3), ()),
    ("points in a series", lambda: npy(np.zeros((2, 1, 1_000_001), np.int8)), ()),
    ("channels", lambda: npy(np.zeros((2, 4097, 3), np.int8)), ()),
    ("channels", lambda: b"@data\n" + b"1,2:" * 5000 + b"a\n", ()),
    (
        "classes",
        lambda: table([n, 0.5, 1.5] for n in range(10_001)).encode(),
        ("--label-column", 1),
    ),
    ("characters in a label", lambda: table(label_first(["a", "b" * 257] * 6)).encode(), ()),
    (
        "values in all windows",
        lambda: b"x,label\n" + b"0.5,a\n" * 20_000 + b"0.5,b\n" * 20_000,
        ("--window", 10_000, "--hop", 1),
    ),
]


@pytest.mark.parametrize(("limit", "content", "flags"), PAST, ids=[case[0] for case in PAST])
def test_data_past_a_limit(tmp_path, limit, content, flags):
    (path := tmp_path / "data").write_bytes(content())
    message = refusal("train", path, *flags, "-o", tmp_path / "model.hit")
    assert str(path) in message and f"limit of {LIMITS[limit][0]:,} {limit}." in message


def mat_bomb():
    packer = zlib.compressobj(1)
    block = packer.compress(bytes(MIB)) + packer.flush(zlib.Z_FULL_FLUSH)
    packed = block + block[2:] * 2000
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("limit", "name", "content"),
    [
        ("bytes unpacked", "csv.gz", lambda: gzip.compress(b"0.25,1\n" * 2**22, 1)),
        ("values", "csv.gz", lambda: gzip.compress((b"1," * 15 + b"1\n") * 2**18, 1)),
        ("bytes unpacked", "mat", mat_bomb),
    ],
    ids=["bytes", "values", "mat"],
)
def test_a_collection_past_a_limit(tmp_path, limit, name, content):
    (folder := tmp_path / "data").mkdir()
    (folder / f"0.{name}").write_bytes(content())
    for copy in range(1, 40):
        os.link(folder / f"0.{name}", folder / f"{copy}.{name}")
    message = refusal("data", folder, "--skip-bad-rows")
    assert f"{folder}: it passes the limit of {LIMITS[limit][0]:,} {limit}." in message


def test_a_huge_file_is_refused_unread(tmp_path, shapes):
    (path := tmp_path / "huge").write_bytes(
        shapes.model.read_bytes()[:16] + struct.pack("<QQ", 9, 2**33)
    )
    os.truncate(path, 2**33)
    assert "limit of 512 MiB" in refusal("predict", path, shapes.test)
    assert "limit of 1,073,741,824 bytes" in refusal("predict", shapes.model, path)


def test_too_many_features(tmp_path, shapes):
    message = refusal("train", shapes.train, "--features", 10**9, "-o", tmp_path / "model.hit")
    assert "1,000,000" in message
