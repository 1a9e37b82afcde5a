"""Find a recording's nominal rate from its clock, and bring recordings to one rate."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from hitref.data.options import ReadOptions
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, check_limit, naming
from hitref.notice import notify
from hitref.spec.model import Array
from hitref.spec.window import interpolate

SAME_RATE = 0.05  # rates this close are not worth resampling
PAUSE = 50  # usual steps between two samples, from which a gap is a pause and no loss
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
    name = re.sub(r"ss\.\w+", "s", name)  # ELAN's "ss.msec" is seconds with a fraction
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    for tick, unit in _UNITS.items():
        if any(re.fullmatch(unit, word) for word in words):
            return tick
    return None


def guessed_tick(name: str, times: Array) -> float | None:
    """The seconds in a clock's unit, where its values leave no doubt."""
    known = times[:1000][np.isfinite(times[:1000])].clip(-1e300, 1e300)
    if not (pace := pace_of(np.diff(known))):
        return None
    fractional = bool((known % 1).any())
    for tick, longest in ((1.0, 1.5), (1e-3, 60), (1e-6, 1.5), (1e-9, math.inf)):
        if 0.9e9 < known[0] * tick < 2.2e9:  # Unix time, from 1998 to 2039
            # An uptime in a finer unit gets as large, but then its steps seem oddly long.
            step = pace.step * tick
            minutes = round(step) % 60 == 0 and 86400 % max(1, round(step)) == 0
            named = re.search("unix|epoch|utc|posix", name.lower())
            return tick if step <= longest or minutes or named or fractional else None
    if name.strip().lower() == "timestamp" and known[0] == 0 and 1 < pace.step <= 1000:
        return 1e-3  # as Edge Impulse counts
    days = 36500 < known[0] < 55000 and pace.step < 1e-3  # as a spreadsheet may count, from 1900
    return 1.0 if pace.step < 1 and fractional and not days else None


class Pace(NamedTuple):
    """How a clock runs, in its own units."""

    step: float  # from one sample to the next, when none is lost
    doubt: float  # the share by which the clock's resolution may put that off
    lost: int = 0  # samples


def pace_of(steps: Array, tick: float | None = None) -> Pace | None:
    """The nominal step, which pauses, restarts, lost samples and a coarse clock do not change."""
    forward = steps[(steps > 0) & (steps < 1e100)]
    if len(forward) < 2 or forward.min() < 1e-100:
        return None
    if np.count_nonzero(steps == 0) > len(forward) / 10:
        return _coarse_pace(steps)
    step = low = float(np.quantile(forward, 0.2, method="lower"))
    for _ in range(3):
        step = float(forward[forward <= 1.501 * step].mean())
    run = steps[(steps >= 0) & (steps <= PAUSE * step)]
    counts = np.round(run / step)
    # Single and double steps, evenly mixed, come from rounding if there are many of the double,
    # or if the single is one of the usual resolutions: a millisecond, or Windows' 15.6.
    usual = any(abs(low * (tick or 1e-3) / fine - 1) < 0.05 for fine in (1e-3, 0.0156))
    mixed = run.mean() > (1.1 if usual else 1.4) * low
    rounded = mixed and np.ptp(np.cumsum(run - run.mean())) < 1.9 * low
    regular = np.mean((counts > 0) & (np.abs(run / step - counts) <= 0.3)) >= 0.8
    most = steps[(steps >= 0) & (steps <= 5 * np.quantile(forward, 0.95, method="lower"))]
    if rounded or not regular or most.mean() > 3 * step:  # the last if samples come in bursts
        return Pace(float(most.mean()), float(np.ptp(most) / most.sum()))  # no loss can be told
    error = np.cumsum(run - counts * step)
    late = (counts == 2) & (np.append(run[1:], step) + run < 2.5 * step)  # the next one catches up
    late |= (counts == 2) & (np.append(step, run[:-1]) + run < 2.5 * step)
    total = np.where(late, 1, counts.clip(1)).sum()
    swapped = 2 * np.count_nonzero((steps < 0) & (steps > -1.5 * step))  # each makes two gaps
    lost = int(total - len(run) - swapped)
    return Pace(float(run.sum() / total), float(np.ptp(error) / run.sum()), lost)


def _coarse_pace(steps: Array) -> Pace | None:
    """Several samples share each time, so they are counted from one tick to the next."""
    ticks = np.flatnonzero(steps != 0)
    whole = (steps[ticks[:-1]] > 0) & (steps[ticks[1:]] > 0)  # the first and last are cut short
    counts, lasts = np.diff(ticks)[whole], steps[ticks[1:]][whole]
    if not len(counts):
        return None
    tick, usual = median_low(lasts.tolist()), median_high(counts.tolist())
    skips = np.mean(np.abs(lasts / tick - np.round(lasts / tick).clip(1)) < 0.01) > 0.9
    sound = lasts <= (1.5 if skips else 10) * tick
    if skips and usual >= 5:  # a tick that lacks samples is passed over
        full = np.mean(counts == (most := counts.max()))
        exact = full > 0.6 or (full > 0.3 and most - 2 in counts and len(counts) > 4)
        sound &= counts >= (most if exact else 2 * usual - np.quantile(counts, 0.9) - 1)
    if not sound.any():
        return None
    step, unbroken = lasts[sound].sum() / counts[sound].sum(), lasts <= PAUSE * tick
    lost = round(lasts[unbroken].sum() / step - counts[unbroken].sum())
    return Pace(float(step), float((1 + np.ptp(counts[sound])) / counts[sound].sum()), lost)


def clock_steps(recording: Recording) -> Array:
    """From each sample to the next, in the clock's units; NaN between takes."""
    assert recording.times is not None
    steps = np.diff(recording.times.clip(-1e300, 1e300))
    return np.where(recording.changes(recording.takes, recording.groups), np.nan, steps)


def _pace(recording: Recording) -> Pace:
    if recording.times is None:
        return Pace(0, 0)
    steps = clock_steps(ordered := recording.take_by_take())
    # Nothing is lost if the logger rested between two labels.
    rests = ordered.changes(ordered.labels)
    if rests.any() and (steps > 0).any():
        steps[rests & (steps > 1.5 * np.median(steps[steps > 0]))] = np.nan
    return pace_of(steps, recording.tick) or Pace(0, 0)


def own_rate(recording: Recording, pace: Pace | None = None) -> float:
    """The rate that the file states or its clock shows, or 0."""
    period = (pace or _pace(recording)).step * (recording.tick or 0)
    return recording.rate or (float(f"{1 / period:.6g}") if 1e-15 < period < 1e15 else 0)


def seconds(recording: Recording, samples: Array) -> Array | None:
    """When these samples were taken, counted from the first of the file."""
    if recording.times is not None and recording.tick and np.isfinite(recording.times).all():
        times = recording.times.clip(-1e300, 1e300)
        return np.asarray((times[samples] - times[0]) * recording.tick)
    return samples / recording.rate if recording.rate else None


def _differ(one: float, other: float, by: float = SAME_RATE) -> bool:
    return abs(one / other - 1) > by


def resampled(recording: Recording, own: float, rate: float) -> Recording:
    """The recording at another rate, each take by itself, filtered against aliasing."""
    from scipy.signal import resample_poly

    if _differ(max(own, rate), min(own, rate), FARTHEST_RATE):
        raise InvalidData(
            f"its rate is {own:g} Hz, too far from {rate:g} Hz to resample. If its clock is "
            "misread, give --time-column none and --rate"
        )
    ratio = Fraction(rate / own).limit_denominator(500)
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
    return recording.at(np.concatenate(nearest), np.concatenate(values))


def with_rates(recordings: Sequence[Recording], given: float | None) -> list[Recording]:
    """Each with its own rate: what the user gives, or else its file states or its clock shows."""
    paced = [(one, _pace(one)) for one in recordings]
    if lossy := [(one.file, pace.lost, len(one)) for one, pace in paced if pace.lost > 0]:
        some = "; ".join(f"{file} lacks {lost:,} of {lost + n:,}" for file, lost, n in lossy[:3])
        total = sum(lost for _, lost, _ in lossy)
        notify(f"{len(lossy):,} recording(s) lost {total:,} samples, which were not filled: {some}")
    rates = [own_rate(one, pace) for one, pace in paced]
    if overruled := given and all(rate and _differ(rate, given) for rate in rates):
        notify(f"the files show {median_low(rates):g} Hz, but --rate {given:g} was taken")
        rates = [rate * (given or 1) / median_low(rates) for rate in rates]
    # Clocks of no known unit still show which recordings ran faster than most.
    steps = [0 if rate else pace.step for rate, (_, pace) in zip(rates, paced, strict=True)]
    usual, result = median_high([step for step in steps if step] or [1]), []
    for (one, pace), rate, step in zip(paced, rates, steps, strict=True):
        if not 1 / FARTHEST_RATE <= (speed := usual / (step or usual)) <= FARTHEST_RATE:
            notify(f"the clock of {one.file} seems to have another unit than the others")
            speed = 1
        own, tick = rate or (given and given * speed), None if overruled else one.tick
        result.append(replace(one, rate=own, tick=tick, speed=speed, doubt=pace.doubt))
    return result


def at_same_rate(recordings: Sequence[Recording], options: ReadOptions) -> list[Recording]:
    """The model's rate if it has one, or else the given one, or else that of most files."""
    known = [(one.rate, one.doubt) for one in recordings if one.rate]
    sure = [rate for rate, doubt in known if doubt < 0.01] or [rate for rate, _ in known]
    trained = options.model_window.rate if options.model_window and known else None
    wanted = trained or options.rate or (median_low(sure) if sure else None)
    whose = "the model's" if trained else "the given" if options.rate else "the others'"
    unit, goal = ("Hz", f"{whose} {wanted:g} Hz") if wanted else ("times the usual rate", "that")
    result, others, size = [], defaultdict[str, dict[str, str]](dict), 0
    for one in recordings:
        own, fate = one.rate or one.speed * (wanted or 1), "were left as they are, close"
        if _differ(own, wanted or 1, SAME_RATE + one.doubt):
            with naming(one.file):
                one, fate = resampled(one, own, wanted or 1), "were resampled"
            check_limit("values", size := size + one.values.size)
        if _differ(own, wanted or 1, 0.01 + one.doubt):
            others[fate][one.file] = f"{own:.4g}" if own < 1000 else f"{own:.0f}"
        result.append(replace(one, rate=wanted and float(wanted)))
    for fate, files in others.items():
        rates = ", ".join(list(dict.fromkeys(files.values()))[:5])
        some = ", ".join(list(files)[:2])
        notify(f"{len(files):,} recording(s) at {rates} {unit} {fate} to {goal}, such as {some}")
    return result
