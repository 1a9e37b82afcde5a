"""The `rv1103` target: int8 ONNX within the limits of Rockchip's RV1103."""

from dataclasses import replace

import numpy as np

from hitref.spec import Branch, LinearHead, Model
from hitref.spec.model import Array
from hitref_export import metadata, npu
from hitref_export.graph import Graph
from hitref_export.lowering import build, lower, output_names
from hitref_export.npu.mirrored import PIECES, MirroredWriter
from hitref_export.onnx.writer import OPSET
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

STYLE = replace(npu.STYLE, integers=True, longest_dilation=31, widest_kernel=31)
LANES = 16  # the NPU lays out channels in groups of so many
MOST_CHANNELS = 8_192  # of a tensor: the register that counts them has 13 bits
LONGEST_SERIES = 3_000  # at 4,096 points, rknn-toolkit2 cannot tile a first convolution


def check(model: Model) -> None:
    if model.window.length > LONGEST_SERIES:
        raise Unsupported(
            f"the series have {model.window.length:,} points, and the RV1103 graph takes "
            f"{LONGEST_SERIES:,}; train on shorter windows, as with --window {LONGEST_SERIES}"
        )
    if (width := model.n_features + sum(map(spare, model.branches))) > MOST_CHANNELS:
        raise Unsupported(
            f"the {model.n_features:,} features take {width:,} channels, and the RV1103 holds "
            f"{MOST_CHANNELS:,}; train with --features {MOST_CHANNELS * 3 // 4} or fewer"
        )
    widest = max(len(model.labels), *(branch.weights[0].size for branch in model.branches))
    if widest > MOST_CHANNELS:
        raise Unsupported(
            f"a layer needs {widest:,} channels, and the RV1103 holds {MOST_CHANNELS:,}; "
            "train with fewer classes, or a smaller --kernel-order"
        )
    if model.regression and isinstance(model.head, LinearHead):
        check_regression(model.head)
    npu.check(model)


def check_regression(head: LinearHead) -> None:
    if len(head.bias) * PIECES > MOST_CHANNELS:
        raise Unsupported(
            f"the regression has {len(head.bias):,} targets, and the RV1103 graph holds "
            f"{MOST_CHANNELS // PIECES}; train a model for each {MOST_CHANNELS // PIECES} of them"
        )
    if np.abs(head.bias.astype(int)).max() + 2**15 * head.step >= 2**31:
        raise Unsupported(
            f"a regression with a step of {head.step:,} could overflow the RV1103's sums; "
            "train with fewer features (--features), or use --target npu"
        )


def spare(branch: Branch) -> int:
    return -len(branch.thresholds) % LANES


def aligned(model: Model) -> tuple[Model, Array]:
    """The model with each branch filled out by features of no weight, and the real ones' places.

    The toolkit joins tensors of any other width with a matrix of the features' number squared.
    """

    def filled(branch: Branch) -> Branch:
        kernel_of = np.pad(branch.kernel_of, (0, spare(branch)), "edge")
        thresholds = np.pad(branch.thresholds, (0, spare(branch)), "edge")
        return replace(branch, kernel_of=kernel_of, thresholds=thresholds)

    real = np.concatenate([[True] * len(b.thresholds) + [False] * spare(b) for b in model.branches])
    head, nearest = model.head, np.cumsum(real) - 1
    if isinstance(head, LinearHead):
        centre = None if head.centre is None else head.centre[nearest]
        head = replace(head, weights=head.weights[:, nearest] * real, centre=centre)
    places, unknown = np.flatnonzero(real).astype(np.int32), model.unknown
    if unknown:
        unknown = replace(unknown, watched=places[unknown.watched])
    branches = tuple(map(filled, model.branches))
    return replace(model, branches=branches, head=head, unknown=unknown), places


def export(model: Model, options: Options) -> Export:
    outputs = output_names(model, options.with_features, with_probabilities=False)
    wide, places = aligned(model)
    named = lower(wide, STYLE, outputs).named
    writer = MirroredWriter(model.window, OPSET, joined=named["features"].inputs[0])
    named["features"] = build.take(named["features"], places)
    # The features are written even if they are no output, so that `verify` can read them.
    graph, about = (
        Graph(named, (*outputs, "features")),
        metadata.describe(model, "rv1103", outputs),
    )
    return npu.write(graph, about, writer)
