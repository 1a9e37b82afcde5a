"""Sensor logs, with one sample a row."""

import numpy as np
import pandas as pd
import pytest

from hitref.notice import Notice
from hitref.spec import Window
from tests.data.writing import assert_holds, npy, table

VALUES = np.random.default_rng(0).normal(size=(30, 3)).round(3)
LABELS = ["walk"] * 11 + ["run"] * 9 + ["walk"] * 10
# Windows of 4 every 3 rows start afresh at rows 11 and 20, where the label changes.
STARTS = [0, 3, 6, 11, 14, 20, 23, 26]
CUT = {"window": 4, "hop": 3}


def log(**columns):
    """Columns to add or replace; None drops one."""
    channels = dict(zip("xyz", VALUES.T, strict=True))
    columns = {"time": np.arange(30) * 20, **channels, "label": LABELS, **columns}
    return pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})


def csv(frame, **options):
    return frame.to_csv(**{"index": False, **options})


def windows(starts, length=4):
    return [VALUES[start : start + length].T for start in starts]


def assert_cut(dataset, labels=LABELS):
    assert_holds(dataset, windows(STARTS), [labels[start] for start in STARTS])
    assert dataset.places["start"].tolist() == STARTS


def for_model(channels):
    zeros = np.zeros(channels, np.float32)
    return {"model_window": Window(4, zeros, zeros + 1), "model_labels": ("run", "walk")}


CLOCKS = {
    "time": np.arange(30) * 0.02,
    "Timestamp": pd.date_range("2024-03-31", periods=30, freq="20ms"),
    "Time (s)": np.arange(30) * 0.5,
    "time_ms": 1_700_000_000_000 + np.arange(30) * 20,
    "t": np.arange(30),
    "millis": np.arange(30) * 20 + 977,
    "when": [f"14/03/2024 10:00:{second:02}" for second in range(30)],
}


@pytest.mark.parametrize("name", CLOCKS)
@pytest.mark.parametrize("header", [True, False])
def test_no_window_crosses_a_label_and_time_is_no_channel(read, name, header):
    frame = log(time=CLOCKS[name]).rename(columns={"time": name})
    assert_cut(read(csv(frame, header=header), **CUT, layout=None if header else "log"))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("clock", [{}, {"time": None}], ids=["time", "no time"])
def test_a_log_may_have_an_index_no_time_and_numbers_for_labels(read, header, index, clock):
    labels = [len(label) for label in LABELS]
    text = csv(log(label=labels, **clock), header=header, index=index)
    assert_holds(read(text, window=9), windows([0, 11, 20], 9), [4, 3, 4])


def test_rows_as_long_as_the_window_could_be_series_too(refusal):
    assert "--layout series or --layout log" in refusal(csv(log(), header=False), **CUT)


@pytest.mark.parametrize("form", ["({})", "{}-", "{} g"])
def test_a_channel_of_adorned_numbers_is_refused_and_not_left_out(refusal, form):
    frame = log(y=[form.format(abs(value)) for value in VALUES[:, 1]])
    assert "line 2, column 3" in refusal(csv(frame), **CUT)


@pytest.mark.parametrize("name", ["seconds_elapsed", "sample", "epoch", "PacketCounter"])
def test_a_second_clock_is_no_channel_either(read, name):
    assert_cut(read(csv(log(**{name: np.arange(30) // 4})), **CUT))


def test_a_first_column_that_only_behaves_like_a_clock_gets_a_notice(read):
    text = csv(log().rename(columns={"time": "Zeit"}))
    with pytest.warns(Notice, match='"Zeit" rises like a clock.*--time-column'):
        assert read(text, **CUT).channels == 4
    assert_cut(read(text, **CUT, time_column="Zeit"))


def test_the_stamps_of_a_serial_monitor_hide_no_channel(read):
    lines = csv(log(time=None)).splitlines(keepends=True)
    assert_cut(read("".join(f"12:00:01.{n:03} -> {line}" for n, line in enumerate(lines)), **CUT))


def test_a_log_as_an_array_is_cut_alike(read):
    labels = [len(label) for label in LABELS]
    assert_cut(read(npy(log(label=labels).to_numpy()), **CUT, layout="log"), labels)


def test_windows_do_not_overlap_unless_asked(read):
    assert read(csv(log()), window=5).places["start"].tolist() == [0, 5, 11, 20, 25]


def test_channels_may_be_chosen_in_any_order(read):
    dataset = read(csv(log(battery=3.3)), columns="z,x", **CUT)
    np.testing.assert_array_equal(dataset.X, np.array(windows(STARTS))[:, [2, 0]])
    assert dataset.channel_names == ("z", "x")


def test_the_summary_names_every_column(read):
    assert read(csv(log(note="ok")), **CUT).summary() == (
        "8 series of 4 points in 3 channels, 2 classes (comma-separated; a header; one sample a "
        'row; channels in columns "x", "y", "z"; labels in column "label"; time in column "time"; '
        'without column "note"; windows of 4 every 3 points)'
    )


@pytest.mark.parametrize("name", ["id", "series_id", "take"])
def test_an_id_column_gives_a_series_for_each_id(read, name):
    frame = log(**{name: [7] * 11 + [3] * 9 + [5] * 10})
    dataset = read(csv(frame), **({"id_column": name} if name == "take" else {}))
    assert_holds(dataset, [VALUES[:11].T, VALUES[11:20].T, VALUES[20:].T], ["walk", "run", "walk"])


def test_the_rows_of_two_ids_may_alternate(read):
    dataset = read(csv(log(id=["b", "a"] * 15, label=["run", "walk"] * 15)))
    assert_holds(dataset, [VALUES[::2].T, VALUES[1::2].T], ["run", "walk"])


def test_no_window_crosses_an_id(read):
    dataset = read(csv(log(subject=[1] * 6 + [2] * 24, label="walk")), window=10)
    assert_holds(dataset, windows([6, 16], 10), ["walk"] * 2)


def test_no_window_crosses_a_restart_of_the_clock(read):
    with pytest.warns(Notice, match="starts again"):
        dataset = read(csv(log(time=[*range(14), *range(16)], label="walk")), window=8)
    assert_holds(dataset, windows([0, 14, 22], 8), ["walk"] * 3)


def test_samples_without_a_label_are_left_out_with_a_notice(read):
    with pytest.warns(Notice, match="9 samples have no label"):
        dataset = read(csv(log(label=[label.replace("run", "") for label in LABELS])), window=10)
    assert_holds(dataset, windows([0, 20], 10), ["walk"] * 2)


def test_a_label_too_brief_for_a_window_gets_a_notice(read):
    with pytest.warns(Notice, match=r'window of 10, and were left out: "run" \(at most 9\)'):
        read(csv(log()), window=10)


def test_a_pause_gets_a_notice(read):
    with pytest.warns(Notice, match="pauses in 1 place"):
        read(csv(log(time=[*range(15), *range(1000, 1015)])), **CUT)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("clock", [{}, {"time": None}], ids=["time", "no time"])
def test_a_model_gives_the_window_of_a_recording_without_labels(read, header, clock):
    text = csv(log(label=None, **clock), header=header)
    assert_holds(read(text, **for_model(3)), windows(range(0, 27, 4)), None)
    assert_holds(read(text, **for_model(3), hop=1), windows(range(27)), None)


@pytest.mark.parametrize(
    "content",
    [table(VALUES[:, :1]), table([VALUES[:, 0]]), npy(VALUES[:, 0]), npy(VALUES[:, :1])],
    ids=["column", "row", "flat array", "column array"],
)
def test_a_recording_of_one_channel_may_be_a_column_or_a_row(read, content):
    expected = [VALUES[start : start + 4, 0] for start in range(0, 27, 5)]
    assert_holds(read(content, **for_model(1), hop=5), expected, None)


def test_a_recording_is_cut_straight_through_if_its_labels_are_set_aside(read):
    assert_holds(read(csv(log()), **CUT, label_column="none"), windows(range(0, 27, 3)), None)


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (log(), {}, "Cut it with --window N or group it with --id-column"),
        (log(), {"window": 12}, "the longest stretch of one recording and one label has 11"),
        (log(id=[1] * 15 + [2] * 15), {}, "line 13: the label changes within one id"),
        (log().sample(frac=1, random_state=0), CUT, "time runs backwards"),
        (
            log(label=None, target=LABELS, activity=LABELS[::-1]),
            CUT,
            "Name one with --label-column",
        ),
        (log(), {**CUT, "columns": "x,time", "time_column": "time"}, "named twice"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_log_that_cannot_be_cut_is_refused_with_the_way_out(refusal, frame, options, cause):
    assert cause in refusal(csv(frame), **options)


def test_a_last_row_that_the_logger_did_not_finish_is_pointed_at(refusal):
    assert "line 32: this row has 2 cell(s)" in refusal(csv(log()) + "600,0.1", **CUT)
