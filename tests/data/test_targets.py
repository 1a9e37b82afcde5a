"""The targets of a regression."""

import numpy as np
import pytest

from hitref import read_recordings
from tests.data.takes import TAKES, WINDOWS, csv, frame, refusal
from tests.data.writing import POINTS, X, label_last, npz, table

TAKE = TAKES["run", "p1"]
VALUES = 101_325 + np.arange(12) / 8
LOG = frame(TAKE, speed=np.arange(40.0) ** 2, load=np.arange(40.0) % 3)


def read(save, content, name="data", **options):
    return read_recordings(save({name: content}) / name, regression=True, **options)


@pytest.mark.parametrize(
    "content",
    [
        table(label_last(["target", *VALUES], [POINTS, *X])),
        table(label_last(["pressure", *VALUES], [POINTS, *X])),
        "@data\n" + "".join(f"{table([x]).strip()}:{v}\n" for x, v in zip(X, VALUES, strict=True)),
        "".join(f"@attribute {n} real\n" for n in "abcdefg")
        + "@data\n"
        + table(label_last(VALUES, X)),
        npz(X=X, y=VALUES),
    ],
    ids=["target", "odd name", "ts", "arff", "npz"],
)
def test_each_series_has_its_target_in_full(save, content):
    found = read(save, content)
    assert (found.X.tolist(), found.y.tolist(), len(found.targets)) == (
        X.tolist(),
        VALUES.tolist(),
        1,
    )


@pytest.mark.parametrize(
    ("place", "speeds"),
    [("last", [361, 1521]), ("first", [0, 400]), ("middle", [100, 900]), ("mean", [123.5, 903.5])],
)
def test_a_window_s_target_is_where_the_user_says(save, place, speeds):
    options = {"label_column": "speed", "columns": "x,y,z", "window": 20, "target_at": place}
    assert read(save, LOG.to_csv(index=False), **options).y.tolist() == speeds


@pytest.mark.parametrize("columns", ["load,speed", ["load", "speed"]])
def test_there_may_be_several_targets(save, columns):
    found = read(save, LOG.to_csv(index=False), label_column=columns, window=20)
    assert found.targets == ("load", "speed") and found.y.tolist() == [[1, 361], [0, 1521]]
    np.testing.assert_array_equal(found.X, WINDOWS[:2])


@pytest.mark.parametrize(
    ("name", "pattern"),
    [("{}.csv", None), ("{}/a.csv", None), ("load_{}kg.csv", "*_{label}kg.csv")],
)
def test_a_target_may_come_from_a_path(save, name, pattern):
    folder = save({name.format(value): csv(TAKE) for value in (-3, 12.5)})
    found = read_recordings(folder, pattern=pattern, window=20, regression=True)
    assert found.y.tolist() == [-3, -3, 12.5, 12.5]


def test_a_target_may_come_from_an_interval(save):
    folder = save({"a.csv": csv(TAKE), "b.csv": "start,end,value\n0,25,0.5\n25,40,7\n"})
    found = read_recordings(
        folder / "a.csv", intervals=folder / "b.csv", window=10, regression=True
    )
    assert found.y.tolist() == [0.5, 0.5, 7] and found.start.tolist() == [0, 10, 25]


@pytest.mark.parametrize(("cell", "cause"), [("", "missing"), ("inf", "inf"), ("high", '"high"')])
def test_a_bad_target_is_refused_with_its_line(save, cell, cause):
    targets = [*VALUES[:4], cell, *VALUES[5:]]
    speeds = [*range(19), cell, *range(20)]
    for line, text, options in (
        (6, table(label_last(["target", *targets], [POINTS, *X])), {"window": None}),
        (3, f"@targetLabel true\n@data\n1,2:{cell or '?'}\n", {"window": None}),
        (21, csv(TAKE, target=speeds), {}),
    ):
        message = refusal(save({"a": text}) / "a", regression=True, **options)
        assert f"line {line}" in message and "target" in message and cause in message


def test_a_regression_without_numbers_says_where_they_could_be(save):
    assert "--pattern" in refusal(save({"slow/a.csv": csv(TAKE)}), regression=True)
    assert "--label-column" in refusal(save({"a": csv(TAKE)}) / "a", regression=True)
