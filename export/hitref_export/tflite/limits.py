"""What TFLite cannot hold."""

import numpy as np

from hitref.spec import KernelHead, LinearHead, Model
from hitref_export.refusal import Unsupported, linear_head_setting
from hitref_export.tflite.arithmetic import saturating_bias

# The int8 kernels shift an accumulator left by 8 bits, in 32, on the way to saturating it.
MOST_INT8_WEIGHTS = 16_383
MOST_STEPS = 2**31 - 2**17  # less what a 16-bit multiplier may add
MOST_BYTES = 2**31 - 2**27  # a flatbuffer's limit, less room for the transform
# LiteRT's float depthwise convolution sums in a buffer of this size, and loops for ever on more.
MOST_DEPTHWISE_OUTPUTS = 4_832


def check(model: Model) -> None:
    linear = linear_head_setting(model.detector)
    if isinstance(model.head, KernelHead) and model.precision != "float32":
        raise Unsupported(
            f"TFLite holds a kernel head only in float32, not in {model.precision}; "
            f"train with --precision float32 or {linear}, or export to ONNX"
        )
    arrays = vars(model.head).values() if model.head else ()
    if (size := sum(getattr(array, "nbytes", 0) for array in arrays)) > MOST_BYTES:
        raise Unsupported(
            f"the head takes {size / 1e9:.1f} GB, and a TFLite file holds 2 GB; "
            f"train with fewer features (--features) or with {linear}"
        )
    weights = max(np.abs(branch.weights).sum(axis=(1, 2)).max() for branch in model.branches)
    if model.precision == "int8" and weights > MOST_INT8_WEIGHTS:
        raise Unsupported(
            f"a kernel has {weights:,} weights, and TFLite's int8 convolution is exact up to "
            f"{MOST_INT8_WEIGHTS:,}; train with --precision int16, or on fewer channels"
        )
    if model.bands:
        outputs = 2 * np.bincount(model.bands.octave_of).max() * model.window.channels
        if outputs > MOST_DEPTHWISE_OUTPUTS:
            raise Unsupported(
                f"one octave of the bands has {outputs:,} outputs, and TFLite's depthwise "
                f"convolution holds {MOST_DEPTHWISE_OUTPUTS:,}; use fewer --bands or channels"
            )
    sums_int16 = model.precision == "int16" or (model.precision == "int8" and model.regression)
    if sums_int16 and isinstance(model.head, LinearHead):
        check_wide_scores(model, model.head)


def check_wide_scores(model: Model, head: LinearHead) -> None:
    """A 16x8 sum has 64 bits, but passes through 32 between its division and its clip."""
    largest = [
        b.outputs(model.inner.window.length)
        if b.pooling == "ppv" and head.centre is None
        else 2**15
        for b in model.branches
    ]
    if model.precision == "int8":  # widened for a regression
        largest = [2**7] * len(largest)
    inputs = np.repeat(largest, [len(branch.thresholds) for branch in model.branches])
    bias = saturating_bias(head.weights, head.bias, head.step)
    reach = int((np.abs(head.weights) @ inputs + np.abs(bias)).max())
    if reach // head.step > MOST_STEPS:
        raise Unsupported(
            f"a score could reach {reach // head.step:,} steps, and TFLite's 16x8 kernels hold "
            f"{MOST_STEPS:,}; train with --precision int8 or with fewer features (--features), "
            f"or give the head a step of {reach // MOST_STEPS + 1} or more"
        )
