"""Cases that are large in one direction and small in the others. `sizes` lists them.

Each builder takes a precision and a size, and makes a result depend on the last few elements,
which a narrow index or a fixed buffer would miss. The bulk of an array repeats after a prime number
of elements: an index that wraps at a power of two then reads other values, and yet it packs well.
"""

from dataclasses import replace
from math import ceil, isqrt
from typing import Any

import numpy as np

from hitref import spec
from hitref.spec import (
    Bands,
    Branch,
    Filter,
    KernelHead,
    LinearHead,
    Model,
    TreesHead,
    Unknown,
    Window,
)
from hitref.spec.bands import band_samples
from hitref.spec.model import (
    EXACT,
    FEATURE_RANGE,
    POOLINGS,
    SAMPLE_RANGE,
    Array,
    Integers,
    Pooling,
    Precision,
)
from hitref.spec.transform import branch_signal, correlate
from hitref.spec.validity import (
    MAX_CHANNELS,
    MAX_DISTANCE,
    MAX_KERNELS,
    MAX_LEVEL,
    MAX_POSITIONS,
    MAX_TAPS,
    MAX_WATCHED,
)
from hitref_conformance.case import Case
from hitref_conformance.strategies.bands import mirrored

PERIOD = 251
TAIL = 8  # the elements that matter most
OUTPUTS = 20  # of a branch, unless they are what is large
PAIR = spec.hadamard(2)[:, None, :]


def pattern(low: int, high: int, *shape: int) -> Integers:
    """Numbers from low to high that look random, and are the same with every numpy."""
    scrambled = (np.arange(PERIOD) + 2 + len(shape)) ** 5 % 65_521
    return np.resize(low + scrambled % (high - low + 1), shape)


def int32s(values: Any) -> Integers:
    return np.array(values, np.int32)


def reals(*shape: int) -> Array:
    return (pattern(-64, 64, *shape) / 64).astype(np.float32)


def emphasis(count: int) -> Array:
    """Factors that let the last terms of a float sum outweigh the bound on its rounding."""
    return np.where(np.arange(count) < count - TAIL, 2.0 ** -count.bit_length(), 1).astype("f4")


def noise(length: int, channels: int = 1) -> Integers:
    return pattern(-100, 100, 2 if length * channels > 2000 else 3, channels, length)


def rails(precision: Precision, length: int, channels: int = 1) -> Integers:
    """The least sample throughout, the greatest throughout, and the two by turns."""
    low, high = SAMPLE_RANGE[precision]
    rows = [np.resize(ends, length) for ends in (low, high, (high, low))]
    return np.repeat(np.array(rows)[:, None], channels, axis=1)


# Transforms


def branch(weights: Array = PAIR, features: int = 3, **fields: Any) -> Branch:
    """So many features for each kernel, with thresholds that `tied` has yet to set."""
    kernels, channels, taps = weights.shape
    kernel_of = np.repeat(np.arange(kernels, dtype=np.int32), features)
    usual = {"offsets": (*range(taps),), "channels": (*range(channels),), "kernel_of": kernel_of}
    fields = usual | fields
    return Branch(weights.astype(np.int8), thresholds=0 * fields["kernel_of"], **fields)


def room(precision: Precision, plain: Branch) -> int:
    """The largest valid threshold."""
    return EXACT + int(np.abs(plain.weights).sum(axis=(1, 2)).max()) * SAMPLE_RANGE[precision][0]


def tied(precision: Precision, samples: Integers, plain: Branch) -> Branch:
    """Thresholds in pairs: a real output and one less, of each series in turn."""
    outputs = correlate(branch_signal(samples, plain, precision), plain.weights, plain.offsets)
    pair, less = np.divmod(np.arange(len(plain.kernel_of)), 2)
    times = pattern(0, outputs.shape[-1] - 1, len(pair))[pair]
    ties = outputs[pair % len(samples), plain.kernel_of, times] - less
    most = room(precision, plain)
    return replace(plain, thresholds=ties.clip(-most, most).astype(np.int32))


def bare(precision: Precision, samples: Integers, *branches: Branch) -> Case:
    """A transform, with the readings that give these samples."""
    channel = np.arange(samples.shape[1], dtype=np.float32)
    window = Window(samples.shape[2], offset=channel % 7, scale=2 ** (channel % 3))
    series = samples / window.scale[:, None] + window.offset[:, None]
    return Case(Model(precision, window, branches), series.astype(np.float32))


def transform(precision: Precision, samples: Integers, *branches: Branch) -> Case:
    return bare(precision, samples, *(tied(precision, samples, each) for each in branches))


def classifier(precision: Precision, samples: Integers, *branches: Branch) -> Case:
    return linear(transform(precision, samples, *branches))


def with_features(precision: Precision, count: int = 12) -> Case:
    """Nearly all belong to one kernel, so that another kernel and another branch start far in."""
    kernel_of = (np.arange(count - 2) >= count - 4).astype(np.int32)
    branches = branch(kernel_of=kernel_of), branch(features=1, offsets=(0, 2))
    return transform(precision, noise(OUTPUTS + 1), *branches)


def length(precision: Precision, size: int) -> Case:
    ends = branch(padding=(-size, 0)), branch(padding=(0, -size))
    return classifier(precision, noise(size + OUTPUTS), *ends)


def outputs(precision: Precision, size: int, poolings: tuple[Pooling, ...] = ("ppv",)) -> Case:
    """The first feature counts every output, and the first series peaks at its very end."""
    samples = noise(size + 1)
    samples[0, :, -2:] = 127
    branches = [tied(precision, samples, branch(pooling=name)) for name in poolings]
    lowered = (replace(b, thresholds=np.r_[np.int32(-201), b.thresholds[1:]]) for b in branches)
    return linear(bare(precision, samples, *lowered))


def channels(precision: Precision, size: int) -> Case:
    last = branch(channels=(size - 1,))
    every = branch(sparse(2, size, 1), 4)
    return classifier(precision, noise(6, size), last, every)


def sparse(kernels: int, channels: int, taps: int) -> Integers:
    """Weights of which few enough are not zero to leave room for a threshold, at any precision."""
    weights = 2 * pattern(0, 1, kernels, channels * taps) - 1
    weights[:, 128:-128] = 0
    return weights.reshape(kernels, channels, taps)


def sides(area: int, most: int = 2**31) -> tuple[int, int]:
    """Two odd counts, near each other, whose product is at least this."""
    first = min(isqrt(area) | 1, most - 1)
    return first, ceil(area / first) | 1


def kernel_weights(precision: Precision, size: int) -> Case:
    taps, count = sides(size, MAX_TAPS)
    return classifier(precision, noise(taps + 3, count), branch(sparse(2, count, taps), 4))


def window_samples(precision: Precision, size: int) -> Case:
    count, points = sides(size)
    ends = (branch(channels=(channel,)) for channel in (0, count - 1))
    return classifier(precision, noise(points, count), *ends)


def taps(precision: Precision, size: int) -> Case:
    return classifier(precision, noise(size + OUTPUTS), branch(sparse(2, 1, size), 4))


def kernels(precision: Precision, size: int) -> Case:
    """In as few branches as can hold them. The first and the last of each have features."""
    counts = [min(MAX_KERNELS, size - start) for start in range(0, size, MAX_KERNELS)]
    branches = (
        branch(sparse(count + at % 3, 1, 4)[-count:], kernel_of=int32s([0, count - 1, count - 1]))
        for at, count in enumerate(counts)
    )
    return classifier(precision, noise(OUTPUTS), *branches)


def branch_weights(precision: Precision, size: int) -> Case:
    count, each = sides(size, MAX_KERNELS)
    weights = sparse(count, ceil(each / 16), 16)
    return classifier(precision, noise(16 + OUTPUTS, weights.shape[1]), branch(weights, 2))


def branches(precision: Precision, size: int) -> Case:
    """Each is as small as can be, or a model file could not hold 2^16 of them."""
    samples, one = noise(OUTPUTS)[:2], branch(np.ones((1, 1, 1)), 1)
    few = [replace(one, thresholds=np.array([20 * at], np.int32)) for at in range(-3, 4)]
    every = tuple(few[at % len(few)] for at in range(size))
    return with_head(
        bare(precision, samples, *few), linear_head(precision, 2, size), branches=every
    )


def offset(precision: Precision, size: int) -> Case:
    uneven = branch(spec.hadamard(4)[:, None], 2, offsets=(0, 1, size - 2, size))
    return classifier(precision, noise(size + OUTPUTS), branch(offsets=(0, size)), uneven)


def padding(precision: Precision, size: int) -> Case:
    ends = (branch(offsets=(0, size), padding=pair) for pair in ((size, 0), (0, size)))
    return classifier(precision, noise(OUTPUTS), *ends)


def shift(precision: Precision, size: int) -> Case:
    largest = branch(spec.hadamard(16)[:2, None], 6, pooling="max", shift=size)
    return classifier(precision, rails(precision, OUTPUTS), largest)


def lag(precision: Precision, size: int) -> Case:
    lagged = branch(difference=True, filter=Filter(lag=size))
    return classifier(precision, noise(size + OUTPUTS), lagged)


def width(precision: Precision, size: int) -> Case:
    """The rails take the moving sum to both ends of its range."""
    samples = np.vstack([100 * noise(size + OUTPUTS), rails(precision, size + OUTPUTS)])
    filters = Filter(width=size), Filter(rectify=True, width=size)
    return classifier(precision, samples, *(branch(features=12, filter=each) for each in filters))


def stride(precision: Precision, size: int) -> Case:
    return classifier(precision, noise(size * OUTPUTS), branch(filter=Filter(stride=size)))


def stream_window(precision: Precision, size: int) -> Case:
    """With a branch whose taps reach back over nearly all of it."""
    case = outputs(precision, size - 1)
    samples = spec.quantize(case.model, case.series)
    far = tied(precision, samples, branch(offsets=(0, size - 3)))
    case = linear(bare(precision, samples, *case.model.branches, far))
    return replace(case, walk=("reset", size, "answer", 7, "answer", "reset", 3, "answer"))


def stream_frames(precision: Precision, size: int) -> Case:
    """It answers while a counter of frames that had just wrapped would still be short of full."""
    case = linear(with_features(precision))
    return replace(case, walk=("reset", size, "answer", OUTPUTS, "answer"))


# Heads


def with_head(case: Case, head: spec.Head, **fields: Any) -> Case:
    usual: dict[str, Any] = {
        "labels": (*range(len(head.bias)),),
        "sharpness": 1 / getattr(head, "step", 1),
    }
    return replace(case, model=replace(case.model, head=head, **usual | fields))


def linear_head(precision: Precision, labels: int, features: int, bits: int = 8) -> LinearHead:
    if precision == "float32":
        return LinearHead(reals(labels, features) * emphasis(features) / 16, reals(labels))
    weights = pattern(-127, 127, labels, features)
    if bits < 8:
        codes = 2 * pattern(-(2**bits) // 2, 2**bits // 2 - 1, labels, features) + 1
        weights = codes << pattern(0, 7 - bits, features)
    bias = pattern(-99, 99, labels).astype(np.int32)
    return LinearHead(weights.astype(np.int8), bias, step=128 * isqrt(features), bits=bits)


def last_wins(case: Case, head: spec.Head) -> Case:
    """Raise the last label's bias until it is the best of the first series."""
    scores = spec.scores(with_head(case, head).model, case.series[:1])[0]
    bias = head.bias.copy()
    bias[-1] += scores.max() - scores[-1] + 3 * getattr(head, "step", 1)
    return with_head(case, replace(head, bias=bias))


def linear(case: Case, labels: int = 2, bits: int = 8) -> Case:
    return with_head(case, linear_head(case.model.precision, labels, case.model.n_features, bits))


def features(precision: Precision, size: int) -> Case:
    return linear(with_features(precision, size + 4))


def centred(precision: Precision, size: int) -> Case:
    case = with_features(precision, size)
    centre = spec.features(case.model, case.series)[0, ::-1]
    return with_head(case, replace(linear_head(precision, 2, size), centre=centre))


def labels(precision: Precision, size: int) -> Case:
    return last_wins(with_features(precision), linear_head(precision, size, 12))


def head_weights(precision: Precision, size: int, bits: int = 8) -> Case:
    """So many bytes of them, if they have few bits."""
    count, each = sides(size * 8 // bits)
    return last_wins(with_features(precision, each), linear_head(precision, count, each, bits))


def step(precision: Precision, size: int) -> Case:
    bias = (size * np.array([-100.3, 7.6, 99.4])).astype(np.int32)
    head = replace(linear_head(precision, 3, 12), bias=bias, step=size)
    return with_head(with_features(precision), head)


def label_text(precision: Precision, size: int) -> Case:
    case = linear(with_features(precision))
    return replace(case, model=replace(case.model, labels=("a" * size, "a" * (size - 1) + "b")))


def channel_text(precision: Precision, size: int) -> Case:
    """So many names and units if a window may have them, and the last of so many characters."""
    case = channels(precision, min(size, MAX_CHANNELS))
    old = case.model.window
    names = (*(f"c{number}" for number in range(old.channels - 1)), "x" * size)
    window = replace(old, names=names, units=names, low=old.offset - 1, high=old.offset + 1)
    return replace(case, model=replace(case.model, window=window))


def as_regression(case: Case) -> Case:
    count = len(case.model.labels)
    regression = spec.TargetScale(*(tuple(x.tolist()) for x in (reals(count), 2 + reals(count))))
    names = tuple(f"t{number}" for number in range(count))
    return replace(case, model=replace(case.model, labels=names, regression=regression))


def targets(precision: Precision, size: int) -> Case:
    return as_regression(linear(with_features(precision), size))


def kernel_head(
    precision: Precision, vectors: int = 3, features: int = 12, labels: int = 2, degree: int = 1
) -> Case:
    case = with_features(precision, features)
    seen = spec.features(case.model, case.series).astype(np.float32)
    factors = np.sqrt(emphasis(features)) / 4
    scale = factors / (np.ptp(seen, axis=0) + 1)
    stored, weights = reals(vectors, features) * factors, reals(labels, vectors) * emphasis(vectors)
    head = KernelHead("rbf", seen[0], scale, stored, weights, reals(labels))
    if degree > 1:
        head = replace(head, similarity="poly", constant=1.0, degree=degree)
    return last_wins(case, head)


def drifting(precision: Precision, features: int, labels: int = 2) -> Case:
    case = kernel_head(precision, features=features, labels=labels)
    head = case.model.head
    assert isinstance(head, KernelHead)
    return with_head(case, replace(head, drift=reals(labels, features) * emphasis(features)))


def trees_head(
    precision: Precision,
    nodes: int = 7,
    trees: int = 2,
    features: int = 12,
    labels: int = 2,
    chain: bool = False,
) -> Case:
    """One tree of so many nodes, whose last the first series reaches, and then single splits."""
    case = with_features(precision, features)
    seen = spec.features(case.model, case.series)
    nodes |= 1
    stumps = nodes + 3 * np.arange(trees - 1)
    total = nodes + 3 * len(stumps)
    left = np.full(total, -1)
    splits = np.arange(nodes // 2)
    left[2 * splits if chain else splits], left[stumps] = 2 * splits + 1, stumps + 1
    right = np.where(left < 0, -1, left + 1)
    feature = features - 1 - pattern(0, TAIL - 1, total)
    limit = seen[pattern(0, len(seen) - 1, total), feature] - pattern(0, 1, 1, total)[0] / 2
    node = nodes - 1
    while node:
        parent = (node - 1) // 2 * (2 if chain else 1)
        limit[parent], node = float(seen[0, feature[parent]]) - (right[parent] == node), parent
    values = reals(total, labels) * np.repeat(emphasis(trees), [nodes] + [3] * len(stumps))[:, None]
    roots, feature, left, right = (int32s(x) for x in (np.r_[0, stumps], feature, left, right))
    head = TreesHead(roots, feature, limit.astype("f4"), left, right, values, reals(labels))
    return last_wins(case, head)


# "Unknown" shows only in a label, so one series lies at the limit and one just past it.


def unknown(
    precision: Precision, boxes: int = 2, watched: int = 12, features: int = 0, labels: int = 2
) -> Case:
    """The last box holds the first series, and misses the second by one in a late feature."""
    features = max(features, watched)
    case = linear(with_features(precision, features), labels)
    chosen = np.arange(features - watched, features, dtype=np.int32)
    seen = spec.features(case.model, case.series)[:2, chosen].astype(np.int32)
    low, high = (np.tile(ends, (boxes, 1)) for ends in (seen.min(axis=0), seen.max(axis=0)))
    last = np.flatnonzero(seen[0] != seen[1])[-1]
    low[:-1, 0] = high[:-1, 0] = np.where(abs(seen[:, 0] - 100).min() > 1, 100, -100)
    low[-1, 1:3], high[-1, 1:3] = FEATURE_RANGE[precision]  # the widest that a box can be
    if seen[1, last] < seen[0, last]:
        low[-1, last] += 1
    else:
        high[-1, last] -= 1
    return replace(case, model=replace(case.model, unknown=Unknown(chosen, low, high, limit=0)))


def distance(precision: Precision, size: int) -> Case:
    """The first series lies so far from the one box, and the second one further if it can."""
    top = FEATURE_RANGE[precision][1]
    count = min(ceil(size / top) + 1, MAX_WATCHED)
    thresholds = int32s([*[999] * (count - 1), 0])  # so that only the last feature varies
    samples = np.array([[[0, 0, 0]], [[0, 0, 1]]])
    flat = replace(branch(PAIR[:1], count), thresholds=thresholds)
    case = linear(bare(precision, samples, flat))
    first, second = spec.features(case.model, case.series).astype(np.int64)
    gaps = np.diff(np.minimum(top * np.arange(count + 1), size))
    low = high = first + gaps
    if not gaps[-1]:
        high = np.r_[low[:-1], second[-1] - 1]
    limit = min(size - bool(gaps[-1]), MAX_DISTANCE)
    rule = Unknown(np.arange(count, dtype=np.int32), int32s([low]), int32s([high]), limit)
    return replace(case, model=replace(case.model, unknown=rule))


def clipped_distance(precision: Precision, size: int) -> Case:
    """The one watched feature lies further out than a term may count, which is the limit."""
    case = linear(bare(precision, noise(OUTPUTS), replace(branch(), thresholds=int32s([-999] * 6))))
    least = int32s([[FEATURE_RANGE[precision][0]]])
    rule = Unknown(int32s([0]), least, least, limit=size)
    return replace(case, model=replace(case.model, unknown=rule))


# Sums


def correlation(precision: Precision, size: int, pooling: Pooling = "ppv") -> Case:
    terms = ceil(size / -SAMPLE_RANGE[precision][0])
    order = min(MAX_TAPS, 1 << max(1, terms.bit_length() - 5))
    rows = spec.hadamard(order)[:2]
    rows = np.vstack([rows, -rows[:1]]) if size == EXACT else rows
    weights = np.repeat(rows[:, None], ceil(terms / order), axis=1)
    samples = rails(precision, order + 1, weights.shape[1])
    return classifier(precision, samples, branch(weights, 6, pooling=pooling))


def excess(precision: Precision, size: int) -> Case:
    """An output less its threshold, with thresholds as large as they may be."""
    plain = branch(features=2)
    most = size - EXACT + room(precision, plain)
    extreme = replace(plain, thresholds=int32s([-most, most] * 2))
    return linear(bare(precision, rails(precision, OUTPUTS), extreme))


def difference(precision: Precision, size: int) -> Case:
    samples = rails(precision, OUTPUTS)
    samples = np.minimum(samples, samples.min() + size)
    return classifier(precision, samples, branch(features=12, difference=True, offsets=(0, 2)))


def pooled(precision: Precision, size: int) -> Case:
    """Every output is as far above its threshold as can be. Half of them come from padding."""
    points = (size + 1) // 2
    plain = branch(PAIR[:1], 1, offsets=(0, size - points), padding=(size - points,) * 2)
    lowest = replace(plain, thresholds=int32s([-room(precision, plain)]))
    every = (replace(lowest, pooling=name) for name in POOLINGS[precision] if name != "max")
    return linear(bare(precision, np.zeros((1, 1, points), int), *every))


def score(precision: Precision, size: int, bits: int = 8, centre: bool = False) -> Case:
    """Every feature and weight at its largest. The last label beats the one before it by one,
    which float32 cannot tell beyond 2^24."""
    weight = (2**bits - 1) << (7 - bits) if bits < 8 else 127
    if precision == "int8":  # no output is above, so that each feature is -128
        plain, threshold, points, value = branch(PAIR[:1], 1), 999, 2, -128
    elif size < 2**32 and not centre:  # counts, which every device has
        value = min(32767, size // weight // TAIL)
        plain, threshold, points = branch(PAIR[:1], 1), -999, value + 1
    else:
        plain, threshold, points, value = branch(PAIR[:1], 1, pooling="max"), 99_999, 2, -32768
    middle = None
    if centre:
        value = FEATURE_RANGE[precision][1]
    term = weight * abs(value)
    count = ceil(size / term)
    count -= precision == "int8" and count * term >= 2**31
    if centre:
        middle = np.full(count, value, precision)
    thresholds = np.full(count, threshold, np.int32)
    every = replace(plain, kernel_of=0 * thresholds, thresholds=thresholds)
    weights = np.outer([-1, 1, 1], np.full(count, weight * np.sign(value))).astype(np.int8)
    rest = max(size - count * term, 1 + -count * term % 4)
    steps = min(2**30, size // FEATURE_RANGE[precision][1] + 1)
    head = LinearHead(weights, int32s([-rest, rest - 1, rest]), middle, steps, bits)
    return with_head(bare(precision, noise(points)[:1], every), head)


def bias(precision: Precision, size: int) -> Case:
    """The largest bias and step. At int16, the score passes 32 bits only once the bias is in."""
    most = size - (precision == "int8") * 12 * 127 * 128
    weights = np.outer([-1, 1, 1], np.full(12, 127)).astype(np.int8)
    head = LinearHead(weights, int32s([-most, most - 1, most]), step=2**30)
    return with_head(with_features(precision), head)


# Bands


def banded(
    precision: Precision,
    count: int = 2,
    channels: int = 1,
    taps: int = 8,
    frame: int = 8,
    octaves: int = 1,
    frames: int = 4,
    stride: int = 8,
) -> Case:
    """The last band of the last channel is the only one in octave 0, and a branch reads it."""
    frame = max(frame - frame % stride, stride) << (octaves - 1)
    strides = tuple(max(stride, (frame >> k) // MAX_POSITIONS) for k in range(octaves))
    taps = max(taps, strides[0])
    bands = Bands(
        frame=frame,
        lowpass=np.array([-9, -16, 39, 114, 111, 40, -16, -7], np.int8),
        strides=strides,
        kernels=mirrored(pattern(-127, 127, count, 2, taps // 2)),
        octave_of=int32s([octaves - 1] * (count - 1) + [0]),
        trims=int32s(pattern(0, 9, count)),
        depth=127,
        least_peak=0,
    )
    length = bands.reach + (frames - 1) * frame + 1
    swell = 1 + np.arange(length) * 4 * frames // length % PERIOD % 13
    return behind(precision, noise(length, channels) * swell, bands)


def behind(precision: Precision, samples: Integers, bands: Bands) -> Case:
    """A classifier on the first band and the last."""
    levels = band_samples(samples, bands)
    ends = (branch(PAIR, 4, channels=(channel,)) for channel in (0, levels.shape[1] - 1))
    inner = transform(precision, levels, *ends).model
    raw = bare("float32", samples, branch())
    return linear(Case(replace(inner, window=raw.model.window, bands=bands), raw.series))


def band_sum(precision: Precision, size: int) -> Case:
    """A square wave on the rails, and a kernel of its shape. The other band is trimmed away."""
    taps, positions = 16, ceil(size / 2**20)
    wave = np.resize([1, -1, -1, 1], taps)
    bands = Bands(
        frame=taps * positions,
        lowpass=np.zeros(8, np.int8),
        strides=(taps,),
        kernels=64 * np.array([[wave, np.resize([1, 1, -1, -1], taps)]] * 2, np.int8),
        octave_of=int32s([0, 0]),
        trims=int32s([MAX_LEVEL, 0]),
        depth=127,
        least_peak=MAX_LEVEL,
    )
    loud = np.where(np.resize(wave, 3 * bands.frame) > 0, 32767, -32768)
    return behind(precision, np.array([[loud], [loud // 3]]), bands)
