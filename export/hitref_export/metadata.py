"""Read the description that an ONNX or TFLite file carries, and check the file against it."""

import hashlib

from hitref_export.description import KEY as KEY
from hitref_export.description import UNSEALED, checksum_entry
from hitref_export.description import Metadata as Metadata
from hitref_export.description import describe as describe
from hitref_export.description import from_json as from_json
from hitref_export.refusal import NotAnArtifact as NotAnArtifact


def is_tflite(artifact: bytes) -> bool:
    return artifact[4:8] == b"TFL3"


def find(artifact: bytes) -> Metadata | None:
    """The metadata of an ONNX or TFLite file, given its bytes. Other tools may have dropped it."""
    if is_tflite(artifact):
        from hitref_export.tflite.reader import metadata_entries
    else:
        from hitref_export.onnx.reader import metadata_entries
    entry = metadata_entries(artifact).get(KEY)
    return None if entry is None else from_json(entry)


def read(artifact: bytes) -> Metadata:
    if (about := find(artifact)) is None:
        raise NotAnArtifact("it has no hitref metadata; make it with hitref export")
    return about


def is_intact(artifact: bytes) -> bool | None:
    """Whether a file is byte for byte as exported; None for release 0.1, which had no checksum."""
    about = read(artifact)
    if not about.checksum:
        return None if about.hitref_version == "0.1.0" else False
    unsealed = artifact.replace(checksum_entry(about.checksum), checksum_entry(UNSEALED))
    return hashlib.sha256(unsealed).hexdigest() == about.checksum
