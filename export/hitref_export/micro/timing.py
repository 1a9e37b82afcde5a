"""Estimate the instructions that an integer graph takes on a Cortex-M4 with CMSIS-NN.

The prices come from profiles of upstream's kernels under QEMU: see docs/targets/tflite-micro.md.
"""

from math import prod

from hitref_export.tflite import reader

OPERATOR = 700  # to start any operator
POSITION, TAP = 160, 36  # for a convolution to start on one moment, and to fetch one tap of it
OUTPUT, MULTIPLY_ADD = 33, 1.8  # to requantize a sum, and for each of its terms
POINTWISE_OUTPUT, POINTWISE_MULTIPLY_ADD = 36, 1.4  # the same in int8, for a 1x1 convolution
DEPTHWISE_OUTPUT, DEPTHWISE_MULTIPLY_ADD = 50, 15
BOUND = 12  # for the fused operator to test a feature against one box, at most
EACH_INPUT = {"AVERAGE_POOL_2D": 6.6, "MAX_POOL_2D": 6.6, "SUM": 157, "TRANSPOSE": 5.6}
EACH_OUTPUT = {
    "SLICE": 45,
    "ADD": 65,
    "SUB": 120,
    "ABS": 40,
    "MAXIMUM": 40,
    "MUL": 27,
    "QUANTIZE": 40,
}


def instructions(artifact: bytes, precision: str) -> int:
    """For one series, without the work of any custom operator."""
    return round(sum(OPERATOR + price(step, precision) for step in reader.steps(artifact)))


def price(step: reader.Call, precision: str) -> float:
    inputs, output = [*step.inputs.values()], next(iter(step.outputs.values()))
    if step.name in EACH_INPUT:
        return EACH_INPUT[step.name] * prod(inputs[0])
    if step.name == "DEPTHWISE_CONV_2D":
        return DEPTHWISE_OUTPUT * prod(output) + DEPTHWISE_MULTIPLY_ADD * step.multiply_adds
    if step.name != "CONV_2D":
        return EACH_OUTPUT.get(step.name, 1) * prod(output) + MULTIPLY_ADD * step.multiply_adds
    taps = prod(inputs[1][1:3])
    if taps == 1 and precision == "int8":
        return POINTWISE_OUTPUT * prod(output) + POINTWISE_MULTIPLY_ADD * step.multiply_adds
    fetching = (POSITION + TAP * taps) * prod(output[:-1])
    return fetching + OUTPUT * prod(output) + MULTIPLY_ADD * step.multiply_adds
