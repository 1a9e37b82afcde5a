"""The `tflite` target: float32, int8 or 16x8, for LiteRT and TFLite-Micro alike."""

import math
from dataclasses import replace

from hitref.modelfile import require_model
from hitref.spec import Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.targets import Export, Options
from hitref_export.tflite.limits import check
from hitref_export.tflite.writer import LONGEST_FIELD, Writer

__all__ = ["check", "export", "micro_style", "style_for", "to_tflite", "write"]

VALUE_BYTES = {"float32": 4, "int16": 2, "int8": 1}
PART_BYTES = 700  # what one more part of a branch adds to the file and the arena together
# ESP-NN has no fast kernel for a dilation, and CMSIS-NN's fastest is 1x1. Slices reach both, but
# double the file and the arena. Unrolling costs one operator, and here at most an eighth more work.
UNROLLED_FROM = 8
# XNNPACK is fastest on whole branches, as far as they fit a cache, and is slow at depthwise ones.
LITERT_VALUES, LITERT_DEPTHWISE_PRICE = 2**18, 12


def micro_style(model: Model, prefer: str | None = None) -> Style:
    """For a microcontroller: little memory and few multiplications."""
    if prefer not in (None, "size", "speed"):
        raise ValueError(f"prefer is {prefer!r}, but must be size, speed or None")
    if prefer and model.precision != "int8":
        raise ValueError(
            f"only int8 graphs trade size for speed, and this model is {model.precision}; "
            "leave out --prefer"
        )
    integers = model.precision != "float32"
    values = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    return Style(
        integers=integers,
        taps="smallest",
        sliced_from=0 if prefer == "speed" else None,
        unrolled_from=UNROLLED_FROM if model.precision == "int8" and not prefer else None,
        longest_dilation=LONGEST_FIELD,
        thresholds="fused" if integers else "depthwise",
        step_height=6,
        gathers=False,
        most_inputs=10,  # TFLite-Micro takes no more
        # The arena holds one part, and the bookkeeping of all: this size minimises the sum.
        most_values=math.isqrt(values * PART_BYTES // VALUE_BYTES[model.precision]),
    )


def style_for(model: Model, prefer: str | None = None) -> Style:
    """An integer model is meant for a microcontroller, and a float32 one for LiteRT."""
    style = micro_style(model, prefer)
    if style.integers:
        return style
    return replace(style, most_values=LITERT_VALUES, depthwise_price=LITERT_DEPTHWISE_PRICE)


def write(
    model: Model, target: str, options: Options, style: Style, fold_from: float = math.inf
) -> bytes:
    """The file of any target that is TFLite."""
    check(model)
    outputs = output_names(model, **options.outputs)
    about = metadata.describe(model, target, outputs, options.prefer)
    return Writer(fold_from).write(lower(model, style, outputs), about)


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
    require_model(model)
    options = Options(with_features, with_probabilities, prefer=prefer)
    return write(model, "tflite", options, style_for(model, prefer))


def export(model: Model, options: Options) -> Export:
    return Export({"model.tflite": to_tflite(model, **options.outputs, prefer=options.prefer)})
