"""The benchmarks' CSV files, in `benchmarks/results/`."""

from collections.abc import Sequence
from pathlib import Path

from hitref_cli.experiments.results import ResultFile

FOLDER = Path(__file__).parent / "results"


class Results(ResultFile):
    def __init__(self, name: str, keys: Sequence[str]) -> None:
        super().__init__(FOLDER / f"{name}.csv", keys)
