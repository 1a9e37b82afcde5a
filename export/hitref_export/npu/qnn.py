"""The `qnn` target: integer ONNX that onnxruntime-qnn places wholly on a Hexagon NPU."""

from dataclasses import replace

import numpy as np

from hitref.spec import Model
from hitref.spec.model import SAMPLE_RANGE
from hitref_export import graph as g
from hitref_export import metadata, npu
from hitref_export.graph import Graph, Tensor
from hitref_export.lowering import lower, output_names
from hitref_export.npu.hexagon import GAIN, HexagonWriter, head_copies, power_of_two
from hitref_export.npu.quantized import arithmetic
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

# Slices make every convolution 1x1. A 16-bit one with a long dilation gives wrong sums.
STYLE = replace(npu.STYLE, integers=True, sliced_from=0, gathers=True)
MOST_SUM = 2**31 - 1
MOST_HEAD_BYTES = 2**26
MOST_FEATURES = 2**16  # with more, the graph does not load
MOST_WIDE_SHIFT = 8  # at 12 bits, the emulator rounds some 16-bit results wrongly


def lowered(model: Model, with_features: bool = False) -> Graph:
    outputs = output_names(model, with_features, with_probabilities=False)
    return lower(model, STYLE, tuple(name for name in outputs if name != "values"))  # no float32


def check(model: Model) -> None:
    npu.check_form(model)
    if model.n_features > MOST_FEATURES:
        raise Unsupported(
            f"the model has {model.n_features:,} features, and the Hexagon NPU holds "
            f"{MOST_FEATURES:,}; train with --features {MOST_FEATURES} or fewer"
        )
    shift = max(branch.shift for branch in model.branches)
    if model.precision == "int16" and shift > MOST_WIDE_SHIFT:
        raise Unsupported(
            f"max pooling drops {shift} bits, and a 16-bit Hexagon graph is exact up to "
            f"{MOST_WIDE_SHIFT}; train with --precision int8 or --pooling ppv"
        )
    for tensor in lowered(model).tensors():
        if isinstance(tensor.operation, g.Convolve) and tensor.type == "int16":
            check_thresholds(tensor.operation)
        elif isinstance(tensor.operation, g.Dense):
            check_head(tensor.operation, tensor.inputs[0])


def check_thresholds(op: g.Convolve) -> None:
    gain, nudge, _ = arithmetic(op.activation, "int16")
    if GAIN * np.abs(gain * op.bias + nudge).max() > MOST_SUM:
        raise Unsupported(
            f"a threshold is {np.abs(op.bias).max():,}, and a 16-bit Hexagon graph holds about "
            f"{MOST_SUM // GAIN // gain:,}; train with --precision int8"
        )


def check_head(op: g.Dense, features: Tensor) -> None:
    """The NPU adds the zero points of the features and the scores to the bias, in 32 bits."""
    wide, zero_point = features.type == "int16", -SAMPLE_RANGE[features.type][0]
    bias, weights = np.abs(op.bias.astype(int)), np.abs(op.weights).sum(axis=1, dtype=int)
    reach = bias * GAIN if wide else bias + 2 * zero_point * weights
    if reach.max() > MOST_SUM // 2 or zero_point * power_of_two(op.step) > MOST_SUM // 4 + 1:
        raise Unsupported(
            f"a head with a bias of {bias.max():,} and a step of {op.step:,} could overflow the "
            "Hexagon NPU's sums; train with fewer features (--features), or use --target npu"
        )
    if wide and (size := op.weights.size * head_copies(features)) > MOST_HEAD_BYTES:
        raise Unsupported(
            f"an exact 16-bit head would take {size / 1e6:,.0f} MB on the Hexagon NPU; "
            "train with --precision int8, or with fewer features (--features)"
        )


def export(model: Model, options: Options) -> Export:
    graph = lowered(model, options.with_features)
    about = metadata.describe(model, "qnn", graph.outputs)
    return npu.write(graph, about, HexagonWriter(model.window, npu.INT16_OPSET))
