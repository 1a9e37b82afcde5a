"""Write `quantize_count`: a sensor's whole-number count to the sample that its float would give.

The scale is a power of two, so (count - offset) * scale is a fixed-point number, of which only the
offset has bits below the last place. They can matter only to a tie. Each channel's constants are
written into its own code, since loading them from a table would double the instructions.
"""

import math
from collections import defaultdict
from fractions import Fraction
from importlib.resources import files
from string import Template

import numpy as np

from hitref.spec import Window
from hitref.spec.model import EXACT, SAMPLE_RANGE, Integers, Precision
from hitref.spec.samples import to_samples

TEMPLATE = files(__package__) / "runtime" / "counts.h.in"
MOST_SHIFT = 24
LIFT = 2 * EXACT  # makes the number positive, and is an even number of samples at any shift


def first_above(window: Window, precision: Precision, sample: int) -> Integers:
    """Each channel's least count whose sample is above this one, or 2^31 if it has none."""
    last_below = np.full(window.channels, -(2**31) - 1)
    for bit in reversed(range(33)):
        tried = np.minimum(last_below + 2**bit, 2**31 - 1)
        found = to_samples(tried.astype(np.float32)[:, None], window, precision)[:, 0]
        last_below = np.where(found <= sample, tried, last_below)
    return last_below + 1


def channel_code(
    offset: float, scale: float, first: int, last: int, precision: Precision, prefix: str
) -> list[str]:
    """The statements for a channel whose counts from `first` to `last` are not clipped."""
    exponent = math.frexp(scale)[1] - 1
    gain = 2 ** max(exponent + 1, 0)
    shift = max(1, -exponent)
    # The number is count * gain + whole, and has `shift` bits below the sample's.
    exact = -Fraction(offset) * gain
    whole, half = round(exact), 2 ** (shift - 1)
    rest = exact - whole
    # Beyond these, float32 rounds the count itself, or its distance from the offset by a half.
    reach = EXACT // 2 if abs(rest) == Fraction(1, 2) else EXACT
    low = max(first, -EXACT, (-reach - whole) // gain + 1)
    high = min(last, EXACT, (reach - 1 - whole) // gain)
    slowly = f"{prefix}_quantize_any_count(count, channel)"
    if low > high or shift > MOST_SHIFT:
        return [f"return {slowly};"]
    clipped = "count < {} ? {} : {}".format(low, *SAMPLE_RANGE[precision])

    # float32 drops the rest from a number of at least this size, and a tie then goes to even.
    size = 2 ** math.ceil(math.log2(abs(rest)) + 24) if rest else 0
    odd, rises = f"(n >> {shift} & 1)", int(rest > 0)
    if size <= half:
        tie = odd
    elif size > max(abs(low * gain + whole), abs(high * gain + whole)):
        tie = f"{rises}u"
    else:
        tie = f"(n - {LIFT - size + 1}u < {2 * size - 1}u ? {rises}u : {odd})"
    start = low * gain + whole + LIFT
    return [
        f"n = (uint32_t)count - {low % 2**32:#x}u;",
        f"if (n > {high - low}u) {{",
        f"    return {clipped if (low, high) == (first, last) else slowly};",
        "}",
        f"n = n * {gain % 2**32}u + {start}u;",
        f"n = (n + {half - 1}u + {tie}) >> {shift};",
        f"return ({prefix}_sample)((int32_t)n - {LIFT >> shift});",
    ]


def count_functions(window: Window, precision: Precision, prefix: str, quantizer: str) -> str:
    """For a header that has declared the type of a sample, and `quantizer`, which takes a float."""
    lowest, highest = SAMPLE_RANGE[precision]
    firsts = first_above(window, precision, lowest).tolist()
    lasts = (first_above(window, precision, highest - 1) - 1).tolist()
    channels = defaultdict(list)  # by their code
    rows = zip(window.offset.tolist(), window.scale.tolist(), firsts, lasts, strict=True)
    for channel, row in enumerate(rows):
        channels[tuple(channel_code(*row, precision, prefix))].append(channel)
    lines = []
    for code, alike in channels.items():
        lines += [f"    case {each}:" if each else "    default:" for each in alike]
        lines += [f"        {line}" for line in code]
    call = "    frame[{0}] = {1}_quantize_count(counts[{0}], {0});"
    frame = "\n".join(call.format(channel, prefix) for channel in range(window.channels))
    template = Template(TEMPLATE.read_text("ascii"))
    return template.substitute(p=prefix, quantizer=quantizer, cases="\n".join(lines), frame=frame)
