"""A model written the obvious way in ONNX: Conv, Greater, Cast, ReduceMean."""

import numpy as np
from onnx import TensorProto

from benchmarks.literal_tflite import head_on_proportions
from hitref.spec.model import SAMPLE_RANGE
from hitref_export import metadata
from hitref_export.onnx.writer import Writer


def convert(model):
    """The ONNX bytes of a float32 PPV model with a linear head, with our input and outputs."""
    w, window, limits = Writer(), model.window, SAMPLE_RANGE[model.precision]
    centred = w.node("Sub", "series", w.constant(window.offset[:, None]))
    scaled = w.node("Mul", centred, w.constant(window.scale[:, None]))
    x = w.node("Round", w.clip(scaled, *limits))
    later, earlier = cut(w, x, 1, window.length), cut(w, x, 0, -1)
    sources = {False: x, True: w.clip(w.node("Sub", later, earlier), *limits)}
    parts = [
        proportions(w, sources[branch.difference], branch, window) for branch in model.branches
    ]
    head = map(w.constant, head_on_proportions(model))
    scores = w.name(w.node("Gemm", w.node("Concat", *parts, axis=1), *head, transB=1), "scores")
    w.name(w.node("ArgMax", scores, axis=1, keepdims=0), "label")
    shapes = {
        "series": (window.channels, window.length),
        "label": (),
        "scores": (len(model.labels),),
    }
    about = metadata.describe(model, "literal", ("label", "scores"))
    return w.finish(shapes, about).SerializeToString()


def cut(w, x, start, stop):
    return w.node("Slice", x, w.integers(start), w.integers(stop), w.integers(2))


def proportions(w, signal, branch, window):
    """Each kernel is correlated once, and its outputs are compared with all its thresholds."""
    if len(branch.channels) < window.channels:
        signal = w.node("Gather", signal, w.integers(*branch.channels), axis=1)
    before, after = branch.padding
    if before < 0 or after < 0:
        signal = cut(w, signal, max(0, -before), after if after < 0 else window.length)
    used, row, counts = np.unique(branch.kernel_of, return_inverse=True, return_counts=True)
    dilation = int(np.gcd.reduce(branch.offsets)) or 1
    taps = np.array(branch.offsets) // dilation
    kernels = np.zeros((len(used), len(branch.channels), taps[-1] + 1))
    kernels[:, :, taps] = branch.weights[used]
    pads = [max(0, before), max(0, after)]
    outputs = w.node("Conv", signal, w.constant(kernels), dilations=[dilation], pads=pads)

    if counts.min() == counts.max():
        outputs = w.node("Unsqueeze", outputs, w.integers(2))
        thresholds = branch.thresholds.reshape(len(used), -1, 1)
    else:
        outputs = w.node("Gather", outputs, w.integers(*row), axis=1)
        thresholds = branch.thresholds[:, None]
    above = w.node("Cast", w.node("Greater", outputs, w.constant(thresholds)), to=TensorProto.FLOAT)
    return w.node("Flatten", w.node("ReduceMean", above, axes=[-1], keepdims=0))
