"""A model written the obvious way in TensorFlow (conv1d, greater, cast, mean), and converted."""

from functools import cache, partial

import numpy as np

from hitref.spec.model import SAMPLE_RANGE
from hitref_export.tensorflow import import_tensorflow

# TFLite-Micro aborts on an int8 GREATER whose scale is 1 or more, so samples count for this much.
INT8_UNIT = 2.0**-10


def convert(model, calibration=None):
    """The TFLite bytes of a PPV model with a linear head, with our own input layout.

    A float32 model takes raw series. An int8 model takes the specification's samples times
    INT8_UNIT, and is converted to full int8 with these samples, (series, channel, time).
    """
    tf = import_tensorflow()
    window, unit = model.window, 1.0 if calibration is None else INT8_UNIT
    limits = [unit * limit for limit in SAMPLE_RANGE[model.precision]]
    weights, bias = head_on_proportions(model)

    def scores(series):
        x = tf.squeeze(series, 1)
        if calibration is None:
            x = tf.round(tf.clip_by_value((x - window.offset) * window.scale, *limits))
        source = cache(partial(filtered, tf, x, limits))
        parts = [proportions(tf, source(b.difference, b.filter), b, unit) for b in model.branches]
        while len(parts) > 10:  # or TFLite-Micro would not load the file at all
            parts = [tf.concat(parts[at : at + 10], axis=1) for at in range(0, len(parts), 10)]
        return tf.concat(parts, axis=1) @ weights.T + bias

    signature = tf.TensorSpec([1, 1, window.length, window.channels], tf.float32)
    function = tf.function(scores, autograph=False).get_concrete_function(signature)
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function], tf.Module())
    if calibration is not None:
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = lambda: (
            [one.T[None, None] * np.float32(unit)] for one in calibration
        )
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
    return converter.convert()


def filtered(tf, x, limits, difference, steps):
    if difference:
        x = tf.clip_by_value(x[:, steps.lag :] - x[:, : -steps.lag], *limits)
    if steps.rectify:
        x = tf.minimum(tf.abs(x), limits[1])
    if steps.width > 1:
        return tf.floor(tf.nn.avg_pool1d(x, steps.width, steps.stride, "VALID"))
    return x[:, :: steps.stride] if steps.stride > 1 else x


def proportions(tf, signal, branch, unit):
    """Each kernel is correlated once, and its outputs are compared with all its thresholds."""
    if branch.pooling != "ppv":
        raise ValueError("the literal graph has only PPV")
    if len(branch.channels) < signal.shape[2]:
        signal = tf.gather(signal, branch.channels, axis=2)
    before, after = branch.padding
    if before < 0 or after < 0:
        signal = signal[:, max(0, -before) : signal.shape[1] - max(0, -after)]
    if before > 0 or after > 0:
        signal = tf.pad(signal, [[0, 0], [max(0, before), max(0, after)], [0, 0]])

    used, row, counts = np.unique(branch.kernel_of, return_inverse=True, return_counts=True)
    dilation = int(np.gcd.reduce(branch.offsets)) or 1
    taps = np.array(branch.offsets) // dilation
    kernels = np.zeros((taps[-1] + 1, len(branch.channels), len(used)), np.float32)
    kernels[taps] = branch.weights[used].T
    outputs = tf.nn.conv1d(signal, kernels, 1, "VALID", dilations=dilation)

    # Halfway between two outputs, a threshold best survives the converter's rounding.
    thresholds = (branch.thresholds.astype(np.float32) + 0.5) * np.float32(unit)
    if counts.min() == counts.max():
        above = tf.expand_dims(outputs, -1) > thresholds.reshape(len(used), -1)
    else:
        above = tf.gather(outputs, row.astype(np.int32), axis=2) > thresholds
    return tf.reshape(tf.reduce_mean(tf.cast(above, tf.float32), axis=1), [1, -1])


def head_on_proportions(model):
    """The weights and bias that give the model's scores from PPVs between 0 and 1."""
    weights, bias = model.head.weights.astype(np.float64), model.head.bias.astype(np.float64)
    if model.precision == "int8":
        weights, bias = 255 * weights, bias - 128 * weights.sum(axis=1)
    else:
        outputs = [b.outputs(model.window.length) for b in model.branches]
        weights = weights * np.repeat(outputs, [len(b.thresholds) for b in model.branches])
    return weights.astype(np.float32), bias.astype(np.float32)
