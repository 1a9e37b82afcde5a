"""A known recording, written in random ways, gives the truth, or a message that names the cause."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

from hitref import read_recordings
from hitref.data import InvalidData
from tests.data.writing import table

WINDOW = 20
START = datetime(2024, 3, 4, 23, 59, 50)  # before midnight, on a day that could be a month


def dated(form):
    return lambda second: (START + timedelta(seconds=second)).strftime(form)


# The column's name, how it writes a second, and whether its unit is certain.
CLOCKS = [
    ("time_s", lambda t: f"{t:.4f}", True),
    ("Time (ms)", lambda t: round(t * 1000) + 5000, True),
    ("micros", lambda t: round(t * 1e6) + 1_300_000_000, True),
    ("timestamp", lambda t: round(t * 1e6) + 1_300_000_000, False),
    ("timestamp", lambda t: round(t * 1e9) + 1_500_000_000_000, False),
    ("timestamp", lambda t: round(t * 1000) + 1_700_000_000_000, True),
    ("time", lambda t: round(t * 1000) + 1234, False),
    ("when", dated("%Y-%m-%dT%H:%M:%S.%f"), True),
    ("Date", dated("%d/%m/%Y %H:%M:%S.%f"), True),
    ("stamp", dated("%m/%d/%y %I:%M:%S.%f %p"), True),
    ("time", dated("%d-%b-%Y %H:%M:%S.%f"), True),
]
COARSE = ("time", dated("%d.%m.%Y %H:%M:%S"), True)
# An extra column's cells, and whether it must be a channel. Any other must be named in a note.
EXTRAS = {
    "rise_time": (lambda rng, n: rng.uniform(1, 9, n).round(2), True),
    "Id": (lambda rng, n: rng.normal(0, 2, n).round(2), True),
    "alarm": (lambda rng, n: np.arange(n) // 15 % 2, False),
    "status": (lambda rng, n: np.zeros(n, int), False),
    "temp": (lambda rng, n: [f"{v:.1f}C" for v in rng.normal(20, 0.4, n)], False),
    "ratio": (lambda rng, n: ["#DIV/0!"] * n, False),
    "odometer": (lambda rng, n: 300 + 2 * np.arange(n), False),
    "remark": (lambda rng, n: ["ok", "warm"] * (n // 2) + ["ok"] * (n % 2), False),
}


def wide(names, rows, pick):
    return table([names, *rows], pick.choice(",;\t"))


def long(names, rows, pick):
    places = [(at, n) for at in range(1, len(names) - 1) for n in range(len(rows))]
    if pick.random() < 0.5:  # in turn, and not one sensor after the other
        places.sort(key=lambda place: place[1])
    each = [[rows[n][0], names[at], rows[n][at], rows[n][-1]] for at, n in places]
    return table([[names[0], "sensor", "value", "label"], *each])


def serial(names, rows, pick):
    mark, between = pick.choice([(":", ","), (": ", "  "), ("=", "\t"), (" = ", "; ")])
    names = [name.replace(" ", "") for name in names]
    return table(
        [[f"{n}{mark}{v}" for n, v in zip(names, row, strict=True)] for row in rows], between
    )


def attempt(path, **options):
    """What was read, or None, and all that was said."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            found, said = read_recordings(path, window=WINDOW, **options), []
        except InvalidData as refusal:
            found, said = None, [str(refusal)]
    return found, "\n".join([*said, *(str(note.message) for note in notes)])


@pytest.mark.parametrize("seed", range(150))
def test_the_truth_is_read_or_the_cause_is_named(tmp_path, seed):
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    write, coarse = pick.choice([wide, wide, long, serial]), pick.random() < 0.15
    clocks = CLOCKS[:7] if write is serial else [COARSE] if coarse else CLOCKS
    clock, spell, certain = pick.choice(clocks)
    coarse = spell is COARSE[1]
    rate, count = pick.choice([10, 25, 50] if coarse else [12.5, 26, 50, 104, 200]), 400
    kept = np.arange(count)
    if lost := 0 if coarse else pick.choice([0, 0, 1, 12, 60]):
        inside = np.setdiff1d(kept[1:-1], range(count // 2 - 1, count // 2 + 1))
        kept = np.setdiff1d(kept, rng.choice(inside, lost, replace=False))
    jitter = rng.uniform(-0.1, 0.1, len(kept)) * (not coarse and pick.random() < 0.3)
    times = (kept + 1 + jitter) / rate
    values = rng.normal(0, 3, (len(kept), 3)).round(2)
    labels = np.where(kept < count // 2, "run", "walk")
    extras = pick.sample(sorted(EXTRAS), pick.randrange(3)) if write is wide else []
    columns = [list(map(spell, times)), *values.T, *(EXTRAS[e][0](rng, len(kept)) for e in extras)]
    rows = list(zip(*columns, labels, strict=True))
    backwards = write is wide and not coarse and pick.random() < 0.1
    path = tmp_path / "log.csv"
    path.write_text(write([clock, *"xyz", *extras, "label"], rows[:: -1 if backwards else 1], pick))

    found, said = attempt(path)
    if backwards:
        assert found is None and "time runs backwards" in said
        return
    if write is long:
        assert "--channel-column sensor" in said
        found, said = attempt(path, channel_column="sensor")
    assert found is not None, said
    for name in extras:
        assert name in found.channels if EXTRAS[name][1] else f'"{name}"' in said
    assert found.channels[:3] == ("x", "y", "z")
    assert found.rate == (pytest.approx(rate, rel=0.003) if certain else None)
    assert f"lacks {lost} of {count}" in said if lost else "lacks" not in said
    assert lost or extras or not said
    parts = [values[labels == label] for label in ("run", "walk")]
    windows = [p[at : at + WINDOW].T for p in parts for at in range(0, len(p) - WINDOW + 1, WINDOW)]
    np.testing.assert_array_equal(found.X[:, :3], windows)
    assert found.y.tolist() == sorted(found.y) and set(found.y) == {"run", "walk"}
