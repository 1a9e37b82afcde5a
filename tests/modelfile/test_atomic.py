"""A full disk or an interrupt leaves an existing file whole, and nothing else behind."""

import errno
import os
import signal
from contextlib import contextmanager

import pytest

import hitref
from hitref.atomic import write_file, write_folder
from tests.modelfile.tiny_models import MODELS

resource = pytest.importorskip("resource")


@contextmanager
def disk_with_room_for(size):
    """The system itself refuses to let a file grow past this size, as a full disk would."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_full_disk_leaves_the_old_model_and_names_it(tmp_path):
    (path := tmp_path / "model.hit").write_bytes(b"old")
    with pytest.raises(OSError) as failure, disk_with_room_for(100):
        hitref.save(MODELS["linear"], path)
    assert (failure.value.errno, failure.value.filename) == (errno.EFBIG, str(path))
    assert contents(tmp_path) == {"model.hit": b"old"}


def test_no_file_of_a_folder_is_replaced_unless_all_fit(tmp_path):
    write_folder(tmp_path, old := {"a.h": b"old", "b.c": b"old"})
    with pytest.raises(OSError), disk_with_room_for(100):
        write_folder(tmp_path, {"a.h": b"new", "b.c": b"new" * 100})
    assert contents(tmp_path) == old


def test_an_interrupt_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "model.hit").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", lambda _: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        write_file(path, b"new")
    assert contents(tmp_path) == {"model.hit": b"old"}


def test_a_link_and_its_target_s_permissions_stay(tmp_path):
    (target := tmp_path / "v1.hit").write_bytes(b"old")
    target.chmod(0o640)
    (link := tmp_path / "latest.hit").symlink_to(target)
    write_file(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, b"new")
        assert reader.read() == b"new" and pipe.is_fifo()


def test_missing_folders_are_made_and_other_files_stay(tmp_path):
    write_file(tmp_path / "a" / "b" / "main.c", b"mine")
    write_folder(tmp_path / "a" / "b", {"model.c": b"new"})
    assert contents(tmp_path / "a" / "b") == {"main.c": b"mine", "model.c": b"new"}


def test_a_name_cannot_lead_out_of_the_folder(tmp_path):
    with pytest.raises(ValueError, match="outside"):
        write_folder(tmp_path / "out", {"../model.c": b"new"})
    assert not contents(tmp_path)
