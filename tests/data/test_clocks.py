"""The rate is the nominal one, or not known."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from hitref import read_recordings
from hitref.notice import Notice
from tests.data.takes import refusal
from tests.data.writing import table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
N = np.arange(200)


def log(times, name="time", above=""):
    values = np.random.default_rng(0).normal(size=len(times)).round(2)
    return above + table([[name, "x"], *zip(times, values, strict=True)], ";")


def read(save, *texts, **options):
    folder = save({f"{'abcd'[n]}.csv": text for n, text in enumerate(texts)})
    return read_recordings(folder, window=20, **options)


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("time_ms", N * 1000 // 700, 700),  # steps of 1 and 2
        ("time_ms", N * 1000 // 3330, 3330),
        ("time_ms", N * 20 // 15.625 * 15.625, 50),  # as Windows counts
        ("time_ms", N // 4 * 80 + N % 4, 50),  # in bursts
        ("time_ms", N * 20 + 17 * (N % 50 == 9), 50),  # late, but not lost
        ("time_s", (N + 7) * 2 // 25, 12.5),
        ("time", 1_700_000_000 + N, 1),
        ("time", 1_700_000_000 + 900 * N, 1 / 900),
        ("time", 1_700_000_000 + 20 * N, None),  # or milliseconds since boot
        ("unix_time", 1_700_000_000 + 20 * N, 1 / 20),
        ("time", 2 * 10**15 + 10**7 * N, None),  # or nanoseconds since boot
        ("time", 45_000 + N / 86400, None),  # a spreadsheet's days
        ("time", [f"{n // 120:02}:{n % 120 / 2:04.1f}" for n in N], 2),
    ],
)
def test_the_rate_is_nominal_or_not_known(save, name, times, rate):
    assert read(save, log(times, name)).rate == (rate and pytest.approx(rate, rel=0.02))


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%Y/%m/%d %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%d.%m.%Y, %H:%M",
    ],
)
def test_every_spelling_of_a_date_gives_the_rate_and_the_order(save, form):
    hours = [(datetime(2024, 1, 30) + timedelta(hours=int(n))).strftime(form) for n in N]
    assert read(save, log(hours)).rate == pytest.approx(1 / 3600, rel=1e-5)
    assert "time runs backwards" in refusal(save({"a.csv": log(hours[::-1])}))


@pytest.mark.parametrize("form", ["%d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y"])
def test_the_spaces_of_a_date_are_no_separators(save, form):
    times = [(datetime(2024, 3, 14) + timedelta(seconds=int(n))).strftime(form) for n in N]
    found = read(save, log(times).replace(";", ","))
    assert (found.channels, found.rate) == (("x",), 1)


def test_newest_first_is_noticed_on_a_coarse_clock(save):
    assert "time runs backwards" in refusal(save({"a.csv": log(N[::-1] // 25, "time_s")}))


def test_a_regular_loss_is_not_taken_for_a_slower_rate(save):
    with pytest.warns(Notice, match="lacks 40 of 200"):
        assert read(save, log(N[N % 5 != 2] / 100, "time_s")).rate == 100


@pytest.mark.parametrize("cells", [200 - N, 5 + np.sin(N / 50), 400 + N * 37 % 101])
@pytest.mark.parametrize("name", ["time_left", "flight_time"])
def test_a_column_that_is_only_named_as_a_time_is_a_channel(save, name, cells):
    text = table([["t", name, "x"], *zip(N / 50, cells, N * 7 % 11 / 3, strict=True)])
    found = read(save, text)
    assert (found.channels, found.rate) == ((name, "x"), 50)


def test_samples_lost_under_a_coarse_clock_are_counted(save):
    with pytest.warns(Notice, match="lacks 10 of 200"):
        assert read(save, log(np.delete(N, range(60, 70)) // 25, "time_s")).rate == 25


def test_a_coarse_clock_makes_no_difference_between_files(save):
    found = read(save, *(log((N[:count] + 11) // 25, "time_s") for count in (200, 60, 20)))
    assert found.rate == 25 and len(found.X) == 10 + 3 + 1


def test_a_small_real_difference_is_named_and_left(save):
    with pytest.warns(Notice, match="at 52 Hz were left as they are.*c.csv"):
        assert len(read(save, *(log(N / rate, "time_s") for rate in (50, 50, 52))).X) == 30


@pytest.mark.parametrize("rate", [None, 50])
def test_clocks_of_no_known_unit_still_show_a_faster_file(save, rate):
    with pytest.warns(Notice, match="were resampled.*c.csv"):
        found = read(save, *(log(77 + step * N) for step in (20, 20, 10)), rate=rate)
    assert (found.rate, len(found.X)) == (rate, 25)


@pytest.mark.parametrize(
    ("above", "rate"),
    [
        ("# Sample rate: 12.5 Hz\n", 12.5),
        ("Sampling frequency (kHz);2\n\n", 2000),
        ("// fs=400\n", 400),
        ("# Notch frequency: 50 Hz\n# Heart rate: 60\n", None),
    ],
)
def test_a_line_above_the_table_may_state_the_rate(save, above, rate):
    assert read(save, log(N, "sample", above)).rate == rate
