"""Fuzz target: a pattern, on the first line, and the paths that it is matched with."""

from hitref.data import ReadOptions
from hitref.data.files import compile_pattern
from tests.data.writing import read_content
from tests.fuzz.reading import check_result

WORDS = ["{label}", "{group}", "{channel}", "{recording}", "{label:a|b}", "*", "**/", "/", "train/"]


def seeds():
    return [
        b"{label}_*/sub_{group}.csv\nwalk_1/sub_3.csv\nrun_2/sub_04.csv",
        b"{label}/{channel}/{recording}_{channel}.*\na/acc/1_acc.csv\na/gyro/1_gyro.csv",
        b"\ntrain/a.1.csv\ntest/b.1.csv\nREADME",
    ]


def check(data):
    pattern, *names = "".join(
        c for c in data.decode(errors="replace")[:200] if c.isprintable() or c == "\n"
    ).split("\n")
    try:
        compile_pattern(pattern)
    except ValueError:
        return False
    paths = [f"absent/{name.replace('..', '')}" for name in names] or ["absent"]
    options = ReadOptions(pattern=pattern, window=2)
    return check_result(lambda: read_content(b"x\n1\n5\n2\n", paths, options))
