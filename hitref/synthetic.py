"""Data to try things on, with no download.

`python -m hitref.synthetic FOLDER` writes a folder of recordings.
"""

import argparse
from pathlib import Path

import numpy as np

from hitref.atomic import FilePath
from hitref.spec.model import Array, Floats

SHAPES = ("cylinder", "bell", "funnel")
RATE = 50
# Steps a second, the swing of x, y and z in thousandths of g, and the height of a step's jolt.
ACTIVITIES = {
    "rest": (0.3, (8, 8, 4), 0),
    "walk": (1.8, (160, 90, 220), 150),
    "stairs": (1.6, (110, 130, 260), 420),
    "run": (2.7, (380, 200, 620), 500),
}


def cylinder_bell_funnel(
    n_series: int, length: int = 128, random_state: int | np.random.Generator | None = None
) -> tuple[Floats, Array]:
    """Saito's three shapes in unit noise, as (series, length), and their labels.

    Each series has one event about 6 high. It starts between an eighth and a quarter of the way
    in, and lasts a quarter to three quarters of the length. A cylinder is flat, a bell rises and
    then drops, and a funnel jumps and then falls.
    """
    rng = np.random.default_rng(random_state)
    shape = np.arange(n_series) % len(SHAPES)
    start = rng.uniform(length / 8, length / 4, (n_series, 1))
    duration = rng.uniform(length / 4, 3 * length / 4, (n_series, 1))
    along = (np.arange(length) - start) / duration
    outline = np.choose(shape[:, None], [np.ones_like(along), along, 1 - along])
    event = rng.normal(6, 1, (n_series, 1)) * outline * ((along >= 0) & (along <= 1))
    return event + rng.normal(size=event.shape), np.array(SHAPES)[shape]


def write_recordings(
    folder: FilePath,
    people: int = 6,
    seconds: float = 20,
    random_state: int | np.random.Generator | None = 0,
) -> list[Path]:
    """Write a made-up accelerometer's recordings, such as `walk/p1.csv`, and give their paths.

    Each person rests, walks, climbs stairs and runs, with a pace, a vigour and a tilt of the sensor
    that are their own. A file has a clock at 50 Hz and three axes. No other file is replaced.
    """
    rng = np.random.default_rng(random_state)
    time = np.arange(round(seconds * RATE)) / RATE
    texts = {}
    for person in range(1, people + 1):
        pace, vigour, tilt = rng.normal([1, 1, 0], [0.07, 0.15, 0.15])
        for activity, (steps, swing, jolt) in ACTIVITIES.items():
            drift = np.cumsum(rng.normal(0, 0.02, len(time)))
            angle = 2 * np.pi * (steps * pace * time + rng.random()) + drift
            x, y, z = vigour * np.array(swing)[:, None] * np.sin([angle + 1, angle / 2, angle])
            z += 1000 + vigour * jolt * np.maximum(0, np.cos(angle)) ** 8
            tilted = [x * np.cos(tilt) + z * np.sin(tilt), y, z * np.cos(tilt) - x * np.sin(tilt)]
            rows = np.column_stack([1000 * time, *rng.normal(tilted, 20)]).round().astype(int)
            lines = ["time_ms,x (mg),y (mg),z (mg)", *(",".join(map(str, row)) for row in rows)]
            texts[Path(folder, activity, f"p{person}.csv")] = "\n".join([*lines, ""]).encode()
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text:
            raise FileExistsError(f"{path} holds other data. Give a new folder")
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
    return list(texts)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a folder of made-up recordings.")
    parser.add_argument("folder")
    parser.add_argument("--people", type=int, default=6, help="how many (default: 6)")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other people")
    given = parser.parse_args()
    try:
        paths = write_recordings(given.folder, given.people, random_state=given.seed)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"wrote {len(paths)} recordings to {given.folder}")


if __name__ == "__main__":
    main()
