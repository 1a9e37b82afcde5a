"""The `tflite` target: float32, int8 or 16x8, for LiteRT and TFLite-Micro alike."""

import math
from dataclasses import replace
from typing import Any

from hitref.modelfile import require_model
from hitref.spec import LinearHead, Model
from hitref_export import metadata
from hitref_export.lowering import Style, lower, output_names
from hitref_export.targets import Export, Options, require_held
from hitref_export.tflite.limits import check
from hitref_export.tflite.writer import LONGEST_FIELD, Writer

__all__ = ["check", "export", "micro_style", "style_for", "to_tflite", "value_steps", "write"]

VALUE_BYTES = {"float32": 4, "int16": 2, "int8": 1}
PART_BYTES = 700  # what one more part of a branch adds to the file and the arena together
# ESP-NN has no fast kernel for a dilation, and Ethos-U multiplies by the zeros between its taps.
# Unrolling costs one operator, and here at most an eighth more work.
UNROLLED_FROM = 8
# CMSIS-NN takes 25 to 50 instructions to fetch a tap. Transposing takes 6, and 7,000 to start.
TRANSPOSED_FROM = 300
HIGHEST_STEP = 2**14  # the highest power of two in int16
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
    outputs = [branch.outputs(model.inner.window.length) for branch in model.branches]
    values = sum(len(b.thresholds) * each for b, each in zip(model.branches, outputs, strict=True))
    # In integers, TFLite-Micro's SUM takes over 20 times the instructions of an average pool.
    height = min(2 ** (max(outputs) + 2).bit_length(), HIGHEST_STEP)
    return Style(
        integers=integers,
        taps="smallest",
        transposed_from=TRANSPOSED_FROM if prefer == "speed" else None,
        unrolled_from=UNROLLED_FROM if model.precision == "int8" and not prefer else None,
        longest_dilation=LONGEST_FIELD,
        thresholds="repeated" if integers else "depthwise",
        step_height=height if integers else 6,
        counting="mean" if integers else "sum",
        gathers=False,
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
    require_held(model, target)
    check(model)
    if target == "tflite" and model.integer_scores and model.event_rule and model.event_rule.events:
        # Its scores are requantized, so exact events need the features.
        options = replace(options, with_features=True)
    outputs = output_names(model, **options.outputs)
    if target == "ethos-u":  # it has no float32
        outputs = tuple(name for name in outputs if name != "values")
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


def value_steps(model: Model) -> dict[str, Any]:
    """For a report: an integer regression's scores have 16 bits, so its values come in steps."""
    if not (model.regression and model.integer_scores and isinstance(model.head, LinearHead)):
        return {}
    return {"value_steps": [scale * model.head.step for scale in model.regression.scale]}


def export(model: Model, options: Options) -> Export:
    artifact = to_tflite(model, **options.outputs, prefer=options.prefer)
    return Export({"model.tflite": artifact}, value_steps(model))
