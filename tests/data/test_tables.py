"""Tables with one series a row."""

import numpy as np
import pandas as pd
import pytest

from hitref.data import ReadOptions
from hitref.notice import Notice
from hitref.spec import Window
from tests.data.writing import (
    NUMBERS,
    POINTS,
    WORDS,
    X,
    assert_holds,
    label_first,
    label_last,
    table,
)

nan = np.nan
COUNTS = np.random.default_rng(1).integers(1, 4, (12, 6))  # values that look just like classes


def for_model(length, labels=(1, 2, 3)):
    return {
        "model_window": Window(length, np.float32([0]), np.float32([1])),
        "model_labels": labels,
    }


@pytest.mark.parametrize("labels", [NUMBERS, WORDS], ids=["numbers", "words"])
@pytest.mark.parametrize("separator", ",\t;|")
@pytest.mark.parametrize("name", [None, "label", "Class", "kind"])
def test_the_label_is_found_first_or_last(read, labels, separator, name):
    for arrange in (label_first, label_last):
        header = arrange([name], [POINTS]) if name else []
        assert_holds(read(table(header + arrange(labels), separator)), X, labels)


@pytest.mark.parametrize("column", ["kind", "KIND", 3, "3", -5])
def test_a_label_in_the_middle_is_named_or_numbered(read, column):
    rows = [[*row[1:3], row[0], *row[3:]] for row in [["kind", *POINTS], *label_first()]]
    assert_holds(read(table(rows), label_column=column))


@pytest.mark.parametrize("labels", [NUMBERS, WORDS], ids=["numbers", "words"])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("place", [0, 6])
def test_a_frame_saved_by_pandas_comes_back(read, labels, index, header, place):
    frame = pd.DataFrame(X)
    frame.insert(place, "label", labels)
    assert_holds(read(frame.to_csv(index=index, header=header)), X, labels)


def test_a_shuffled_index_and_one_saved_twice_are_no_points(read, tmp_path):
    frame = pd.DataFrame(X).assign(label=NUMBERS).sample(frac=1, random_state=0)
    frame.to_csv(once := tmp_path / "once.csv")
    for text in (once.read_text(), pd.read_csv(once).to_csv()):
        assert_holds(read(text), X[frame.index], frame["label"].tolist())


def test_a_frame_with_nothing_but_numbered_columns_comes_back(read):
    assert_holds(read(pd.DataFrame(X).to_csv()), X, None)
    assert_holds(read(pd.DataFrame(label_first()).to_csv(index=False)))


def test_row_numbers_as_r_writes_them_are_no_points(read):
    rows = [[f'"{n}"', *row] for n, row in enumerate(label_last(), 1)]
    assert_holds(read(table([[*POINTS, "label"], *rows], " "), "data.txt"))


@pytest.mark.parametrize("edge", [[0] * 12, [0, 0, 1] * 4])
def test_an_archive_file_may_have_one_series_of_each_class(read, edge):
    series, labels = np.column_stack([edge, X]), list(range(1, 13))
    assert_holds(read(table(label_first(labels, series), "\t"), "A_TRAIN.tsv"), series, labels)


def test_names_of_the_series_are_left_out(read):
    rows = [[f"take_{n}.wav", *row] for n, row in enumerate(label_last(WORDS))]
    dataset = read(table([["file", *POINTS, "kind"], *rows]))
    assert_holds(dataset, X, WORDS)
    assert 'without column "file"' in dataset.summary()


@pytest.mark.parametrize("name", ["data.csv", "data.tsv"])
def test_a_table_may_have_no_labels(read, name):
    separator = "\t" if name.endswith("tsv") else ","
    assert_holds(read(table(X, separator), name), X, None)
    assert_holds(read(table([POINTS, *X], separator), name), X, None)


def test_the_width_of_a_model_shows_whether_whole_numbers_hold_a_label(read):
    assert_holds(read(table(COUNTS, "\t"), **for_model(6)), COUNTS, None)
    assert_holds(read(table(label_first(NUMBERS, COUNTS), "\t"), **for_model(6)), COUNTS)


def test_one_series_is_enough_to_predict(read):
    assert_holds(read(table(X[:1]), **for_model(6)), X[:1], None)
    assert_holds(read(table(label_first()[:1]), **for_model(6)), X[:1], [1])
    assert_holds(read(table(label_last(WORDS)[:1]), **for_model(6, WORDS[:3])), X[:1], WORDS[:1])


def test_a_label_that_could_be_at_either_end_must_be_named(read, refusal):
    text = table(label_last(NUMBERS, COUNTS))
    assert "--label-column first, last or none" in refusal(text)
    assert_holds(read(text, label_column="last"), COUNTS)


def test_a_first_row_that_could_be_a_header_must_be_named(read, refusal):
    text = table([range(7), *label_first(NUMBERS, COUNTS)], "\t")
    assert "--header or --no-header" in refusal(text)
    assert_holds(read(text, header=True, label_column=1), COUNTS)
    assert_holds(read(text, header=False), [range(1, 7), *COUNTS], [0, *NUMBERS])


def test_columns_may_be_chosen(read):
    text = table([["label", *POINTS], *label_first()])
    assert_holds(read(text, columns="t1..t3"), X[:, 1:4])
    assert_holds(read(text, columns=["t5", 2]), X[:, [5, 0]])


RAGGED = [row[: 3 + index % 4] for index, row in enumerate(X)]


@pytest.mark.parametrize("filler", [None, "", "NaN"])
def test_shorter_series_may_end_early_or_be_filled_out(read, filler):
    rows = [[*row, *[filler] * (6 - len(row))] if filler is not None else row for row in RAGGED]
    assert_holds(read(table(label_first(NUMBERS, rows))), RAGGED)
    assert_holds(read(table(label_last(WORDS, rows))), RAGGED, WORDS)


def test_one_missing_last_point_is_a_gap_and_no_shorter_series(read):
    series = X.copy()
    series[4, -1] = nan
    assert_holds(read(table(label_first(NUMBERS, series))), series)


def test_files_that_were_joined_may_repeat_their_header(read):
    text = table([["label", *POINTS], *label_first()])
    assert_holds(read(text + text), [*X, *X], NUMBERS * 2)


def test_a_row_of_totals_is_left_out_with_a_notice(read):
    with pytest.warns(Notice, match="totals"):
        assert_holds(read(table([*label_first(WORDS), ["Total", *X.sum(axis=0)]])), X, WORDS)


def test_series_may_be_cut_into_windows(read):
    dataset = read(table(label_first()[:3]), window=4, hop=2, layout="series")
    windows = [row[start : start + 4] for row in X[:3] for start in (0, 2)]
    assert_holds(dataset, windows, [1, 1, 2, 2, 3, 3])
    assert dataset.places["start"].tolist() == [0, 2] * 3


def test_the_summary_says_how_the_file_was_understood(read):
    text = "Trial 7\n" + table([[*POINTS, "label"], *label_last()], ";").replace(".", ",")
    assert read(text.encode("utf-16")).summary() == (
        "12 series of 6 points, 3 classes (utf-16; semicolon-separated; decimal commas; a header; "
        'data from line 3; one series a row; labels in column "label")'
    )


def damaged(line, column, cell, rows=None, separator=","):
    rows = rows or label_first()
    rows[line - 1][column - 1] = cell
    return table(rows, separator)


LONG = 6_000  # rows: more than one block of the fast way
BROKEN = {
    'line 5, column 3: "n/a?" is not a number': lambda: damaged(5, 3, "n/a?"),
    'line 1, column 4: "1.2.3" is not a number': lambda: damaged(1, 4, "1.2.3"),
    'line 7, column 2: "1_0" is not a number': lambda: damaged(7, 2, "1_0"),
    'line 8, column 2: "true" is not a number': lambda: damaged(8, 2, "true"),
    'line 8, column 3: "[1]" is not a number': lambda: damaged(8, 3, "[1]"),
    'line 8, column 4: "1,5" is not clear': lambda: damaged(8, 4, "1,5", separator="\t"),
    'line 2, column 2: "inf" is infinity': lambda: damaged(2, 2, "inf"),
    'line 3, column 7: "1e39" is infinity, or beyond': lambda: damaged(3, 7, "1e39"),
    "line 6: this row has 8 cells": lambda: damaged(6, 3, "1,2"),
    "line 13: this row has 3 cell(s)": lambda: table(label_first()) + "1,0.5,2",
    "line 4: series 3 has no label": lambda: damaged(4, 1, ""),
    'line 5999, column 5: "x"': lambda: damaged(
        LONG - 1, 5, "x", label_first(NUMBERS * (LONG // 12), X.tolist() * (LONG // 12))
    ),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_damage_is_refused_with_its_place(refusal, cause):
    assert cause in refusal(BROKEN[cause]())


def test_a_column_that_does_not_exist_is_refused_with_those_that_do(refusal):
    message = refusal(table([["kind", *POINTS], *label_first()]), label_column="knid")
    assert 'no column "knid"' in message and '"kind", "t0"' in message


@pytest.mark.parametrize(
    "options",
    [
        {"window": 0},
        {"window": 2.5},
        {"hop": 2},
        {"layout": "wide"},
        {"decimal": ";"},
        {"delimiter": "::"},
        {"encoding": "klingon"},
    ],
)
def test_a_senseless_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ReadOptions(**options)
