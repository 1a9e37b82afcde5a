"""A graph whose transform is one custom operator, which runs the C runtime.

The operator exists only in a device's program. On the host, `stand_in` replaces it.
"""

from dataclasses import replace
from typing import Any

import flatbuffers
import numpy as np

from hitref.modelfile import model_hash
from hitref.spec import Model
from hitref_export import c, metadata
from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor
from hitref_export.lowering import output_names
from hitref_export.lowering.heads import lower_answers
from hitref_export.refusal import Unsupported, way_out
from hitref_export.targets import TARGETS, Options, require_held
from hitref_export.tflite import reader
from hitref_export.tflite.arithmetic import FEATURE_SCALE
from hitref_export.tflite.flatbuffer import Operator, Slot
from hitref_export.tflite.schema import schema, unpack
from hitref_export.tflite.writer import WIDENING, Writer, layout

OPERATOR = "HitrefTransform"
# Of the C runtime's usual work buffer, which is most of the arena. It costs up to 6% in speed.
WORK_SHARE = 0.8
SPARE_BYTES = 96  # for alignment, and for the tensor that says whether a series is known


def operator_name(model: Model) -> str:
    return f"{OPERATOR}_{model_hash(model)[:8]}"


def transform_of(model: Model) -> Model:
    return Model(model.precision, model.window, model.branches, bands=model.bands)


def widens(model: Model) -> bool:
    """Whether the operator gives its features in 16 bits too, as a regression's head takes them."""
    return model.precision == "int8" and model.regression is not None


def check(model: Model) -> None:
    require_held(model, "tflite-micro")
    if model.precision == "float32":
        raise Unsupported(
            "--fused runs the C runtime, which takes integer models, and this one is float32; "
            f"{way_out(model, TARGETS['c'].holds)}, or leave out --fused"
        )
    c.check(transform_of(model))


def write(model: Model, options: Options) -> bytes:
    """The operator, and then the head as standard operators."""
    check(model)
    if options.prefer:
        raise ValueError("--prefer chooses among standard graphs; leave it out with --fused")

    def given(*shape: int) -> Tensor:
        return Tensor(g.Input(), (), shape, model.precision)

    shape = model.window.channels, model.window.length
    named = {
        "series": Tensor(g.Input(), (), shape, model.sample_precision),
        "features": given(model.n_features),
    }
    if model.head is not None:
        named |= lower_answers(replace(model, unknown=None), named["features"])
    made = [named["features"]]
    if model.unknown:  # as standard operators, the boxes would cost several times the transform
        made.append(named.setdefault("known", given(1)))
    if widens(model):  # and QUANTIZE a third of it
        made.append(named["scores"].inputs[0])

    writer = Writer()
    series = writer.slots[named["series"]] = writer.emit(named["series"])
    scales = (FEATURE_SCALE[t.type] if t.type == model.precision else 1 / WIDENING for t in made)
    outputs = [Slot(layout(t.shape), t.type, scale) for t, scale in zip(made, scales, strict=True)]
    writer.slots |= dict(zip(made, outputs, strict=True))
    writer.operators.append(Operator(operator_name(model), 1, [series], outputs))
    names = output_names(model, with_features=True, with_probabilities=options.with_probabilities)
    about = metadata.describe(model, "tflite-micro", names, fused=True)
    return writer.write(Graph(named, names), about)


def is_fused(artifact: bytes) -> bool:
    return any(name.startswith(OPERATOR) for name in reader.operators(artifact))


def working_bytes(model: Model) -> int:
    """What the operator holds beside its features: its input, a sorted copy and a work buffer."""
    window, width = model.window, np.dtype(model.sample_precision).itemsize
    samples = width * window.channels * window.length * (2 if window.channels > 1 else 1)
    wide = 2 * model.n_features * widens(model)
    return samples + wide + c.work_bytes(transform_of(model), WORK_SHARE) + SPARE_BYTES


def stand_in(artifact: bytes, held: int = 0) -> bytes:
    """The same graph for any runtime: it takes the features, as a series of one channel.

    To need the arena that the operator needs, it can hold so many bytes beside the features.
    """
    file = unpack(artifact)
    graph, file.signatureDefs = file.subgraphs[0], None
    first = graph.operators[0]
    series, features = graph.tensors[first.inputs[0]], graph.tensors[first.outputs[0]]
    series.shape, series.quantization = [1, 1, features.shape[1], 1], features.quantization
    series.type = features.type
    graph.outputs = [index for index in graph.outputs if index not in first.outputs[1:]]
    if graph.tensors[first.outputs[-1]].type != features.type:
        file.operatorCodes.append(builtin_code("QUANTIZE"))
        code = len(file.operatorCodes) - 1
        graph.operators.insert(1, schema.OperatorT(code, first.outputs[:1], first.outputs[1:]))
    file.operatorCodes[first.opcodeIndex], first.outputs = (
        builtin_code("RESHAPE"),
        first.outputs[:1],
    )
    first.builtinOptionsType = schema.BuiltinOptions.ReshapeOptions
    first.builtinOptions = schema.ReshapeOptionsT(list(features.shape))
    more = held - features.shape[1] * (1 if series.type == schema.TensorType.INT8 else 2)
    if more > 0:  # TFLite-Micro keeps room for RESHAPE's second input, and never reads it
        graph.inputs = first.inputs = [*first.inputs, len(graph.tensors)]
        graph.tensors.append(schema.TensorT([more], schema.TensorType.INT8))
    return repack(file)


def builtin_code(name: str) -> Any:
    code = getattr(schema.BuiltinOperator, name)
    return schema.OperatorCodeT(deprecatedBuiltinCode=code, builtinCode=code)


def repack(file: Any) -> bytes:
    builder = flatbuffers.Builder(1024)
    builder.Finish(file.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
