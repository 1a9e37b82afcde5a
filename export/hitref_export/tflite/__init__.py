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
# Slices and a 1x1 convolution reach the fastest int8 kernels of ESP-NN and CMSIS-NN. With 8 features
# for each tap, they add less than half to a branch's file and arena.
SLICED_FROM = {"size": None, None: 8, "speed": 0}


def style_for(model: Model, prefer: str | None = None) -> Style:
    if prefer not in SLICED_FROM:
        raise ValueError(f"prefer is {prefer!r}, but must be size, speed or None")
    integers = model.precision != "float32"
    values = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    return Style(
        integers=integers,
        taps="smallest",
        sliced_from=SLICED_FROM[prefer] if model.precision == "int8" else None,
        longest_dilation=LONGEST_FIELD,
        thresholds="fused" if integers else "depthwise",
        step_height=6,
        gathers=False,
        most_inputs=10,  # older TFLite-Micro takes no more
        # The arena holds one part, and the bookkeeping of all: this size minimises the sum.
        most_values=math.isqrt(values * PART_BYTES // VALUE_BYTES[model.precision]),
    )


def write(
    model: Model,
    target: str,
    options: Options,
    style: Style | None = None,
    fold_from: float = math.inf,
) -> bytes:
    """The file of any target that is TFLite, in its own style if it has one."""
    check(model)
    outputs = output_names(model, **options.outputs)
    graph = lower(model, style or style_for(model, options.prefer), outputs)
    return Writer(fold_from).write(graph, metadata.describe(model, target, outputs, options.prefer))


def to_tflite(
    model: Model,
    *,
    with_features: bool = False,
    with_probabilities: bool = False,
    prefer: str | None = None,
) -> bytes:
    """The model as a TFLite file, from `series` [1, 1, length, channels] to `scores`.

    `features` and `probabilities` follow on request. An integer model takes the samples of
    `spec.quantize`. An int8 graph balances size and speed, unless you `prefer` one of them.
    """
    return write(model, "tflite", Options(with_features, with_probabilities, prefer=prefer))


def export(model: Model, options: Options) -> Export:
    return Export({"model.tflite": write(model, "tflite", options)})
