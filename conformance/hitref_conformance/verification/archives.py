"""An export that is a zip of one folder is verified as that folder."""

import atexit
import io
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from hitref.atomic import write_folder
from hitref_export.metadata import NotAnArtifact

MOST_BYTES = 2**30
LEADS_OUT = re.compile(r"^\.\.$|[/\\:]")  # a part of a name that could reach outside the folder


def members(archive: bytes) -> dict[str, bytes]:
    """Each file's content, by its name below the archive's one folder."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as opened:
            entries = [entry for entry in opened.infolist() if not entry.is_dir()]
            if sum(entry.file_size for entry in entries) > MOST_BYTES:
                raise zipfile.BadZipFile("it unpacks to more than 1 GB")
            files = {PurePosixPath(entry.filename).parts: opened.read(entry) for entry in entries}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise NotAnArtifact(f"the archive is damaged ({error}); export the model again") from None
    plain = all(name[1:] and not any(map(LEADS_OUT.search, name)) for name in files)
    if not plain or len({name[0] for name in files}) != 1:
        raise NotAnArtifact("the archive does not hold one folder, as hitref's do")
    return {"/".join(name[1:]): content for name, content in files.items()}


def unpacked(path: Path) -> Path:
    """A folder of the archive's files, which lasts as long as this process."""
    files, folder = members(path.read_bytes()), tempfile.mkdtemp(prefix="hitref-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_folder(folder, files)
    return Path(folder)
