"""Read a TFLite file back."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ai_edge_litert import schema_py_generated as schema

from hitref_export.metadata import NotAnArtifact


@contextmanager
def reading(artifact: bytes) -> Iterator[Any]:
    """The file's root table. A flatbuffer is read lazily, so any access may meet damage."""
    try:
        yield schema.Model.GetRootAs(artifact)
    except (struct.error, ValueError, TypeError, LookupError, AttributeError):
        raise NotAnArtifact("it is a damaged TFLite file; export the model again") from None


def metadata_entries(artifact: bytes) -> dict[str, str | bytes]:
    with reading(artifact) as model:
        entries = map(model.Metadata, range(model.MetadataLength()))
        buffers = {entry.Name().decode(): model.Buffers(entry.Buffer()) for entry in entries}
        return {name: b.DataAsNumpy().tobytes() for name, b in buffers.items() if b.DataLength()}
