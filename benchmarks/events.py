"""Events and steadied states on real recordings, with the rule chosen by training alone.

gestures    The first two thirds of each recording train, and the last third is replayed.
commands    Each third of the speakers is new in turn. Their words come one every 5 seconds, 10 dB
            above a background that training never heard. Five of the ten words are events.
toothbrush  Each of the four brushings is new in turn.
"""

import json
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import archive
from benchmarks.results import Results
from hitref import HitRocketClassifier, engine, read_recordings
from hitref.evaluation import score
from hitref.events.tally import Passage, Tally
from hitref.events.tracks import Track, with_background
from hitref.notice import Notice
from hitref.spec.model import Array
from hitref.spec.monitor import rule_of

KEYWORDS, SOUND_RATE = ("down", "left", "right", "stop", "up"), 16_000
SMALL: dict[str, Any] = {"n_features": 500, "precision": "int8"}
SPOTTER: dict[str, Any] = {"n_features": 2000, "precision": "int8", "bands": 24, "random_state": 0}


def gestures(folder: Path, seed: int) -> dict[str, Any]:
    data = read_recordings(folder, events=range(2, 13), window=64, rate=32)
    assert data.recording is not None and data.start is not None
    lengths = {track.name: len(track) for track in data.tracks}
    cut = np.array([lengths[name] * 2 // 3 for name in data.recording])
    model = HitRocketClassifier(**SMALL, random_state=seed).fit(data.take(data.start + 64 <= cut))
    replayed = score(model.model_, data.take(data.start >= cut)).replayed
    assert replayed is not None
    return replayed.figures()


def commands(folder: Path, third: int) -> dict[str, Any]:
    words = sorted(folder.glob("dataset/*/*.wav"))
    new = sorted({word.name.partition("_")[0] for word in words})[third::3]
    heard, unheard = sorted(folder.glob("background_noise/*.wav"))[:: -1 if third % 2 else 1]
    known = [word for word in words if word.name.partition("_")[0] not in new]
    data = read_recordings([*known, heard], events=KEYWORDS, pattern="{label}/{group}_*.wav")
    model = HitRocketClassifier(**SPOTTER, max_false_events=5).fit(data).model_

    spoken = read_recordings(sorted(set(words) - set(known)), pattern="{label}/*.wav")
    noise = np.ravel(read_recordings([unheard], pattern="{label}/*.wav", window=SOUND_RATE).X)
    assert spoken.y is not None
    order = np.random.default_rng(third).permutation(len(spoken.X))
    starts = SOUND_RATE * (2 + 5 * np.arange(len(order)))
    signal = np.resize(noise, 5 * SOUND_RATE * len(order)).astype(np.float32)
    for start, word in zip(starts, (spoken.X[at] for at in order), strict=True):
        signal[start : start + len(word)] += word * noise.std() / word.std() * 10 ** (10 / 20)
    track = with_background(Track(signal[None], starts, starts + SOUND_RATE, spoken.y[order]), "")
    passage = Passage(track, 0, len(track), KEYWORDS, model.window.length)
    return Tally.of([passage.judge(engine.events(model, signal))]).figures(SOUND_RATE)


def brushings(folder: Path) -> Iterator[tuple[Array, Array]]:
    """Each filmed brushing's signal, and for each sample whether the brush was at work."""
    data = read_recordings(
        folder, pattern="har_record/*_{label}.npy", window=50, rate=50, skip_bad_rows=True
    )
    names = [Path(file).name[:17] for file in data.places["file"]]
    started = pd.to_datetime(names, format="%Y-%m-%dT%H%M%S")
    tasks = pd.read_csv(max(folder.glob("labels/*.csv")))  # the later export corrects the earlier
    for video in pd.read_csv(folder / "videos.csv").to_dict("records"):
        zero = pd.to_datetime(video["filename"], format="VID_%Y%m%d_%H%M%S.mkv")
        second = np.array((started - zero).total_seconds()) + data.places["time"]
        second -= video["label_alignment"]
        task = tasks[tasks["video_url"].str.endswith(video["data_url"].split("id=")[1])]
        spans = json.loads(task["activity"].iloc[0])
        filmed = (second >= 0) & (second < max(span["end"] for span in spans))
        times = (second[filmed, None] + np.arange(50) / 50).ravel()
        brushing = [
            (s["start"] <= times) & (times < s["end"]) for s in spans if s["labels"] == ["brushing"]
        ]
        yield (
            np.hstack(list(np.asarray(data.X)[filmed])),
            np.where(np.any(brushing, 0), "brushing", "other"),
        )


def toothbrush(folder: Path, new: int) -> dict[str, Any]:
    """Accuracy is that of the label which holds at the end of each window that has one label."""
    found = list(brushings(folder))
    signal, labels = found.pop(new)
    with TemporaryDirectory() as logs:
        for number, (x, y) in enumerate(found):
            table = pd.DataFrame(x.T, columns=list("xyz")).assign(label=y)
            table.to_csv(Path(logs, f"{number}.csv"), index=False)
        data = read_recordings(logs, pattern="{group}.csv", window=50, hop=25, rate=50)
    model = HitRocketClassifier(**SMALL, random_state=0).fit(data).model_
    raw = engine.predict(model, sliding_window_view(signal, 50, axis=1).swapaxes(0, 1))
    times, said = map(np.array, zip(*engine.events(model, signal), strict=True))
    steps, hop = np.arange(len(raw)), rule_of(model).hop
    shown = {"reading": raw, "hop": raw[steps // hop * hop]}
    shown["steadied"] = said[times.searchsorted(steps + 49, "right") - 1]
    truth = sliding_window_view(labels, 50)
    pure = (truth == truth[:, :1]).all(axis=1)
    figures = {"windows": pure.sum(), "true_changes": np.count_nonzero(labels[1:] != labels[:-1])}
    for name, own in shown.items():
        figures[f"{name}_changes"] = np.count_nonzero(own[1:] != own[:-1])
        figures[f"{name}_right"] = np.count_nonzero((own == truth[:, -1])[pure])
    return figures


def main() -> None:
    parser = archive.parser(__doc__)
    runs = {gestures: 5, commands: 3, toothbrush: 4}
    parser.add_argument("--only", nargs="+", default=[measure.__name__ for measure in runs])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    for measure, count in runs.items():
        if (name := measure.__name__) in arguments.only:
            results = Results(
                "steadying" if measure is toothbrush else "events", ["dataset", "run"]
            )
            for run in range(count):
                folder = arguments.data / "recordings" / name
                results.ensure(partial(measure, folder, run), dataset=name, run=run)
                print(results.rows[-1], flush=True)


if __name__ == "__main__":
    main()
