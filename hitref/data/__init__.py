"""Read labelled series from files."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from hitref.atomic import FilePath


def read_dataset(path: FilePath) -> tuple[Any, Any]:
    """Read a UCR `.tsv` or a `.ts` file, gzipped or not, as series and labels."""
    content = Path(path).read_bytes()
    lines = (gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content).decode()
    rows = [line for line in lines.splitlines() if line.strip() and line[0] not in "#%@"]
    if ":" in rows[0]:
        cells = [row.split(":") for row in rows]
        labels = [row[-1].strip() for row in cells]
        series = [
            np.array([c.replace("?", "nan").split(",") for c in r[:-1]], float) for r in cells
        ]
        series = [one[0] if len(one) == 1 else one for one in series]
    else:
        labels = [row.split("\t", 1)[0] for row in rows]
        table = np.loadtxt(rows, delimiter="\t", ndmin=2)[:, 1:]
        ends = table.shape[1] - np.isnan(table)[:, ::-1].cumprod(axis=1).sum(axis=1)
        short = ends < table.shape[1]
        padded = short.sum() > (np.isnan(table).any(axis=1) & ~short).sum()
        series = [row[:end] if padded else row for row, end in zip(table, ends, strict=True)]
    y = np.array(labels)
    if all(label.lstrip("-").isdigit() for label in labels):
        y = y.astype(np.int64)
    return (np.array(series) if len({one.shape for one in series}) == 1 else series), y
