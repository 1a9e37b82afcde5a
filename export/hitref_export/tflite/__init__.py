"""The `tflite` target: float32, int8 or 16x8, for LiteRT and TFLite-Micro alike."""

import math

from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.targets import Export, Options
from hitref_export.tflite.limits import check
from hitref_export.tflite.writer import LONGEST_FIELD, Writer

__all__ = ["check", "export", "style_for", "to_tflite", "write"]

VALUE_BYTES = {"float32": 4, "int16": 2, "int8": 1}
PART_BYTES = 700  # what one more part of a branch adds to the file and the arena together


def style_for(model: Model) -> Style:
    integers = model.precision != "float32"
    values = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    return Style(
        integers=integers,
        taps="shifts",
        longest_dilation=LONGEST_FIELD,
        thresholds="fused" if integers else "depthwise",
        step_height=6,
        gathers=False,
        most_inputs=10,  # older TFLite-Micro takes no more
        # The arena holds one part, and the bookkeeping of all: this size minimises the sum.
        most_values=math.isqrt(values * PART_BYTES // VALUE_BYTES[model.precision]),
    )


def write(model: Model, style: Style, target: str, options: Options) -> bytes:
    check(model)
    outputs = output_names(model, **options.outputs)
    return Writer().write(lower(model, style, outputs), metadata.describe(model, target, outputs))


def to_tflite(
    model: Model, *, with_features: bool = False, with_probabilities: bool = False
) -> bytes:
    """The model as a TFLite file: from `series` [1, 1, length, channels] to `scores` and, on request,
    `features` and `probabilities`. An integer model takes the samples of `spec.quantize`.
    """
    return write(model, style_for(model), "tflite", Options(with_features, with_probabilities))


def export(model: Model, options: Options) -> Export:
    return Export({"model.tflite": to_tflite(model, **options.outputs)})
