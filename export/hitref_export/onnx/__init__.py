"""The `onnx` target. It holds every model, with float32 carrying the integers of any precision."""

from typing import Any

import onnx

from hitref.spec import Model
from hitref_export.onnx.models import check, style_for, write
from hitref_export.targets import Export, Options

__all__ = ["check", "export", "register_converters", "style_for", "to_onnx", "write"]


def to_onnx(
    model: Any, *, with_features: bool = False, with_probabilities: bool = False
) -> onnx.ModelProto:
    """The model as ONNX: from `series`, raw float32 [batch, channels, length], to `label` (an index
    into the model's labels), `scores` and, on request, `features` and `probabilities`.

    `model` may also be a fitted estimator or pipeline. What no `Model` holds goes through skl2onnx.
    """
    options = Options(with_features, with_probabilities)
    if isinstance(model, Model):
        return write(model, options)
    from hitref_export.onnx.estimators import estimator_to_onnx, is_converted_whole

    if is_converted_whole(model):
        register_converters()
    return estimator_to_onnx(model, options)


def register_converters() -> None:
    """Teach skl2onnx hitref's estimators, so that `skl2onnx.to_onnx` converts their pipelines."""
    from hitref_export.onnx.estimators import import_skl2onnx

    import_skl2onnx()
    from hitref_export.onnx.converters import register

    register()


def export(model: Model, options: Options) -> Export:
    return Export({"model.onnx": write(model, options).SerializeToString()})
