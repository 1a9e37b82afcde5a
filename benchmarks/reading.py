"""Time and peak memory of reading real data, and ten times as much.

The data are FordB's training set in each text format, and the folder of MotionSense's recordings.
Each reading runs in a fresh process. Needs Linux and pandas.
"""

import gzip
import re
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import archive
from benchmarks.results import Results
from hitref import read_dataset

TURNS = 3
OPTIONS = {
    "log": {"window": 100},
    "folder": {"window": 128, "pattern": "*/{label}_*/sub_{group}.csv"},
}


def write_forms(tsv: str, folder: Path, copies: int) -> None:
    rows = [line.split("\t") for line in tsv.splitlines()]
    attributes = "".join(f"@attribute t{point} numeric\n" for point in range(len(rows[0]) - 1))
    forms = {
        "tsv": ("", tsv),
        "ts": ("@data\n", "".join(f"{','.join(row[1:])}:{row[0]}\n" for row in rows)),
        "arff": (
            f"{attributes}@attribute target {{-1,1}}\n@data\n",
            "".join(f"{','.join(row[1:])},{row[0]}\n" for row in rows),
        ),
    }
    for suffix, (head, body) in forms.items():
        (folder / f"data.{suffix}").write_text(head + body * copies)
    # As a log, each series is a stretch of five channels under one label.
    samples = [",".join([*r[at : at + 5], r[0]]) for r in rows for at in range(1, len(r), 5)]
    with open(folder / "data.log", "w") as log:
        log.write("time,a,b,c,d,e,label\n")
        log.writelines(f"{tick},{sample}\n" for tick, sample in enumerate(samples * copies))


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure(reader: str, path: Path) -> tuple[float, float]:
    """Processor seconds, and the megabytes that reading adds to the process's peak."""
    read = partial(read_dataset, **OPTIONS.get(path.suffix[1:], {}))
    if reader == "pandas":
        import pandas

        read = partial(pandas.read_csv, sep="\t", header=None)
    elif reader == "loadtxt":
        read = np.loadtxt
    before, start = peak_megabytes(), time.process_time()
    read(path)
    return time.process_time() - start, peak_megabytes() - before


def in_turns(readers: list[str], path: Path) -> dict[str, float]:
    """Each reader's best of a few turns."""
    found: dict[str, list[tuple[float, float]]] = {reader: [] for reader in readers}
    for reader in readers * (TURNS if len(readers) > 1 else 1):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            found[reader].append(process.submit(measure, reader, path).result())
    files = path.rglob("*.csv") if path.is_dir() else [path]
    figures = {"file_mb": sum(file.stat().st_size for file in files) / 1e6}
    for reader, turns in found.items():
        figures[f"{reader}_s"], figures[f"{reader}_mb"] = min(turns)
    return figures


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    source = archive.data_set(data, "FordB").path("TRAIN")
    with (gzip.open if source.suffix == ".gz" else open)(source, "rt") as file:
        tsv = file.read()
    results = Results("reading", ("format", "copies"))
    for copies in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            write_forms(tsv, Path(folder), copies)
            for copy in range(copies):
                shutil.copytree(data / "recordings/motionsense", f"{folder}/data.folder/{copy}")
            for path in sorted(Path(folder).iterdir()):
                readers = ["hitref", "pandas", "loadtxt"] if path.suffix == ".tsv" else ["hitref"]
                row = results.ensure(
                    partial(in_turns, readers, path), format=path.suffix[1:], copies=copies
                )
                print(row, flush=True)


if __name__ == "__main__":
    main()
