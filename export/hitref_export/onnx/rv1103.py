"""The `rv1103` target: int8 ONNX within the limits of Rockchip's RV1103."""

from dataclasses import replace

from hitref.spec import Model
from hitref_export.onnx import npu
from hitref_export.onnx.mirrored import MirroredWriter
from hitref_export.onnx.writer import OPSET
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

STYLE = replace(npu.STYLE, integers=True, longest_dilation=31, widest_kernel=31)
MOST_CHANNELS = 8_192  # of a tensor: the register that counts them has 13 bits
LONGEST_SERIES = 3_000  # at 4,096 points, rknn-toolkit2 cannot tile a first convolution


def check(model: Model) -> None:
    if poolings := sorted({branch.pooling for branch in model.branches} - {"ppv"}):
        raise Unsupported(
            f"the RV1103 graph has no {poolings[0]} pooling; train with --pooling ppv"
        )
    if model.precision != "int8":
        raise Unsupported(
            f"the RV1103 graph is int8, and the model is {model.precision}; "
            "train with --precision int8"
        )
    if model.window.length > LONGEST_SERIES:
        raise Unsupported(
            f"the series have {model.window.length:,} points, and the RV1103 graph takes "
            f"{LONGEST_SERIES:,}; train on shorter windows, as with --window {LONGEST_SERIES}"
        )
    if model.n_features > MOST_CHANNELS:
        raise Unsupported(
            f"the model has {model.n_features:,} features, and the RV1103 holds {MOST_CHANNELS:,}; "
            f"train with --features {MOST_CHANNELS} or fewer"
        )
    widest = max(len(model.labels), *(branch.weights[0].size for branch in model.branches))
    if widest > MOST_CHANNELS:
        raise Unsupported(
            f"a layer needs {widest:,} channels, and the RV1103 holds {MOST_CHANNELS:,}; "
            "train with fewer classes, or a smaller --kernel-order"
        )
    npu.check(model)


def export(model: Model, options: Options) -> Export:
    return npu.write(model, "rv1103", options, STYLE, MirroredWriter(model.window, OPSET))
