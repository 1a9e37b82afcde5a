"""Small generated series, and classifiers fitted on them."""

from functools import cache

import onnxruntime

import hitref
from hitref.synthetic import cylinder_bell_funnel

X, Y = cylinder_bell_funnel(36, length=40, random_state=0)
UNSEEN = cylinder_bell_funnel(12, length=40, random_state=1)[0]
WINDOWS = UNSEEN[:, None].astype("float32")


@cache
def fitted(precision="float32", **parameters):
    parameters = {"n_features": 120, "random_state": 0, **parameters}
    return hitref.HitRocketClassifier(precision=precision, **parameters).fit(X, Y)


def saved(folder, precision="float32", **parameters):
    hitref.save(fitted(precision, **parameters).model_, path := folder / "model.hit")
    return path


def run_onnx(proto, series=WINDOWS):
    """The outputs by name, from onnxruntime as a user would call it."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(proto.SerializeToString(), options)
    values = session.run(None, {session.get_inputs()[0].name: series})
    return {output.name: value for output, value in zip(session.get_outputs(), values, strict=True)}


def shape_of(value):
    return [dim.dim_param or dim.dim_value for dim in value.type.tensor_type.shape.dim]
