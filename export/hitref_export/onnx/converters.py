"""skl2onnx converters for hitref's estimators. Each gives what the estimator's methods give."""

from typing import Any

import numpy as np
import onnx
from skl2onnx import update_registered_converter
from skl2onnx.common import data_types

from hitref import (
    HitRocket,
    HitRocketClassifier,
    HitRocketOneClass,
    HitRocketRegressor,
    SymplecticReconstruction,
)
from hitref.estimators.transformer import proportion_terms
from hitref_export.onnx.estimators import estimator_to_onnx, input_shape
from hitref_export.onnx.models import write
from hitref_export.onnx.writer import Writer
from hitref_export.refusal import Unsupported
from hitref_export.targets import Options

OLDEST_OPSET = 13
CLASSIFIER_OPTIONS = {
    "zipmap": [True, False, "columns"],
    "output_class_labels": [False, True],
    "nocl": [False],
}


def register() -> None:
    for kind, shapes, finish, options in (
        (HitRocket, transformer_shapes, proportions, None),
        (HitRocketClassifier, classifier_shapes, classes, CLASSIFIER_OPTIONS),
        (HitRocketOneClass, detector_shapes, verdicts, None),
        (HitRocketRegressor, regressor_shapes, values, None),
        (SymplecticReconstruction, refuse_symplectic, refuse_symplectic, None),
    ):
        alias = f"Hitref{kind.__name__}"
        update_registered_converter(kind, alias, shapes, converter(finish), options=options)


def refuse_symplectic(*_: Any) -> Any:
    raise Unsupported(
        "SymplecticReconstruction can be neither saved nor exported: ONNX has no eigenvectors. "
        "Run it on the host, and export the steps after it, as in pipeline[1:]"
    )


def batch_of(operator: Any) -> Any:
    """Check the input's shape against the estimator's window."""
    (source,), wanted = operator.inputs, input_shape(operator.raw_operator)
    batch, *given = source.type.shape or [None]
    known = all(isinstance(size, int) and size for size in given)
    if known and given and wanted not in (tuple(given), (1, *given)):
        raise Unsupported(
            f"{type(operator.raw_operator).__name__} takes series of shape {wanted}, but the input "
            f"has {tuple(given)}; an exported graph takes whole windows, "
            f"FloatTensorType([None, {wanted[0]}, {wanted[1]}])"
        )
    return batch


def transformer_shapes(operator: Any) -> None:
    shape = [batch_of(operator), operator.raw_operator.model_.n_features]
    operator.outputs[0].type = data_types.FloatTensorType(shape)


def classifier_shapes(operator: Any) -> None:
    batch, labels = batch_of(operator), operator.raw_operator.classes_
    kind = data_types.Int64TensorType if is_numeric(labels) else data_types.StringTensorType
    operator.outputs[0].type = kind([batch])
    operator.outputs[1].type = data_types.FloatTensorType([batch, len(labels)])


def detector_shapes(operator: Any) -> None:
    operator.outputs[0].type = data_types.Int64TensorType([batch_of(operator), 1])
    operator.outputs[1].type = data_types.FloatTensorType([batch_of(operator), 1])


def regressor_shapes(operator: Any) -> None:
    shape = [batch_of(operator), len(operator.raw_operator.model_.labels)]
    operator.outputs[0].type = data_types.FloatTensorType(shape)


def values(writer: Writer, estimator: Any, series: str) -> list[str]:
    return writer.include(write(estimator.model_, Options(), writer.opset), series)[:1]


def proportions(writer: Writer, estimator: Any, series: str) -> list[str]:
    (features,) = writer.include(write(estimator.model_, Options(), writer.opset), series)
    zero, whole = (writer.constant(term) for term in proportion_terms(estimator.model_))
    return [writer.node("Div", writer.node("Sub", features, zero), whole)]


def classes(writer: Writer, estimator: Any, series: str) -> list[str]:
    """The labels, then the probabilities or, if the head has none, its scores."""
    options = Options(with_probabilities=hasattr(estimator, "predict_proba"))
    index, *_, last = writer.include(estimator_to_onnx(estimator, options, writer.opset), series)
    labels = estimator.classes_
    if getattr(estimator, "unknown", None):
        labels = np.array(estimator.model_.task.names)
    if is_numeric(labels) and (labels != labels.astype(np.int64)).any():
        raise Unsupported("skl2onnx's labels are integers or text; train on such labels")
    table = writer.constant(labels, np.int64 if is_numeric(labels) else str)
    return [writer.node("Gather", table, index), last]


def verdicts(writer: Writer, estimator: Any, series: str) -> list[str]:
    """`predict` and `decision_function`: 1 and a positive margin for a normal series."""
    index, scores = writer.include(write(estimator.model_, Options(), writer.opset), series)
    margin = writer.node("MatMul", scores, writer.constant([[1], [-1]]))
    return [writer.node("Gather", writer.constant([[1], [-1]], np.int64), index), margin]


def converter(finish: Any) -> Any:
    def convert(scope: Any, operator: Any, container: Any) -> None:
        opset = container.target_opset_any_domain("")
        if opset < OLDEST_OPSET:
            raise Unsupported(f"target_opset is {opset}, but must be {OLDEST_OPSET} or more")
        writer = Writer(opset, prefix=f"{scope.get_unique_operator_name('hitref')}_")
        (source,) = operator.inputs
        series = source.full_name
        if not isinstance(source.type, data_types.FloatTensorType):
            series = writer.node("Cast", series, to=onnx.TensorProto.FLOAT)
        results = finish(writer, operator.raw_operator, series)
        for result, output in zip(results, operator.outputs, strict=True):
            writer.name(writer.node("Identity", result), output.full_name)

        container.initializers += writer.constants.values()
        for node in writer.nodes:
            settings = {a.name: onnx.helper.get_attribute_value(a) for a in node.attribute}
            container.add_node(
                node.op_type,
                list(node.input),
                list(node.output),
                op_domain=node.domain,
                op_version=writer.other_opsets[node.domain] if node.domain else None,
                name=node.name,
                **settings,
            )

    return convert


def is_numeric(labels: Any) -> bool:
    return labels.dtype.kind in "biuf"
