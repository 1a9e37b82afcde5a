"""Each flag that a message suggests is run, and must settle what the message spoke of."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import hitref.data
from hitref_cli.main import main
from tests.cli.running import run
from tests.data.takes import TAKES, csv, files, log
from tests.data.writing import label_first, label_last, npy, table

RNG = np.random.default_rng(0)
TAKE, N = TAKES["run", "p1"], np.arange(160)
COUNTS, SERIES = RNG.integers(1, 4, (12, 6)), RNG.normal(size=(60, 24)).round(2)
FLAG = re.compile(r"(--[a-z-]+)( (?:'[^']+'|[\w,.]*\w|[,.](?= |$)))?")
CUT = "--window 20"


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def text(drop=("subject",), **more):
    return log().assign(**more).drop(columns=list(drop)).to_csv(index=False)


def turns(names):
    rows = [[1000 * (n // 2), names[n % 2], n * 7 % 11 + 0.5] for n in range(160)]
    return table([["time_ms", "source", "value"], *rows])


# What the message says: the file or files, the flags that bring it, and for each flag that the
# message names without a value, or with a word of prose after it, the value.
CASES = {
    "alternates from row to row, and was left out": (turns(["flow", "heat"]), CUT, {}),
    "has the role channel": (turns([1, 2]), CUT, {}),
    "holds text, and was left out": (text(site=["a"] * 80 + ["b"] * 80, time_ms=N % 80), CUT, {}),
    "as it holds text": (text(temp="20.7C"), CUT, {}),
    "as it rises in even steps": (text(litres=N * 3), CUT, {}),
    "another column does": (text(target=N // 20), CUT, {}),
    "could each hold": (text(("subject", "label"), target=N // 20, activity=N // 40), CUT, {}),
    "holds only 0 and 1": (text(("subject", "label"), alarm=N // 40 % 2), CUT, {}),
    "never changes, so": (text(status=0), CUT, {}),
    "never changes within": (text(weight=N // 80 + 60, label=N // 40 % 2), CUT, {}),
    "rises like a clock": (text().replace("time_ms", "Zeit"), CUT, {}),
    "time runs backwards": (text(time_ms=N[::-1]), CUT, {}),
    "the labels were taken from": (table(np.c_[SERIES[:, :3], N[:60] // 20]), CUT, {}),
    "slow sensor": (files(write=lambda _: table(np.c_[SERIES[:, :3], 24 + N[:60] // 40])), CUT, {}),
    "gives series of 3 points": (table(RNG.normal(size=(240, 3))), "", {"--window": "20"}),
    "it looks like a sensor log": (
        text(take=N // 40),
        "",
        {"--window": "20", "--id-column": "take"},
    ),
    "a series to cut": (table(SERIES), "--window 10", {}),
    "first column or the last": (table(label_last([1, 2, 3] * 4, COUNTS)), "", {}),
    "a header or a series": (
        table([range(7), *label_first(series=COUNTS)], "\t"),
        "--label-column 1",
        {"--header": "", "--no-header": ""},
    ),
    "continuous numbers": (
        table([["target", *(f"t{n}" for n in range(23))], *SERIES]),
        "",
        {"--regression": "", "--no-regression": ""},
    ),
    "channels in turn": (table(label_first([1, 2] * 30, SERIES + [0, 50, 99] * 8)), "", {}),
    "the point in": (text(z=["1.172", "852"] * 80).replace(".0", "").replace(",", ";"), CUT, {}),
    "the comma in": (table([["x", "y"], *[["1,172", n % 7] for n in N]], ";"), CUT, {}),
    "is not UTF-8": (text(label="шлюз").encode("cp1251"), CUT, {"--encoding": "cp1251"}),
    "no rows of numbers": ("1~2~4\n3~1~2\n" * 40, CUT, {"--delimiter": "~"}),
    "the file was cut short": (text() + "3200,1\n", CUT, {"--skip-bad-rows": ""}),
    "lists in brackets": (text(taps="[1 2 3]"), CUT, {"--columns": "x,y,z"}),
    "leaves them out": (text(z=[np.nan] * 20 + [*N[20:] % 7]), CUT, {"--skip-bad-rows": ""}),
    "(series, time, channel)": (npy(SERIES.reshape(12, 40, 3)), "", {"--channels-last": ""}),
    "rows of each file": (files(write=lambda take: table(take.T)), "", {}),
    "the names give": ({f"{k}{p[1]}.csv": csv(take) for (k, p), take in TAKES.items()}, "", {}),
    "look like two sensors": (
        files("{label}/{person}/left.csv") | files("{label}/{person}/right.csv"),
        CUT,
        {},
    ),
    "Choose files of one layout": (
        {"a.csv": csv(TAKE), "b.csv": table(SERIES[:9])},
        "",
        {"--pattern": "a*", "--layout": None, "--skip-bad-rows": None},
    ),
    "too short for a window": (
        files() | {"run/p3.csv": csv(TAKE[:9])},
        CUT,
        {"--length-rule": None},
    ),
    "to resample": (
        {"a.csv": text(), "b.csv": text(time_ms=N * 20_000)},
        CUT,
        {"--time-column": "none", "--rate": None},
    ),
    "clock starts at": (
        {"data.csv": text(time_ms=500 + 20 * N), "spans": "0.6\t1.5\ta\n"},
        "--intervals {}/spans",
        {},
    ),
    "no clock with a known": (
        {"data.csv": table(TAKE), "spans": "0.1\t0.7\ta\n"},
        "--intervals {}/spans",
        {"--rate": "50"},
    ),
    "no columns called start": (
        {"data.csv": text(), "spans": "data,p,a,0,40\n"},
        "--intervals {}/spans",
        {},
    ),
}


@pytest.mark.parametrize("cause", CASES)
def test_each_suggested_flag_settles_its_message(save, cause):
    content, flags, values = CASES[cause]
    folder = save(content if isinstance(content, dict) else {"data.csv": content})
    path = folder / "data.csv" if (folder / "data.csv").exists() else folder
    command = ["data", path, *shlex.split(flags.format(shlex.quote(str(folder)))), "--json"]
    said = invoke(*command).stderr
    if "sensor log" in cause:  # `data` needs no window
        said = invoke("train", path, "-o", folder / "model.hit").stderr
    (message,) = [line for line in said.splitlines() if cause in line]
    suggested = FLAG.findall(message)
    assert suggested
    for flag, value in suggested:
        if (value := values.get(flag, value)) is not None:
            result = invoke(*command, flag, *shlex.split(value))
            assert result.exit_code == 0 and cause not in result.stderr, (flag, result.stderr)
            assert json.loads(result.stdout)["samples"]


def test_the_readers_name_only_flags_that_exist():
    source = "".join(path.read_text() for path in Path(hitref.data.__file__).parent.rglob("*.py"))
    offered = set(re.findall(r"--[a-z-]+", run("train", "--help").stdout))
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z](?![\w{-])", source)) <= offered
