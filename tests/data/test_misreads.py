"""Files that could train a meaningless model: each is read rightly, or refused with its cause."""

import numpy as np
import pandas as pd
import pytest

from hitref import read_recordings
from hitref.notice import Notice
from tests.data.takes import PEOPLE, TAKES, assert_read, csv, log, refusal
from tests.data.writing import label_first, label_last, table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
RNG = np.random.default_rng(0)
IS_RUN = (log()["label"] == "run").astype(int)
TEXT = log().to_csv(index=False)


@pytest.fixture
def file(save):
    return lambda text, name="data.csv": save({name: text}) / name


@pytest.mark.parametrize("header", [True, False])
def test_a_code_or_one_hot_copy_of_the_label_is_no_channel(file, header):
    copies = log(code=7 + IS_RUN, run=IS_RUN, walk=1 - IS_RUN).drop(columns="subject")
    with pytest.warns(Notice, match="only repeats the label, and was left out"):
        assert_read(file(copies.to_csv(index=False, header=header)))


def test_nor_is_a_copy_of_the_folder_s_name(save):
    folder = save({f"{k}/{p}.csv": csv(take, act=len(k)) for (k, p), take in TAKES.items()})
    with pytest.warns(Notice, match='"act" only repeats the label'):
        assert_read(folder)


def test_nor_is_it_a_point_of_a_series(file):
    series = pd.DataFrame(RNG.normal(size=(12, 9))).add_prefix("t")
    text = series.assign(code=[3, 8] * 6, label=["a", "b"] * 6).to_csv(index=False)
    with pytest.warns(Notice, match='"code" only repeats the label'):
        np.testing.assert_array_equal(read_recordings(file(text)).X, series)


def test_a_label_and_its_code_may_both_have_a_label_s_name(file):
    assert_read(file(log(**{"class": IS_RUN}).to_csv(index=False)))


def test_a_column_that_describes_the_person_gets_a_notice(file):
    with pytest.warns(Notice, match='"weight" never changes within a recording'):
        read_recordings(file(log(weight=[61] * 40 + [80] * 120).to_csv(index=False)), window=20)


def test_a_second_clock_is_no_channel_and_gets_a_notice_unless_it_is_named_as_one(file):
    clock = 1_700_000_000_000 + 20 * np.arange(160) + RNG.integers(2, size=160)
    for name in ("epoch (ms)", "DeviceUptime"):
        assert assert_read(file(log(**{name: clock}).to_csv(index=False))).rate == 50
    with pytest.warns(Notice, match='"rtc" was left out.*--columns x,y,z,rtc'):
        assert_read(file(log(rtc=clock).to_csv(index=False)))


@pytest.mark.parametrize(
    ("name", "clock", "rate"),
    [
        ("Time (s)", np.arange(160) / 104, 104),
        ("timeUs", np.arange(160) * 625, 1600),
        ("time_ms", np.arange(160) * 1000 // 416, 416),  # coarser than the samples
        ("time", 1_700_000_000 * 10**9 + np.arange(160) * 10**7, 100),
        ("time", [f"09:59:{n / 25:06.3f}" for n in range(160)], 25),
        ("timestamp", np.arange(160) * 20_000, None),
        ("time", np.arange(160) * 20, None),  # of no known unit
    ],
)
def test_the_rate_comes_from_the_clock(file, name, clock, rate):
    text = log().assign(time_ms=clock).rename(columns={"time_ms": name}).to_csv(index=False)
    assert assert_read(file(text)).rate == (rate and pytest.approx(rate, rel=0.01))


def test_a_rate_that_contradicts_the_clock_wins_with_a_notice(file):
    with pytest.warns(Notice, match="show 50 Hz, but --rate 100 was taken"):
        assert assert_read(file(TEXT), rate=100).rate == 100


@pytest.mark.parametrize("name", ["subject", "User", "person", "participant_id", "rig"])
def test_people_come_from_a_column(file, name):
    options = {"group_column": name} if name == "rig" else {}
    assert assert_read(file(TEXT.replace("subject", name)), **options).groups.tolist() == PEOPLE


def test_rows_may_end_in_a_semicolon(file):
    text = log().to_csv(index=False, header=False, lineterminator=";\n")
    assert_read(file(text), columns="2..4", label_column=5)


def test_torn_and_foreign_rows_are_refused_or_counted(file):
    header, *rows = TEXT.splitlines()
    lines = [header, "n,p1", *rows[:70], "rst:0x1 boot", *rows[70:], rows[3] + rows[4], "80,19"]
    message = refusal(path := file("\n".join(lines)))
    assert "line 73" in message and "--skip-bad-rows" in message
    with pytest.warns(Notice, match=r"4 bad row\(s\) left out"):
        assert_read(path, skip_bad_rows=True)


def test_a_file_of_mostly_bad_rows_is_not_skipped_away(file):
    text = TEXT + "1,2,3,4 g,run,p1\n" * 200
    assert "too many to skip" in refusal(file(text), columns="x,y,z", skip_bad_rows=True)


def test_empty_lines_in_a_running_log_part_nothing(file):
    lines = TEXT.replace("subject", "note").replace("p2", "p1").splitlines(keepends=True)
    text = "".join(line + "\n" * (n % 27 == 26) for n, line in enumerate(lines))
    assert_read(file(text), columns="x,y,z")


def test_a_log_without_a_header_is_not_taken_for_tiny_series(file):
    path = file(log(code=IS_RUN)[[*"xyz", "code"]].to_csv(index=False, header=False, sep=" "))
    assert "--window N" in refusal(path, window=None)
    assert read_recordings(path, layout="series", label_column="last").X.shape == (160, 3)


def test_a_first_reading_is_not_taken_for_a_label(file):
    readings = RNG.normal(2048, 4, (60, 30)).round().astype(int)
    assert "--label-column none" in refusal(path := file(table(readings, " ")), window=None)
    assert read_recordings(path, label_column="none").X.shape == (60, 30)
    labelled = table(label_first(np.arange(60) % 20, readings), " ")
    assert len(set(read_recordings(file(labelled)).y)) == 20


def test_a_whole_number_target_is_not_taken_for_classes(file):
    series, names = RNG.normal(size=(60, 20)), [[*(f"t{n}" for n in range(20)), "target"]]
    path = file(table(names + label_last(RNG.integers(40, 180, 60), series)), "hr_train.csv")
    assert "--regression" in refusal(path, window=None)
    assert read_recordings(path, regression=False).y.dtype == np.int64
    one_each = file(table(names + label_last(RNG.permutation(60), series)))
    assert len(set(read_recordings(one_each).y)) == 60


def test_a_spreadsheet_s_error_is_no_comment(file):
    rows = [[*"xyz"], *TAKES["run", "p1"].tolist()]
    rows[1][0] = "#N/A"
    assert np.isnan(read_recordings(file(table(rows)), window=20).X[0, 0, 0])
    rows[1][0] = "#DIV/0!"
    assert 'line 2, column 1: "#DIV/0!" is not a number' in refusal(file(table(rows)))
