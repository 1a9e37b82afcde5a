"""What the monitor reported, as coordinates: over the signal, and against other rules."""

from collections.abc import Sequence

import numpy as np

from hitref.evaluation.events import STRICTNESS, Replayed
from hitref.evaluation.outcome import Facts
from hitref.events.tally import Verdicts
from hitref_cli.report.drawing import WIDTH, polyline, scaled, scatter, trace

PASSAGES, CHANNELS = 3, 3
LONGEST = 60  # windows in a drawing; in a longer one, events would run together


def drawn_events(replayed: Replayed) -> Facts:
    """The passages with the most mistakes, and misses against false events."""
    worst = sorted(
        replayed.own, key=lambda one: (-len(one.missed) - len(one.false), -len(one.found))
    )
    curve = replayed.details()["event_trade_off"]
    false, missed = (np.array([point[name] for point in curve]) for name in ("false", "missed"))
    across, up = (scaled(counts, 0, max(1, counts.max())) for counts in (false, missed))
    own = [STRICTNESS.index(0)]
    return {
        "passages": [drawn_passage(one, replayed.rate) for one in worst[:PASSAGES]],
        "curve": polyline(across, up),
        "dots": scatter(across, up),
        "chosen": scatter(across[own], up[own]),
        "most_false": max(1, int(false.max())),
        "most_missed": max(1, int(missed.max())),
    }


def drawn_passage(verdicts: Verdicts, rate: float | None) -> Facts:
    passage, track = verdicts.passage, verdicts.passage.track
    mistakes = [event.start for event in verdicts.missed] + [at for at, _ in verdicts.false]
    times = mistakes or [event.start for event in passage.own]
    start, end = busiest(times, passage.start, passage.end, LONGEST * passage.window)

    def place(sample: int) -> float:
        return round(WIDTH * (min(max(sample, start), end) - start) / (end - start), 1)

    ends = {event: event.late - passage.window for event in passage.own}
    reports = [(at, event.label, True) for event, at in verdicts.found]
    reports += [(at, label, False) for at, label in verdicts.false]
    return {
        "recording": track.name,
        "group": track.group,
        "traces": [trace(np.real(values[start:end])) for values in track.values[:CHANNELS]],
        "events": [
            {
                "x": place(event.start),
                "width": max(2, round(place(last) - place(event.start), 1)),
                "label": event.label,
                "missed": event in verdicts.missed,
            }
            for event, last in ends.items()
            if event.start < end and last > start
        ],
        "reports": [
            {"x": place(at), "label": label, "right": right}
            for at, label, right in reports
            if start <= at < end
        ],
        "ends": (start / (rate or 1), end / (rate or 1)),
        "unit": "seconds" if rate else "samples",
    }


def busiest(times: Sequence[int], start: int, end: int, length: int) -> tuple[int, int]:
    """The stretch of at most this length that holds the most of these times."""
    marks = np.sort(times or [start])
    counts = marks.searchsorted(marks + 0.9 * length) - np.arange(len(marks))
    first = max(start, min(int(marks[counts.argmax()]) - length // 20, end - length))
    return first, min(end, first + length)
