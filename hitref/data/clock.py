"""Find a recording's sample rate from its clock, and bring it to another rate."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

import numpy as np

from hitref.data.options import ReadOptions
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, check_limit, naming
from hitref.notice import notify
from hitref.spec.model import Array
from hitref.spec.window import interpolate

SAME_RATE = 0.05  # rates this close differ only as two clocks do
FARTHEST_RATE = 100  # beyond this factor, a clock's unit was more likely misread

_UNITS = {
    1e-9: r"ns|nanos?|nanoseconds?",
    1e-6: r"[uµμ]s|[uµμ]secs?|micros?|microseconds?",
    1e-3: r"ms|msecs?|millis?|milliseconds?",
    1.0: r"s|secs?|seconds?",
    60.0: r"mins?|minutes?",
    3600.0: r"h|hours?",
}


def named_tick(name: str) -> float | None:
    """The seconds in a unit that a column's name states, as time_ms and "Time (s)" do."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for tick, unit in _UNITS.items():
        if any(re.fullmatch(unit, word) for word in words):
            return tick
    return None


def guessed_tick(name: str, times: Array) -> float | None:
    """The seconds in a clock's unit, where its values leave little doubt."""
    known = times[:1000][np.isfinite(times[:1000])]
    if (step := usual_step(np.diff(known.clip(-1e300, 1e300)))) is None:
        return None
    for tick in (1.0, 1e-3, 1e-6, 1e-9):
        if 0.9e9 < known[0] * tick < 2.2e9:  # Unix time, from 1998 to 2039
            return tick
    if name.strip().lower() == "timestamp" and known[0] == 0 and 1 < step <= 1000:
        return 1e-3  # as Edge Impulse counts
    return 1.0 if step < 1 and (known % 1).any() else None


def usual_step(steps: Array) -> float | None:
    """The mean step without pauses and restarts. Unlike a median, it suits a coarse clock."""
    forward = steps[steps > 0]
    if len(forward) < 2:
        return None
    longest = 5 * np.quantile(forward, 0.95, method="lower")
    return float(steps[(steps >= 0) & (steps <= longest)].mean())


def clock_steps(recording: Recording) -> Array:
    """From each sample to the next, in the clock's units; NaN between takes."""
    assert recording.times is not None
    steps = np.diff(recording.times.clip(-1e300, 1e300))
    return np.where(recording.changes(recording.takes, recording.groups), np.nan, steps)


def own_rate(recording: Recording) -> float | None:
    """The rate that the file states, or that its clock shows."""
    if recording.rate or recording.times is None or not recording.tick:
        return recording.rate
    seconds = (usual_step(clock_steps(recording)) or 0) * recording.tick
    return float(f"{1 / seconds:.6g}") if 1e-15 < seconds < 1e15 else None


def seconds(recording: Recording, samples: Array) -> Array | None:
    """When these samples were taken, counted from the first of the file."""
    if recording.times is not None and recording.tick and np.isfinite(recording.times).all():
        times = recording.times.clip(-1e300, 1e300)
        return np.asarray((times[samples] - times[0]) * recording.tick)
    return samples / recording.rate if recording.rate else None


def is_same_rate(one: float, other: float) -> bool:
    return abs(one / other - 1) <= SAME_RATE


def resampled(recording: Recording, rate: float) -> Recording:
    """The recording at another rate, each take by itself, filtered against aliasing."""
    from scipy.signal import resample_poly

    assert recording.rate
    if not 1 / FARTHEST_RATE <= rate / recording.rate <= FARTHEST_RATE:
        raise InvalidData(
            f"its rate is {recording.rate:g} Hz, too far from {rate:g} Hz to resample. If its "
            "clock is misread, give --time-column none and --rate"
        )
    ratio = Fraction(rate / recording.rate).limit_denominator(500)
    check_limit("values", int(recording.values.size * ratio))
    values, nearest, edges = [], [], recording.take_edges()
    for start, end in pairwise(edges):
        take = recording.values[start:end]
        if np.isnan(take).any():
            take = interpolate(take.T, np.arange(len(take))).T
        level = take.mean(axis=0, dtype=np.float64)  # the filter would leave a ripple on it
        moved = resample_poly(take - level, ratio.numerator, ratio.denominator, padtype="edge")
        values.append(moved + level)
        nearest.append(start + np.arange(len(moved)) * ratio.denominator // ratio.numerator)
    return replace(recording.at(np.concatenate(nearest), np.concatenate(values)), rate=rate)


def at_same_rate(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    """The model's rate if it has one, and otherwise the rate that most files have."""
    rates = [own_rate(recording) or options.rate for recording in recordings]
    if not (known := [float(rate) for rate in rates if rate]):
        return recordings
    usual, model = median_low(known), options.model_window
    if options.rate and not is_same_rate(usual, options.rate):
        notify(f"--rate is {options.rate:g} Hz, but the file states {usual:g} Hz, which was used")
    wanted = model.rate if model and model.rate else usual
    result, others, size = [], Counter[str](), 0
    for recording, rate in zip(recordings, rates, strict=True):
        if rate and not is_same_rate(rate, wanted):
            others[f"{rate:.4g}" if rate < 1000 else f"{rate:.0f}"] += 1
            with naming(recording.file):
                recording = resampled(replace(recording, rate=float(rate)), wanted)
            check_limit("values", size := size + recording.values.size)
        result.append(replace(recording, rate=wanted))
    if others:
        whose = "the model's" if model and model.rate else "the others'"
        notify(
            f"{others.total():,} recording(s) at {', '.join(list(others)[:5])} Hz were resampled "
            f"to {whose} {wanted:g} Hz"
        )
    return result
