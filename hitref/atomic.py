"""Write files so that a full disk or an interrupt leaves what was there whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath

FilePath = str | os.PathLike[str]


def write_file(path: FilePath, content: bytes) -> None:
    """Create or replace a file, and any folders above it."""
    _write_all({Path(path): content})


def write_folder(path: FilePath, files: Mapping[str, bytes]) -> None:
    """Write these files under a folder; none is replaced until all are on the disk.

    Other files in the folder stay, since it may be the user's own project.
    """
    for name in files:
        if PurePath(name).anchor or ".." in PurePath(name).parts:
            raise ValueError(f"{name!r} would lie outside the folder {path}")
    _write_all({Path(path, name): content for name, content in files.items()})


def _write_all(files: Mapping[Path, bytes]) -> None:
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with _blame(path):
                if path.exists() and not path.is_file():
                    path.write_bytes(content)  # a pipe or a device must not be renamed over
                    continue
                target = Path(os.path.realpath(path))  # write through a link, and keep the link
                draft = target.with_name(f".hitref-{secrets.token_hex(8)}.part")
                drafts[draft] = target
                _write_draft(draft, target, content)
        for draft, target in drafts.items():
            with _blame(target):
                os.replace(draft, target)
    finally:
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, target: Path, content: bytes) -> None:
    if not draft.parent.exists():
        draft.parent.mkdir(parents=True, exist_ok=True)
    with open(draft, "xb") as file:
        if target.exists():
            shutil.copymode(target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _blame(path: Path) -> Iterator[None]:
    """Make an error name the file that the user asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
