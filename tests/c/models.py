"""Models built by hand, each to reach particular parts of the C runtime."""

from dataclasses import replace

import numpy as np

from hitref import spec
from hitref.spec.correlation import branch_signal, correlate
from hitref.spec.model import SAMPLE_RANGE

STRICT = [
    "-Wall",
    "-Wextra",
    "-Werror",
    "-pedantic",
    "-Wconversion",
    "-Wshadow",
    "-Wundef",
    "-Wvla",
]
SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def taps(order, dilation):
    return tuple(range(0, order * dilation, dilation))


def branch(weights, offsets, depths=2, **options):
    """`depths` is the number of thresholds of each kernel, repeated as far as needed."""
    weights = np.int8(weights)
    weights = weights[:, None] if weights.ndim == 2 else weights
    kernel_of = np.repeat(np.arange(len(weights)), np.resize(depths, len(weights))).astype(np.int32)
    return spec.Branch(weights, offsets, kernel_of, np.zeros_like(kernel_of), **options)


def hadamard(order, dilation, depths=2, **options):
    return branch(spec.hadamard(order), taps(order, dilation), depths, **options)


def series(precision, channels, length):
    """Noise of several sizes, so that 16-bit outputs both fit a lane and do not; then extremes."""
    rng = np.random.default_rng(length)
    low, high = SAMPLE_RANGE[precision]
    shape = (channels, length)
    noise = [rng.integers(-size, size + 1, shape) for size in (high, 3, min(high, 500), high // 16)]
    flat = [np.full(shape, value) for value in (low, high, 0)]
    return np.float32([*noise, rng.choice([low, high], shape), *flat, noise[1]])


def build(precision, length, branches, channels=1, labels=("a", "b", "c"), centre=False):
    """Give the branches thresholds that tie with real outputs, and add a head of random weights."""
    rng = np.random.default_rng(len(branches))
    X = series(precision, channels, length)
    fitted = []
    for one in branches:
        signal = branch_signal(X.astype(precision), one, precision)
        outputs = correlate(signal, one.weights, one.offsets)
        rows, times = (rng.integers(n, size=len(one.kernel_of)) for n in outputs.shape[::2])
        ties = outputs[rows, one.kernel_of, times] - rng.integers(2, size=len(rows))
        fitted.append(replace(one, thresholds=np.int32(ties)))
    window = spec.Window(length, np.full(channels, 0.25, np.float32), np.ones(channels, np.float32))
    model = spec.Model(precision, window, tuple(fitted))
    if not labels:
        return model, X
    head = spec.LinearHead(
        rng.integers(-127, 128, (len(labels), model.n_features), dtype=np.int8),
        rng.integers(-9999, 9999, len(labels), dtype=np.int32),
        spec.features(model, X[:1])[0] if centre else None,
    )
    return replace(model, head=head, labels=labels), X


def with_weights(model, weights, **changes):
    return replace(model, head=replace(model.head, weights=np.int8(weights), **changes))


def plain(precision="int8", **options):
    """The usual shape of a small fitted model: one channel, even spacing, two mirrored labels."""
    branches = [hadamard(8, 1, 4), hadamard(16, 2, padding=(15, 15), difference=True)]
    model, X = build(precision, 61, branches, **{"labels": ("no", "yes"), **options})
    return with_weights(model, [-model.head.weights[1], model.head.weights[1]]), X


def streamable_branches():
    signs = np.int8([1, -1, 1])[:, None]
    arbitrary = np.random.default_rng(0).integers(-1, 2, (5, 2, 3))
    arbitrary[1], arbitrary[2] = 0, -1
    return [
        hadamard(2, 5, [1, 3]),
        hadamard(4, 1, 2, difference=True, channels=(2,)),
        hadamard(8, 3, [0, 0, 5, 0, 1, 0, 0, 2], padding=(-4, -3)),
        hadamard(16, 2, [1, 2, 3], difference=True),
        hadamard(32, 1, [0, 1, 0, 0, 2]),
        branch(spec.hadamard(8)[:, None] * signs, taps(8, 2), channels=(0, 1, 2)),
        branch(spec.hadamard(8), spec.tap_offsets(range(7)), 3, channels=(1,)),
        branch(spec.hadamard(8)[[6, 1, 3]] * signs, taps(8, 1)),
        branch(spec.complex_hadamard(16), taps(16, 2), channels=(0, 1)),
        branch(spec.complex_hadamard(8), (0, 1, 4, 5, 9, 20, 21, 30), 1, channels=(1, 2)),
        branch(arbitrary, (0, 2, 7), channels=(0, 2), difference=True),
    ]


def streamable(precision):
    """Every kind of branch that can stream."""
    return build(precision, 40, streamable_branches(), channels=3)


def everything(precision):
    """Those, and every kind that cannot, with a detector's kind of head."""
    branches = [
        *streamable_branches(),
        hadamard(16, 9, padding=(135, 135)),
        hadamard(8, 4, 1, padding=(28, -5), difference=True),
        hadamard(4, 2, [1, 0, 2], pooling="max", shift=3, padding=(3, 3)),
        hadamard(8, 1, 1, pooling="max", difference=True),
        branch(np.ones((1, 3, 64)), taps(64, 1), 3, channels=(0, 1, 2), padding=(40, 40)),
    ]
    return build(precision, 40, branches, channels=3, centre=True)


def assert_exact(model, X, outputs):
    np.testing.assert_array_equal(outputs.features, spec.features(model, X))
    if model.labels:
        scores = spec.scores(model, X)
        np.testing.assert_array_equal(outputs.scores, scores)
        np.testing.assert_array_equal(outputs.labels, scores.argmax(axis=1))
