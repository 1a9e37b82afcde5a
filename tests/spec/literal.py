"""docs/specification.md as literal loops over Python numbers, sharing no code with hitref.spec.

Integers are unbounded and ratios are fractions, so nothing here rounds unless the page says so.
"""

import math
import struct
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
    bits, window = SAMPLE_BITS[model.precision], model.window
    return [
        # Python's round takes halves to even, and clipping first keeps infinity from it.
        [round(clip(float32(float32(x - offset) * scale), bits)) for x in channel]
        for channel, offset, scale in zip(
            series.tolist(), window.offset.tolist(), window.scale.tolist(), strict=True
        )
    ]


def outputs(model, branch, q, kernel):
    bits, steps = SAMPLE_BITS[model.precision], branch.filter
    lost = branch.difference * steps.lag + steps.width - 1
    length = len(range(0, model.window.length - lost, steps.stride))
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
