"""TFLite's generated schema: LiteRT's copy or, where LiteRT has no wheel, the `tflite` package."""

from importlib import import_module
from typing import Any

from hitref.extras import MissingExtra

schema: Any
try:
    schema = import_module("ai_edge_litert.schema_py_generated")
except ModuleNotFoundError:
    schema = import_module("tflite")


def unpack(artifact: bytes) -> Any:
    """The file as objects that can be edited, which only LiteRT's copy has."""
    if not hasattr(schema, "ModelT"):
        raise MissingExtra("ai_edge_litert is not installed, and has no wheel for some platforms")
    return schema.ModelT.InitFromPackedBuf(artifact, 0)
