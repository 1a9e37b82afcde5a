"""Files as people, Windows and spreadsheets save them give what the clean file gives."""

import codecs
import gzip
import re
import unicodedata

import numpy as np
import pytest

from hitref.notice import Notice
from tests.data.writing import (
    NUMBERS,
    POINTS,
    WORDS,
    X,
    arff,
    assert_holds,
    label_first,
    label_last,
    table,
    ts,
)

HEADED = [[*POINTS, "label"], *label_last(WORDS)]
FILES = {
    "csv": table(label_first(WORDS)),
    "csv with a header": table(HEADED),
    "tsv": table(label_first(WORDS), "\t"),
    "ts": ts(X, WORDS),
    "arff": arff(X, WORDS),
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzipped utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "unused sector": lambda text: text + "\0" * 300,
    "empty lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "minus signs": lambda text: text.replace("-", "\u2212"),
    "a title": lambda text: "Gait study, March 2024\n\n" + text,
    "comments": lambda text: "# rate: 50\n# 1, 2, 3\n" + text + "# end\n",
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("form", FILES)
def test_every_text_format_however_it_is_saved(read, form, how):
    assert_holds(read(SAVED[how](FILES[form])), X, WORDS)


def each_cell(change, rows):
    return [[change(str(cell)) for cell in row] for row in rows]


def with_commas(rows):
    return each_cell(lambda cell: cell.replace(".", ","), rows)


def quoted(rows):
    return each_cell('"{}"'.format, rows)


TABLES = {
    "semicolons and decimal commas": lambda rows: table(with_commas(rows), ";"),
    "tabs and decimal commas": lambda rows: table(with_commas(rows), "\t"),
    "quoted decimal commas": lambda rows: table(quoted(with_commas(rows))),
    "quoted numbers": lambda rows: table(quoted(rows)),
    "quoted and spaced": lambda rows: table(quoted(rows), " "),
    "trailing separators": lambda rows: table(rows, ",", ",,\n"),
    "empty rows": lambda rows: table([*rows[:4], [""] * 7, *rows[4:], [""] * 7]),
    "a title in a cell": lambda rows: table([["Trial 7", *[""] * 6], [""] * 7, *rows]),
    "a separator line": lambda rows: "sep=;\n" + table(rows, ";"),
    "aligned columns": lambda rows: table(each_cell("{:>14}".format, rows)),
    "an empty first column": lambda rows: table([["", *row] for row in rows]),
}


@pytest.mark.parametrize("how", TABLES)
@pytest.mark.parametrize(
    ("rows", "labels"), [(HEADED, WORDS), (label_first(), NUMBERS)], ids=["headed", "bare"]
)
def test_a_table_however_it_is_saved(read, rows, labels, how):
    assert_holds(read(TABLES[how](rows)), X, labels)


def test_settings_above_the_header_and_units_below_it_are_no_data(read):
    rows = [["Device", "A7"], ["Rate", 100], HEADED[0], [*["mV"] * 6, ""], *HEADED[1:]]
    assert_holds(read(table(rows)), X, WORDS)


@pytest.mark.parametrize("form", ["ts", "arff"])
@pytest.mark.parametrize("case", [str.upper, str.lower, str.title])
def test_tags_may_be_in_any_letter_case(read, form, case):
    text = re.sub(r"@\w+|true|false|numeric", lambda word: case(word[0]), FILES[form])
    assert_holds(read(text), X, WORDS)


@pytest.mark.parametrize("mark", ["NA", "?", "", "NaN", "nan", "N/A", "#N/A", "null", " "])
@pytest.mark.parametrize("form", FILES)
def test_a_missing_value_has_many_spellings(read, form, mark):
    series = X.copy()
    series[0, 2] = np.nan
    assert_holds(read(FILES[form].replace(str(X[0, 2]), mark, 1)), series, WORDS)


@pytest.mark.parametrize("form", FILES)
def test_windows_1252_is_read_with_a_notice(read, form):
    with pytest.warns(Notice, match="Windows-1252.*--encoding"):
        assert_holds(read(FILES[form].encode("cp1252")), X, WORDS)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", "прыжок шаг покой"), ("cp932", "歩く 走る 表示"), ("gbk", "走路 跑步 睡觉")],
)
def test_another_code_page_must_be_named_if_a_label_needs_it(read, refusal, encoding, words):
    labels = words.split() * 4
    content = table(label_first(labels)).encode(encoding)
    assert "--encoding" in refusal(content)
    assert_holds(read(content, encoding=encoding), X, labels)
    assert_holds(read(f"# {words}\n{table(label_first())}".encode(encoding)))


def test_a_comma_that_may_mark_decimals_or_thousands_must_be_named(read, refusal):
    text = "a;1,234;5,678\nb;2,500;7,125\n"
    assert "--decimal" in refusal(text)
    assert_holds(read(text, decimal=","), [[1.234, 5.678], [2.5, 7.125]], ["a", "b"])
    assert_holds(read(text, decimal="."), [[1234, 5678], [2500, 7125]], ["a", "b"])


@pytest.mark.parametrize("cell", ["1.234,5", "1 234,5", "1'234,5"])
def test_thousands_may_be_grouped(read, cell):
    assert_holds(read(f"a;{cell};0,5\nb;2,25;7\n"), [[1234.5, 0.5], [2.25, 7]], ["a", "b"])


def test_a_stray_decimal_point_among_commas_is_refused(refusal):
    assert "line 2, column 2" in refusal("a;1,5;0,5\nb;2.25;7,5\n")


@pytest.mark.parametrize("write", [lambda X, y: table(label_first(y, X)), ts, arff])
def test_every_spelling_of_a_number_is_one_label(read, write):
    spellings = ["{}", "{}.0", "{:.7e}", "+{}"]
    labels = [spellings[row % 4].format(label) for row, label in enumerate(NUMBERS)]
    assert_holds(read(write(X, labels)))


@pytest.mark.parametrize(
    "classes",
    [
        ["NA", "none", "null"],
        ["#1", "#2", "% rest"],
        ['5" disk', "it's", "a:b"],
        ["1", "2", "other"],
        ["0.5", "1.5", "2.5"],
        ["True", "False", "True"],
        ["1 2", "1 3", "class 4"],
    ],
    ids=" ".join,
)
def test_odd_labels_stay_labels(read, classes):
    labels = classes * 4
    for rows in (label_first(labels), label_last(labels)):
        header = ["label", *POINTS] if rows[0][0] == labels[0] else [*POINTS, "label"]
        if classes[0] == "NA":  # on their own, these three would be missing values
            rows[2][header.index("label")] = labels[2] = "walk"
        assert_holds(read(table([header, *rows])), X, labels)


def test_labels_that_differ_only_in_case_get_a_notice(read):
    with pytest.warns(Notice, match='"Walk" and "walk" are two classes'):
        read(table(label_first(["walk", "Walk", "run"] * 4)))
