"""Refuse a bad output path before the work starts, and never let it replace an input."""

import os
from pathlib import Path

from hitref.atomic import FilePath


def guard_output(output: FilePath, *inputs: FilePath | None, folder: bool = False) -> None:
    """Raise unless `output`, a file or else a folder, can be written without losing an input."""
    path = Path(output)
    if any(is_same_file(path, source) for source in inputs if source is not None):
        raise ValueError(f"{path} is also an input, and would be overwritten. Name another output")
    if path.exists() and path.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise ValueError(f"{path} is a {found}, but the output is a {wanted}. Name another output")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest != path and not nearest.is_dir():
        raise ValueError(f"{path} cannot be made, since {nearest} is a file. Name another output")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} is not writable. Name another output")


def is_same_file(output: Path, source: FilePath) -> bool:
    """True through links too, and for standard input (`-`) that is redirected from the output."""
    try:
        return os.path.samestat(output.stat(), os.stat(0 if str(source) == "-" else source))
    except OSError:
        return False
