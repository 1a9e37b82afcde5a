"""From a `Model` to ONNX."""

import onnx

from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.onnx.writer import OPSET, Writer
from hitref_export.protobuf import check_size
from hitref_export.targets import Options, require_held


def style_for(model: Model) -> Style:
    # On onnxruntime, a second convolution repays itself only for long kernels with many thresholds.
    # The shorter the series, the more its fixed cost counts.
    price = 14 + 200 // model.inner.window.length
    return Style(taps="shifts", counting="mean", thresholds="depthwise", depthwise_price=price)


def check(model: Model) -> None:
    require_held(model, "onnx")
    check_size(model, "an ONNX file")


def write(model: Model, options: Options, opset: int = OPSET) -> onnx.ModelProto:
    check(model)
    outputs = output_names(model, **options.outputs, with_label=True)
    about = metadata.describe(model, "onnx", outputs)
    return Writer(opset).write(lower(model, style_for(model), outputs), about)
