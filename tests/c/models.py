"""Models built by hand, each to reach particular parts of the C runtime."""

from dataclasses import replace

import numpy as np

from hitref import spec
from hitref.spec.inference import label_indices
from hitref.spec.model import SAMPLE_RANGE
from hitref.spec.transform import branch_signal, correlate
from hitref_conformance import Outputs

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
    if outputs.samples is not None:
        np.testing.assert_array_equal(outputs.samples, spec.quantize(model, X))
    features = spec.features(model, X)
    np.testing.assert_array_equal(outputs.features, features)
    if model.labels:
        scores = spec.head_scores(model, features)
        np.testing.assert_array_equal(outputs.scores, scores)
        if not model.regression:
            np.testing.assert_array_equal(outputs.labels, label_indices(model, features, scores))


def streamed(runner, X):
    """What a stream answers after each series, pushed on the heels of the one before."""
    stream, answers = runner.open_stream(), []
    stream.reset()
    for samples in spec.quantize(runner.model, X):
        stream.push(samples.T)
        answers.append(vars(stream.answer()))
    given = [name for name, value in answers[0].items() if isinstance(value, np.ndarray)]
    return Outputs(**{name: np.concatenate([one[name] for one in answers]) for name in given})


def with_few_bits(model, bits):
    rng = np.random.default_rng(bits)
    codes = 2 * rng.integers(2**bits, size=model.head.weights.shape) - (2**bits - 1)
    if (model.head.weights[0] == -model.head.weights[-1]).all():
        codes[0] = -codes[-1]
    return with_weights(model, codes << rng.integers(8 - bits, size=model.n_features), bits=bits)


def with_boxes(model, X, boxes=3, stride=3):
    """Narrow boxes around some of the series, and a limit that ties with one series' distance."""
    watched = np.arange(0, model.n_features, stride, dtype=np.int32)
    middles = np.int32(spec.features(model, X[-boxes:])[:, watched])
    low, high = (np.clip(middles + step, *SAMPLE_RANGE[model.precision]) for step in (-2, 1))
    model = replace(model, unknown=spec.Unknown(watched, low, high, 0))
    distances = np.sort(spec.novelty(model, spec.features(model, X)))
    limit = min(int(distances[(len(X) + boxes) // 2 - 1]), 2**21)
    return replace(model, unknown=replace(model.unknown, limit=limit))


def at_its_dearest(model):
    """The test for unknown takes longest when a window is near no box."""
    if not model.unknown:
        return model
    edge = np.full_like(model.unknown.low, 127)
    return replace(model, unknown=replace(model.unknown, low=edge, high=edge, limit=0))


def as_regression(model, targets=1):
    head = replace(model.head, weights=model.head.weights[:targets], bias=model.head.bias[:targets])
    regression = spec.TargetScale((101_325.0, -1e-9)[:targets], (1e-5, 3e12)[:targets])
    return replace(model, head=head, labels=model.labels[:targets], regression=regression)


def filtered(precision):
    """Signals that share totals and that do not, some read twice, beside branches with none."""
    signs = np.int8([1, -1])[:, None]
    branches = [
        hadamard(4, 2, filter=spec.Filter(width=4, stride=2), padding=(3, 3)),
        hadamard(8, 1, filter=spec.Filter(width=8, stride=3)),
        hadamard(2, 7, 3, difference=True),
        hadamard(2, 1, filter=spec.Filter(stride=5), channels=(1,)),
        hadamard(16, 1, 1, difference=True, filter=spec.Filter(lag=5, stride=2)),
        hadamard(4, 3, difference=True, filter=spec.Filter(2, True, 4, 1), padding=(-2, 9)),
        hadamard(2, 2, filter=spec.Filter(rectify=True), pooling="max", shift=2),
        branch(
            spec.hadamard(4)[:, None] * signs,
            taps(4, 1),
            channels=(0, 1),
            filter=spec.Filter(width=4, stride=2),
        ),
    ]
    return build(precision, 61, branches, channels=2)


def with_a_filter(one, length, rng):
    """The branch under a random filter, if it still fits the window."""
    lag = int(rng.choice([1, 2, 8])) if one.difference else 1
    width, stride = int(rng.choice([1, 2, 4, 16])), int(rng.choice([1, 2, 4]))
    other = replace(one, filter=spec.Filter(lag, rng.random() < 0.25, width, stride))
    return other if min(other.points(length), other.outputs(length)) > 0 else one


def generated(seed, streams=False, filters=False):
    """A model that uses a random choice of the runtime's parts, as one cut to a budget does."""
    rng = np.random.default_rng(seed)
    length, channels = int(rng.choice([12, 24, 60, 128, 300])), int(rng.choice([1, 1, 3, 6]))
    uses = {part: rng.random() < 0.4 for part in ("gaps", "pads", "steps", "sparse")}
    maxima, branches = rng.random() < 0.15 and not streams, []
    uses["pads"] &= not streams
    for _ in range(rng.choice([1, 2, 4, 12])):
        order = int(rng.choice([2, 4, 8, 16] if length > 16 else [2, 4, 8]))
        order *= 2 if streams and length > 32 and rng.random() < 0.2 else 1
        most = (length - 2) // (order - 1)
        offsets = taps(order, int(most ** rng.random()))
        if uses["gaps"] and rng.random() < 0.5:
            offsets = spec.tap_offsets(rng.integers(most, size=order - 1))
        mixed = np.sort(rng.permutation(channels)[: rng.integers(channels) + 1])
        signs = np.r_[1, rng.choice([-1, 1], len(mixed) - 1)][:, None]
        depths = np.full(order, rng.choice([1, 2, 4, 7]))
        if uses["sparse"]:
            depths = np.bincount(rng.integers(order, size=rng.integers(1, 6)), minlength=order)
        options = {
            "channels": tuple(mixed.tolist()),
            "padding": (offsets[-1] // 2,) * 2 if uses["pads"] and rng.random() < 0.5 else (0, 0),
            "difference": bool(uses["steps"] and rng.random() < 0.5),
            "pooling": "max" if maxima and rng.random() < 0.5 else "ppv",
        }
        branches.append(branch(spec.hadamard(order)[:, None] * signs, offsets, depths, **options))
    if filters:
        branches = [with_a_filter(one, length, rng) for one in branches]
    labels = tuple(range(rng.choice([0, 2, 2, 5, 19])))
    precision = str(rng.choice(["int8", "int8", "int16"]))
    model, X = build(precision, length, branches, channels, labels, centre=rng.random() < 0.1)
    if labels and (bits := int(rng.choice([1, 2, 4, 8, 8]))) < 8:
        model = with_few_bits(model, bits)
    return (with_boxes(model, X) if labels and rng.random() < 0.25 else model), X
