"""docs/specification.md as literal loops over Python numbers, sharing no code with hitref.spec.

Integers are unbounded and ratios are fractions, so nothing here rounds unless the page says so.
"""

import math
import struct
from contextlib import suppress
from fractions import Fraction

from hitref.spec import KernelHead, LinearHead

SAMPLE_BITS = {"float32": 16, "int16": 16, "int8": 8}


def clip(value, bits):
    return max(-(2 ** (bits - 1)), min(2 ** (bits - 1) - 1, value))


def float32(value):
    """One operation done in float64 and rounded here equals that operation in float32."""
    try:
        return struct.unpack("f", struct.pack("f", value))[0]
    except OverflowError:
        return math.copysign(math.inf, value)


def samples(model, series):
    bits, window = 16 if model.bands else SAMPLE_BITS[model.precision], model.window
    return [
        # Python's round takes halves to even, and clipping first keeps infinity from it.
        [round(clip(float32(float32(x - offset) * scale), bits)) for x in channel]
        for channel, offset, scale in zip(
            series.tolist(), window.offset.tolist(), window.scale.tolist(), strict=True
        )
    ]


def band_samples(bands, q):
    """Times count back from the window's end. A frame that needs too early a sample is left out."""

    def ending(signal, back, weights):
        return sum(w * signal[back + len(weights) - 1 - i] for i, w in enumerate(weights))

    def octaves_of(channel):
        x, lowpass = [[sample // 2 for sample in reversed(channel)]], bands.lowpass.tolist()
        for _ in bands.strides[1:]:
            times = range(0, len(x[-1]) - 7, 2)
            x.append([clip(ending(x[-1], t, lowpass) // 256, 15) for t in times])
        return x

    def levels(x, frame):
        tables = bands.kernels.tolist(), bands.octave_of.tolist(), bands.trims.tolist()
        for pair, k, trim in zip(*tables, strict=True):
            points = bands.frame // 2**k
            times = range(frame * points, (frame + 1) * points, bands.strides[k])
            m, e = (
                min(sum(abs(ending(x[k], t, w)) // 16 for t in times for w in pair), 2**24 - 1),
                0,
            )
            while m // 2**e >= 16:
                e += 1
            yield max(8 * e + m // 2**e - trim, 0)

    channels, frames = [octaves_of(channel) for channel in q], []
    with suppress(IndexError):
        while True:
            frames.append([level for x in channels for level in levels(x, len(frames))])
    peak = max(bands.least_peak, *map(max, frames))
    rows = zip(*reversed(frames), strict=True)
    return [[max(level - peak + bands.depth, 0) for level in row] for row in rows]


def outputs(model, branch, q, kernel):
    bits, steps = SAMPLE_BITS[model.precision], branch.filter
    lost = branch.difference * steps.lag + steps.width - 1
    length = len(range(0, len(q[0]) - lost, steps.stride))
    before, after = branch.padding

    def point(x, t):
        value = clip(x[t + steps.lag] - x[t], bits) if branch.difference else x[t]
        return clip(abs(value), bits) if steps.rectify else value

    def signal(channel, t):
        if not 0 <= t < length:
            return 0
        start = t * steps.stride
        return sum(point(q[channel], start + i) for i in range(steps.width)) // steps.width

    weights = branch.weights[kernel].tolist()
    return [
        sum(
            weights[c][i] * signal(channel, t + offset)
            for c, channel in enumerate(branch.channels)
            for i, offset in enumerate(branch.offsets)
        )
        for t in range(-before, length + after - branch.offsets[-1])
    ]


def pooled(model, branch, y, threshold):
    above = [t for t in range(len(y)) if y[t] > threshold]
    if branch.pooling == "ppv" and model.precision == "int8":
        mean = Fraction(sum(127 if value > threshold else -128 for value in y), len(y))
        return (1 if mean > 0 else -1) * math.floor(abs(mean) + Fraction(1, 2))
    if branch.pooling == "ppv":
        return len(above)
    if branch.pooling == "max":
        value = math.floor(Fraction(max(y) - threshold, 2**branch.shift))
        return value if model.precision == "float32" else clip(value, SAMPLE_BITS[model.precision])
    if branch.pooling == "mpv":
        return float32(sum(y[t] - threshold for t in above) / len(above)) if above else 0
    if branch.pooling == "mipv":
        return float32(sum(above) / len(above)) if above else -1
    longest = run = 0
    for value in y:
        run = run + 1 if value > threshold else 0
        longest = max(longest, run)
    return longest


def features(model, q):
    q = band_samples(model.bands, q) if model.bands else q
    result = []
    for branch in model.branches:
        y = {kernel: outputs(model, branch, q, kernel) for kernel in set(branch.kernel_of.tolist())}
        pairs = zip(branch.kernel_of.tolist(), branch.thresholds.tolist(), strict=True)
        result += [pooled(model, branch, y[kernel], threshold) for kernel, threshold in pairs]
    return result


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


def weighted(head, inputs):
    rows = zip(head.weights.tolist(), head.bias.tolist(), strict=True)
    return [bias + dot(weights, inputs) for weights, bias in rows]


def similarity(head, z, vector):
    if head.similarity == "rbf":
        return math.exp(-sum((a - b) ** 2 for a, b in zip(z, vector, strict=True)))
    argument = dot(z, vector) + head.constant
    return argument**head.degree if head.similarity == "poly" else math.tanh(argument)


def scores(model, f):
    head = model.head
    if isinstance(head, LinearHead):
        if head.centre is None:
            return weighted(head, f)
        most = {"float32": 2**24, "int16": 32767, "int8": 127}[model.precision]
        pairs = zip(f, head.centre.tolist(), strict=True)
        return weighted(head, [min(abs(value - centre), most) for value, centre in pairs])
    if isinstance(head, KernelHead):
        columns = zip(f, head.mean.tolist(), head.scale.tolist(), strict=True)
        z = [(value - mean) * scale for value, mean, scale in columns]
        sums = weighted(head, [similarity(head, z, vector) for vector in head.vectors.tolist()])
        return [abs(value) for value in sums] if head.absolute else sums
    totals = head.bias.tolist()
    for node in head.roots.tolist():
        while head.left[node] != -1:
            goes_left = f[head.feature[node]] <= float(head.limit[node])
            node = head.left[node] if goes_left else head.right[node]
        totals = [a + b for a, b in zip(totals, head.values[node].tolist(), strict=True)]
    return totals


def requantized(model, score):
    steps = math.floor(Fraction(score, model.head.step) + Fraction(1, 2))
    return clip(steps, SAMPLE_BITS[model.precision])
