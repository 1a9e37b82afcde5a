"""Export a model to ONNX, TFLite and C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hitref_export.budget import fit_to_budget as fit_to_budget
    from hitref_export.c import to_c as to_c
    from hitref_export.micropython import to_micropython as to_micropython
    from hitref_export.onnx import register_converters as register_converters
    from hitref_export.onnx import to_onnx as to_onnx
    from hitref_export.predictor import load_predictor as load_predictor
    from hitref_export.refusal import Unsupported as Unsupported
    from hitref_export.saving import save_export as save_export
    from hitref_export.tensorflow import to_tensorflow as to_tensorflow
    from hitref_export.tflite import to_tflite as to_tflite
    from hitref_export.torch import to_torch as to_torch

# Imported on first use, so that one format does not need another's packages.
_HOMES = {
    "Unsupported": "hitref_export.refusal",
    "register_converters": "hitref_export.onnx",
    "fit_to_budget": "hitref_export.budget",
    "load_predictor": "hitref_export.predictor",
    "save_export": "hitref_export.saving",
    "to_c": "hitref_export.c",
    "to_micropython": "hitref_export.micropython",
    "to_onnx": "hitref_export.onnx",
    "to_tensorflow": "hitref_export.tensorflow",
    "to_tflite": "hitref_export.tflite",
    "to_torch": "hitref_export.torch",
}
__all__ = [*_HOMES]  # noqa: PLE0604


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'hitref_export' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
