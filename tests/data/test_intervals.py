"""Labels kept apart from their recordings."""

import json

import numpy as np
import pandas as pd
import pytest

from hitref import read_recordings
from hitref.notice import Notice
from tests.data.takes import PEOPLE, TAKES, assert_read, csv, refusal
from tests.data.writing import table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
SESSION = np.concatenate(list(TAKES.values()))  # 80 samples of run, then 80 of walk, at 50 Hz
REGIONS = [
    {"start": 0, "end": 1580, "timeserieslabels": ["run"]},
    {"start": 1600, "end": 3180, "timeserieslabels": ["walk"]},
]
UPLOADED = "/data/upload/1/9f3a01bc-session.csv"
FORMS = {
    "audacity": "0.000000\t1.600000\trun\n\\\t100.0\t900.0\n1.600000\t3.200000\twalk\n",
    "audacity, german": "0,000000\t1,600000\trun\n1,600000\t3,200000\twalk\n",
    "samples": "label;end;start\nrun;80;0\nwalk;160;80\n",
    "samples, as floats": "start,end,label\n0.0,80.0,run\n80.0,160.0,walk\n",
    "with a row of units": "start,end,label\ns,s,-\n0,1.6,run\n1.6,3.2,walk\n",
    "seconds": "Start,End,Activity\n0,1.6,run\n1.6,3.2,walk\n",
    "milliseconds": "start_ms,end_ms,label\n0,1600,run\n1600,3200,walk\n",
    "label studio": json.dumps(
        [{"data": {"csv": UPLOADED}, "annotations": [{"result": [{"value": r} for r in REGIONS]}]}]
    ),
    "label studio, short": json.dumps([{"csv": UPLOADED, "id": 1, "label": REGIONS}]),
    "label studio, csv": pd.DataFrame(
        {"annotation_id": [1], "csv": [UPLOADED], "label": [json.dumps(REGIONS)]}
    ).to_csv(index=False),
}


def session(save, labels, text=None):
    folder = save({"session.csv": text or csv(SESSION), "labels": labels})
    return {"path": folder / "session.csv", "intervals": folder / "labels"}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_windows(save, form):
    assert_read(**session(save, FORMS[form]))
    assert read_recordings(**session(save, FORMS[form])).X.shape == (2, 3, 80)


def test_seconds_need_a_clock_or_a_rate(save):
    given = session(save, FORMS["audacity"], table(SESSION))
    assert "--rate" in refusal(**given)
    assert_read(**given, rate=50)


def test_seconds_follow_the_clock_across_a_pause(save):
    times = np.append(np.arange(80), np.arange(80) + 100) / 50 + 1_700_000_000
    text = table([["time", *"xyz"], *np.column_stack([times, SESSION])])
    with pytest.warns(Notice, match="lacks 20 of 180"):
        assert_read(**session(save, "0.0\t1.9\trun\n1.9\t3.6\twalk\n", text))


def test_a_table_without_a_header_labels_many_recordings(save):
    names = {key: f"exp{n:02}_user{n % 2:02}.txt" for n, key in enumerate(TAKES, 1)}
    rows = [[n, n % 2, label, 0, 40] for n, (label, _) in enumerate(TAKES, 1)]
    folder = save(
        {names[key]: table(take, " ") for key, take in TAKES.items()}
        | {"labels.txt": table(rows, " ")}
    )
    given = {"intervals": folder / "labels.txt", "pattern": "exp{recording}_user{group}.txt"}
    found = assert_read(folder, **given, interval_columns="recording,group,label,start,end")
    assert found.groups.tolist() == [1, 1, 0, 0] * 2
    assert "--interval-columns" in refusal(folder, **given)


def test_a_table_may_name_files_and_people(save):
    rows = [[f"{person}{len(label)}", person, label, 0, 40] for label, person in TAKES]
    takes = {f"raw/{row[0]}.csv": csv(take) for row, take in zip(rows, TAKES.values(), strict=True)}
    folder = save(takes | {"a.csv": table([["file", "subject", "label", "start", "end"], *rows])})
    assert assert_read(folder, intervals=folder / "a.csv").groups.tolist() == PEOPLE


def test_each_recording_may_have_a_file_of_labels(save):
    takes = {f"{p}{len(k)}.csv": csv(take) for (k, p), take in TAKES.items()}
    folder = save(takes | {f"{p}{len(k)}.txt": f"0.0\t0.8\t{k}\n" for k, p in TAKES})
    assert_read(folder, intervals=folder)


def test_samples_in_no_interval_or_in_two_are_left_out(save):
    given = session(save, "start,end,label\n10,60,a\n50,100,b\n70,120,b\n")
    with pytest.warns(Notice) as notes:
        found = read_recordings(**given, window=20)
    assert found.places["start"].tolist() == [10, 30, 60, 80, 100]
    assert "overlap" in str(notes[0].message) and "60 samples" in str(notes[1].message)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ("start,end,label\n9,3,a\n", "line 2: an interval ends before it starts"),
        ("start,end,label\n0,soon,a\n", "line 2"),
        ("start,end,label\n5000,6000,a\n", "lie outside"),
        ("start,end,label\n0,9,\n", "no labelled interval"),
        ("recording,start,end,label\na,0,9,a\nb,0,9,b\n", "{recording}"),
        ('[{"annotations": 3}]', "Label Studio"),
    ],
)
def test_bad_intervals_are_refused_by_name(save, labels, cause):
    message = refusal(**(given := session(save, labels)))
    assert message.startswith(str(given["intervals"])) and cause in message


def test_intervals_that_fit_two_files_are_refused(save):
    folder = save(
        {
            "a/1.csv": csv(SESSION),
            "b/01.csv": csv(SESSION),
            "l.csv": "recording,start,end,label\n1,0,40,a\n",
        }
    )
    assert "may be a/1.csv or b/01.csv" in refusal(folder, intervals=folder / "l.csv")
