"""Read an ONNX file back."""

import onnx
from google.protobuf.message import DecodeError

from hitref_export.metadata import NotAnArtifact


def parse(artifact: bytes) -> onnx.ModelProto:
    try:
        proto = onnx.load_model_from_string(artifact)
    except DecodeError:
        proto = onnx.ModelProto()
    if not proto.graph.node:
        raise NotAnArtifact("it is neither an ONNX nor a TFLite file, or it is damaged")
    return proto


def metadata_entries(artifact: bytes) -> dict[str, str | bytes]:
    return {entry.key: entry.value for entry in parse(artifact).metadata_props}
