"""Export a fitted estimator or pipeline. skl2onnx converts the steps that are not hitref's."""

import re
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
import onnx
from sklearn.base import BaseEstimator, is_classifier
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import check_is_fitted

from hitref.estimators.base import HitRocketEstimator
from hitref.estimators.transformer import HitRocket
from hitref.extras import MissingExtra, require
from hitref.training.examples import encode_labels
from hitref_export import metadata
from hitref_export.lowering import lower
from hitref_export.onnx.models import style_for, write
from hitref_export.onnx.writer import OPSET, Writer
from hitref_export.refusal import Unsupported
from hitref_export.targets import Options

ML_DOMAIN, LABEL_ENCODER_OPSET = "ai.onnx.ml", 2
SMALLEST_PROBABILITY = 1e-30  # keeps its logarithm finite


def import_skl2onnx() -> Any:
    try:
        return require("skl2onnx", "skl2onnx")
    except MissingExtra:
        raise
    except ImportError as error:  # skl2onnx imports every estimator, even one that is gone
        raise MissingExtra(
            f"skl2onnx {version('skl2onnx')} does not work with scikit-learn "
            f'{version("scikit-learn")}. In the hitref checkout, run: pip install ".[skl2onnx]"'
        ) from error


def is_converted_whole(estimator: Any) -> bool:
    """Whether skl2onnx walks all of it, and so may meet a step of hitref's."""
    own = isinstance(estimator, HitRocketEstimator) and not isinstance(estimator, HitRocket)
    return isinstance(estimator, BaseEstimator) and not own


def estimator_to_onnx(estimator: Any, options: Options, opset: int = OPSET) -> onnx.ModelProto:
    if not isinstance(estimator, BaseEstimator):
        raise TypeError(
            "to_onnx takes a Model, or a fitted estimator or pipeline, not "
            f"{type(estimator).__name__}; hitref.load reads a .hit file"
        )
    check_is_fitted(estimator)
    if hasattr(estimator, "model_") and not isinstance(estimator, HitRocket):
        return write(estimator.model_, options, opset)
    if hasattr(estimator, "transform_model_"):
        return with_own_head(estimator, options, opset)
    if options != Options():
        raise Unsupported(
            f"a {type(estimator).__name__} gives the outputs of its last step; "
            "leave out with_features and with_probabilities"
        )
    parts = estimator.get_params().values()
    calibrated = hasattr(estimator, "calibrated_classifiers_")
    if calibrated and any(isinstance(part, HitRocketEstimator) for part in parts):
        raise Unsupported(  # skl2onnx's graph of it gives other probabilities
            "a CalibratedClassifierCV around hitref's estimator cannot be exported. Export the "
            "classifier itself with_probabilities, which are calibrated already"
        )
    return convert(estimator, "series", input_shape(estimator), opset)


def input_shape(estimator: Any) -> tuple[int, ...]:
    """Of one series. scikit-learn's own steps take no channel axis."""
    if isinstance(estimator, Pipeline | FeatureUnion):
        steps = estimator.steps if isinstance(estimator, Pipeline) else estimator.transformer_list
        return input_shape(next(step for _, step in steps if isinstance(step, BaseEstimator)))
    if isinstance(estimator, HitRocketEstimator):
        window = estimator._fitted_model().window
        return window.channels, window.length
    return (getattr(estimator, "n_features_in_", 0),)


def convert(estimator: Any, name: str, shape: tuple[int, ...], opset: int) -> onnx.ModelProto:
    """skl2onnx's conversion, with tensors in place of its ZipMap."""
    skl2onnx = import_skl2onnx()
    source = skl2onnx.common.data_types.FloatTensorType([None, *shape])
    try:
        return skl2onnx.convert_sklearn(
            estimator,
            "hitref",
            [(name, source)],
            target_opset=opset,
            options={"zipmap": False} if is_classifier(estimator) else None,
        )
    except Unsupported:
        raise
    except Exception as error:  # each of its converters fails in a way of its own
        if unknown := re.match(r"Unable to find .* type '<class '[^']*?(\w+)'>", str(error)):
            raise Unsupported(
                f"{unknown[1]} can be neither saved in a .hit file nor exported: skl2onnx has no "
                "converter for it. Use a named head, such as ridge, or steps that skl2onnx knows, "
                "or add a converter with skl2onnx.update_registered_converter"
            ) from None
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
        raise Unsupported(
            f"skl2onnx cannot convert this {type(estimator).__name__} ({cause}); "
            "use a named head, such as ridge, or other steps"
        ) from error


def with_own_head(classifier: Any, options: Options, opset: int) -> onnx.ModelProto:
    """Our transform, then skl2onnx's form of the head, with the outputs of any other artifact."""
    transform, head, classes = classifier.transform_model_, classifier.head_, classifier.classes_
    graded = hasattr(head, "predict_proba")
    if options.with_probabilities and not graded:
        raise Unsupported(
            f"the head {type(head[-1]).__name__} has no predict_proba; export without probabilities"
        )
    converted = convert(head, "features", (transform.n_features,), opset)

    writer, graph = Writer(opset), lower(transform, style_for(transform), ("features",))
    writer.add(graph)
    label, second = writer.include(converted, "features")
    keys = {"keys_int64s": classes.astype(np.int64)} if classes.dtype.kind in "biuf" else None
    keys = keys or {"keys_strings": [str(each) for each in classes]}
    writer.other_opsets[ML_DOMAIN] = max(writer.other_opsets.get(ML_DOMAIN, 0), LABEL_ENCODER_OPSET)
    index = writer.node(
        "LabelEncoder", label, domain=ML_DOMAIN, values_int64s=range(len(classes)), **keys
    )
    writer.name(writer.node("Reshape", index, writer.integers(-1)), "label")
    if graded:  # the softmax of the scores gives these probabilities back
        writer.name(writer.node("Identity", second), "probabilities")
        second = writer.node("Log", writer.clip(second, SMALLEST_PROBABILITY, 1))
    writer.name(writer.node("Identity", second), "scores")

    wanted = {"features": options.with_features, "probabilities": options.with_probabilities}
    outputs = ("label", "scores", *(name for name in wanted if wanted[name]))
    labels = encode_labels(classes, len(classes))[1]
    about = replace(metadata.describe(transform, "onnx", outputs), labels=labels)
    shapes = {name: tensor.shape for name, tensor in graph.named.items()}
    shapes |= {"label": (), "scores": (len(classes),), "probabilities": (len(classes),)}
    return writer.finish(shapes, about)
