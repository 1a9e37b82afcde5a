"""The `onnx` target. It holds every model, with float32 carrying the integers of any precision."""

import onnx

from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.onnx.writer import Writer
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

STYLE = Style(taps="shifts", counting="mean")
MOST_BYTES = 2**31 - 2**27  # protobuf's limit, less room for the transform


def check(model: Model) -> None:
    arrays = vars(model.head).values() if model.head else ()
    size = 4 * sum(getattr(array, "size", 0) for array in arrays)
    if size > MOST_BYTES:
        raise Unsupported(
            f"the head takes {size / 1e9:.1f} GB, and an ONNX file holds 2 GB; "
            "train with fewer features (--features) or with --head ridge"
        )


def to_onnx(
    model: Model, *, with_features: bool = False, with_probabilities: bool = False
) -> onnx.ModelProto:
    """The model as ONNX: from `series`, raw float32 [batch, channels, length], to `label` (an index
    into the model's labels), `scores` and, on request, `features` and `probabilities`.
    """
    check(model)
    outputs = output_names(model, with_features, with_probabilities, with_label=True)
    return Writer().write(lower(model, STYLE, outputs), metadata.describe(model, "onnx", outputs))


def export(model: Model, options: Options) -> Export:
    return Export({"model.onnx": to_onnx(model, **options.outputs).SerializeToString()})
