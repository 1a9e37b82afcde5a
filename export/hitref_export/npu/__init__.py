"""The `npu` target: ONNX with static shapes and few operators, for vendors' compilers."""

from collections import Counter
from dataclasses import replace

from hitref.spec import LinearHead, Model
from hitref_export import metadata
from hitref_export.graph import Graph
from hitref_export.lowering import Style, lower, output_names
from hitref_export.npu.quantized import MOST_MEAN_OUTPUTS, ByteWriter, QuantizedWriter
from hitref_export.onnx.writer import OPSET, Writer
from hitref_export.protobuf import check_size
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

STYLE = Style(taps="slices", counting="mean", gathers=False)
INT16_OPSET = 21  # the first whose QuantizeLinear gives 16 bits
MOST_BIAS_STEPS = 2**22  # so large a sum is rounded by up to a quarter of a step


def check(model: Model) -> None:
    check_form(model)
    for branch in model.branches:
        outputs = branch.outputs(model.window.length)
        if (model.precision, branch.pooling) == ("int8", "ppv") and outputs > MOST_MEAN_OUTPUTS:
            raise Unsupported(
                f"a branch has {outputs:,} outputs, and ONNX's 8-bit mean is exact up to "
                f"{MOST_MEAN_OUTPUTS:,}; train with --precision int16, or on shorter series"
            )


def check_form(model: Model) -> None:
    """The limits that every NPU target shares."""
    if model.integer_scores and isinstance(model.head, LinearHead):
        check_step(model.head)
    check_size(model, "an ONNX file")


def check_step(head: LinearHead) -> None:
    """Unfused, the head's sum is taken in float32, and on its way it must cancel the bias."""
    bias = int(abs(head.bias.astype(int)).max())
    if bias > MOST_BIAS_STEPS * head.step:
        raise Unsupported(
            f"beside a bias of {bias:,}, float32 cannot resolve the head's step of {head.step}; "
            f"give it a step of {-(-bias // MOST_BIAS_STEPS)} or more, or use --target onnx"
        )


def write(graph: Graph, about: metadata.Metadata, writer: Writer) -> Export:
    """The file of any target that is ONNX for an NPU."""
    proto = writer.write(graph, about, batch=1)
    operators = Counter(node.op_type for node in proto.graph.node)
    report = {"opset": writer.opset, "operators": dict(operators.most_common())}
    return Export({"model.onnx": proto.SerializeToString()}, report)


def export(model: Model, options: Options) -> Export:
    outputs = output_names(model, options.with_features, with_probabilities=False)
    writers = {
        "int8": ByteWriter(model.window, OPSET),
        "int16": QuantizedWriter(model.window, INT16_OPSET),
        "float32": Writer(),
    }
    return write(
        lower(model, replace(STYLE, integers=model.precision != "float32"), outputs),
        metadata.describe(model, "npu", outputs),
        writers[model.precision],
    )
