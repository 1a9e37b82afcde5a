"""Events from label columns, intervals and folders of takes, and the windows that teach them."""

import wave

import numpy as np
import pytest

from hitref import read_recordings
from hitref.data import InvalidData
from hitref.notice import Notice
from tests.events.logs import RATE, WINDOW, knocks_and_swings, write_log

X, LABELS, EVENTS = knocks_and_swings(0)


def events_of(data):
    tracks = [track.only(track.among(data.events)) for track in data.tracks]
    return [each for t in tracks for each in zip(t.starts, t.ends, t.labels, strict=True)]


def held(data, start, end):
    """How many samples of this span each window holds."""
    return (np.minimum(data.start + WINDOW, end) - np.maximum(data.start, start)).clip(0)


def test_short_and_long_events_are_taught_with_their_near_misses(tmp_path):
    log = write_log(tmp_path / "log.csv", X, LABELS)
    data = read_recordings(log, events="knock, swing", window=WINDOW)
    assert "12 events in a background of quiet" in data.account and events_of(data) == EVENTS
    assert np.array_equal(data.X, X[data.start[:, None] + np.arange(WINDOW)])
    for start, end, label in EVENTS:
        share = held(data, start, end) / min(WINDOW, end - start)
        assert set(data.y[share >= 0.7]) == {label}
        assert set(data.y[share <= 0.5][share[share <= 0.5] > 0]) <= {"quiet"}
    assert any((data.y[held(data, start, end) > 0] == "quiet").any() for start, end, _ in EVENTS)


def test_without_the_flag_the_note_on_short_classes_names_it(tmp_path):
    with pytest.warns(Notice, match="give --events knock"):
        read_recordings(write_log(tmp_path / "log.csv", X, LABELS), window=WINDOW)


def test_unlabelled_samples_are_background_only_if_there_is_no_other(tmp_path):
    sparse = np.where(LABELS == "quiet", "", LABELS)
    log = write_log(tmp_path / "log.csv", X, sparse)
    assert set(read_recordings(log, events=["knock", "swing"]).y) == {
        "background",
        "knock",
        "swing",
    }
    partly = np.where(np.arange(len(X)) < 1000, sparse, LABELS)
    with pytest.warns(Notice, match="samples have no label, and were left out"):
        data = read_recordings(write_log(log, X, partly), events="knock,swing", window=WINDOW)
    assert data.start[data.y == "quiet"].min() >= 999 and data.start[data.y == "knock"].min() < 200


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{0}\t{0}\tknock"),  # Audacity's point labels
        ("", "{0},knock"),
        ("time,label\n", "{0},knock"),
        ("onset,duration,label\n", "{0},0,knock"),
        ("start,end,label\n0.0,45.0,walking\n", "{0},{0},knock"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*have no label")
def test_instants_are_events(tmp_path, header, row):
    starts = [start for start, _, label in EVENTS if label == "knock"]
    marks = tmp_path / "marks.txt"
    marks.write_text(header + "\n".join(row.format(f"{at / RATE:.2f}") for at in starts))
    data = read_recordings(write_log(tmp_path / "log.csv", X), intervals=marks, events="knock")
    assert events_of(data) == [(at, at + 1, "knock") for at in starts]
    assert data.shapes() == {(RATE,)}


@pytest.mark.parametrize(
    ("labels", "events", "cause"),
    [
        (
            LABELS,
            "knock,fall",
            'no sample has the label "fall" of --events. Its labels are "knock"',
        ),
        (np.where(np.arange(len(X)) < 700, LABELS, "quiet"), "knock", "too few events: 2 of"),
        (LABELS, "knock,swing,quiet", "no background"),
        (np.resize(["knock"] * 20 + ["quiet"] * 3, len(X)), "knock", "no background"),
    ],
)
def test_data_that_cannot_teach_events_is_refused(tmp_path, labels, events, cause):
    with pytest.raises(InvalidData, match=cause):
        read_recordings(write_log(tmp_path / "log.csv", X, labels), events=events, window=WINDOW)


def write_sound(path, x):
    path.parent.mkdir(parents=True, exist_ok=True)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 1000, 0, "NONE", ""))
        file.writeframes((3000 * x).astype("<i2").tobytes())


@pytest.mark.parametrize("pattern", [None, "words/{label}/{group}_*.wav"])
def test_takes_are_set_into_the_background(tmp_path, pattern):
    rng, times = np.random.default_rng(0), np.arange(200)
    write_sound(tmp_path / "background_noise" / "fan.wav", rng.normal(0, 0.1, 5000))
    for label, pitch in (("go", 0.4), ("other", 1.5)):
        for name in ("ann_1", "ann_2", "bob_1", "bob_2"):
            word = np.sin(pitch * times) * (np.abs(times - 100) < 50)
            write_sound(tmp_path / "words" / label / f"{name}.wav", word)
    data = read_recordings(tmp_path, events="go", pattern=pattern)
    assert set(data.y) == {"go", "other", "background_noise"} and data.shapes() == {(200,)}
    assert set(data.groups) == {"ann", "bob"} if pattern else data.groups is None
    for track in data.tracks:
        for start, end, label in zip(track.starts, track.ends, track.labels, strict=True):
            if label == "go":  # the word, without its silence, stands out of the noise before it
                assert 85 < end - start < 125
                assert track.values[0, start:end].std() > 1.2 * track.values[0, :150].std() > 0
