"""Small models to export: fitted on generated series, or made by hand."""

from functools import cache

import numpy as np

import hitref
from hitref.spec import Branch, LinearHead, Model, Window
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.rule import assert_conforms
from hitref_export import runtimes
from tests.conftest import need_module

PRECISIONS = ("float32", "int16", "int8")
RUNTIMES = ("litert/xnnpack", "litert/builtin", "litert/reference", "tflite-micro")
# Two features: the number of rising steps, and the number of falling steps.
STEPS = Branch(np.int8([[[-1, 1]], [[1, -1]]]), (0, 1), np.int32([0, 1]), np.int32([0, 0]))


def shapes(channels=1, length=96):
    """Series (series, channel, time), each channel in units of its own, and their labels."""
    drawn = [cylinder_bell_funnel(30, length, seed) for seed in range(channels)]
    X = np.stack([100 * n + 7**n * series for n, (series, _) in enumerate(drawn)], axis=1)
    return X.astype(np.float32), drawn[0][1]


@cache
def fitted(precision, channels=1, length=96, **settings):
    """A model, and some series for it."""
    X, y = shapes(channels, length)
    settings = {"n_features": None if "preset" in settings else 200, **settings}
    classifier = hitref.HitRocketClassifier(precision=precision, random_state=0, **settings)
    return classifier.fit(X[6:], y[6:]).model_, X[:6]


def window(length, channels=1):
    return Window(length, np.zeros(channels, np.float32), np.ones(channels, np.float32))


def steps_model(precision, bias=(0, 0), step=1, **more):
    """Of five points. Its two scores are its two features, plus the bias."""
    types = (np.float32, np.float32) if precision == "float32" else (np.int8, np.int32)
    head = LinearHead(np.eye(2, dtype=types[0]), np.array(bias, types[1]), step=step)
    return Model(precision, window(5), (STEPS,), head, ("up", "down"), **more)


def run(artifact, model, series, runtime="tflite-micro"):
    if runtime == "tflite-micro":
        need_module("tflite_micro")
    return runtimes.load(artifact, model.window, runtime)(series)


def assert_exact(artifact, model, series, on=RUNTIMES):
    for runtime in on:
        outputs = run(artifact, model, series, runtime)
        assert outputs.features is not None
        assert_conforms(model, series, outputs)
