"""List and load the sets of a data folder that holds `ucr/` and `uea/`."""

import argparse
import csv
from pathlib import Path

from hitref_cli.experiments.archive import DataSet, find_sets


def data_sets(data: Path, archive: str = "u*") -> list[DataSet]:
    """Every set of "ucr", of "uea", or by default of both."""
    return [one for folder in sorted(data.glob(f"{archive}/")) for one in find_sets(folder)]


def data_set(data: Path, name: str) -> DataSet:
    return next(one for one in data_sets(data) if one.name == name)


def published(data: Path, archive: str) -> dict[str, dict[str, float]]:
    """Published accuracy by set and method. These are the sets of equal length and no gaps."""
    with (data / archive / "published_accuracy.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {row.pop("dataset"): {k: float(v) for k, v in row.items()} for row in rows}


def parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser that already has `--data`."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--data", type=Path, required=True, help="the folder of ucr/ and uea/")
    return result
