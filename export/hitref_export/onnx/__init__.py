"""The `onnx` target. It holds every model, with float32 carrying the integers of any precision."""

from importlib.metadata import version
from typing import Any

import onnx

from hitref.extras import MissingExtra, require
from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.onnx.writer import OPSET, Writer
from hitref_export.protobuf import check_size
from hitref_export.targets import Export, Options


def style_for(model: Model) -> Style:
    # On onnxruntime, a second convolution repays itself only for long kernels with many thresholds.
    # The shorter the series, the more its fixed cost counts.
    price = 14 + 200 // model.window.length
    return Style(taps="shifts", counting="mean", thresholds="depthwise", depthwise_price=price)


def check(model: Model) -> None:
    check_size(model, "an ONNX file")


def write(model: Model, options: Options, opset: int = OPSET) -> onnx.ModelProto:
    check(model)
    outputs = output_names(model, **options.outputs, with_label=True)
    about = metadata.describe(model, "onnx", outputs)
    return Writer(opset).write(lower(model, style_for(model), outputs), about)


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
    from hitref_export.onnx.estimators import estimator_to_onnx

    return estimator_to_onnx(model, options)


def register_converters() -> None:
    """Teach skl2onnx hitref's estimators, so that `skl2onnx.to_onnx` converts their pipelines."""
    try:
        require("skl2onnx", "skl2onnx")
    except MissingExtra:
        raise
    except ImportError as error:  # skl2onnx imports every estimator, even one that is gone
        raise MissingExtra(
            f"skl2onnx {version('skl2onnx')} does not work with scikit-learn "
            f'{version("scikit-learn")}. In the hitref checkout, run: pip install ".[skl2onnx]"'
        ) from error
    from hitref_export.onnx.converters import register

    register()


def export(model: Model, options: Options) -> Export:
    return Export({"model.onnx": write(model, options).SerializeToString()})
