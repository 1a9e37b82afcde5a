"""Generated recordings with events or states whose times are known."""

import numpy as np

RATE, WINDOW = 50, 32
SHAPES = {
    "knock": np.array([3, -3, 2.5, -2, 1.5, -1.0]),  # much shorter than a window
    "swing": 2 * np.sin(np.arange(70) / 2.2),  # twice as long as one
}


def knocks_and_swings(seed, count=12):
    """A signal, each sample's label, and each event's start, end and label."""
    rng = np.random.default_rng(seed)
    starts = np.cumsum(rng.integers(170, 230, count)) - 80
    x = rng.normal(0, 0.15, starts[-1] + 200) + 0.3 * np.sin(np.arange(starts[-1] + 200) / 25)
    labels, events = np.full(len(x), "quiet", "U8"), []
    for start, label in zip(starts.tolist(), [*SHAPES] * count, strict=False):
        end = start + len(SHAPES[label])
        x[start:end] += SHAPES[label] * rng.uniform(0.8, 1.2)
        labels[start:end] = label
        events.append((start, end, label))
    return x.round(3), labels, events


def slow_and_fast(seed, count=8, noise=1.3):
    """Two states, in so much noise that single windows often mistake them."""
    rng = np.random.default_rng(seed)
    fast = np.resize([False, True], count).repeat(rng.integers(350, 450, count))
    x = np.sin(np.cumsum(np.where(fast, 0.9, 0.35))) + rng.normal(0, noise, len(fast))
    return x.round(3), np.where(fast, "fast", "slow")


def write_log(path, x, labels=None):
    rows = [f"{n / RATE:.2f},{value}" for n, value in enumerate(x)]
    rows = rows if labels is None else map(",".join, zip(rows, labels, strict=True))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["time_s,x" + ",label" * (labels is not None), *rows]) + "\n")
    return path


def write_people(folder, make=knocks_and_swings, people=3):
    for person in range(people):
        write_log(folder / f"p{person}.csv", *make(person)[:2])
    return folder


def assert_reported_once(reports, events):
    assert [label for _, label in reports] == [label for *_, label in events]
    for (at, _), (start, end, _) in zip(reports, events, strict=True):
        assert start <= at < end + WINDOW
