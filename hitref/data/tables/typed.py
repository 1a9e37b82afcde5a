"""Read a table whose cells need no parsing: an array, or the columns of Parquet or MATLAB."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hitref.data.dataset import Dataset
from hitref.data.labels import read_labels, read_names
from hitref.data.numbers import Notation
from hitref.data.reading import Reading
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit
from hitref.data.tables.columns import Columns, from_columns
from hitref.data.tables.roles import assign_roles
from hitref.data.tables.sample import Sample
from hitref.spec.model import Array

Cells = Array | Coded  # a column of numbers, or of texts

_SAMPLE_ROWS = 100
_SAMPLE_CELLS = 2**16


@np.errstate(invalid="ignore", over="ignore")  # a signalling NaN is a gap like any other
def read_typed(
    table: Array | Sequence[Cells],
    names: Sequence[str] | None,
    reading: Reading,
    form: str,
    clocks: Sequence[int] = (),
    labels: Coded | Array | None = None,
) -> Dataset | Recording:
    """`table` is an array (row, column), or a list of columns. `clocks` hold seconds.

    `labels` are labels or targets that came apart from the table.
    """
    columns = table.T if isinstance(table, np.ndarray) else table
    check_limit("columns", len(columns))
    n_rows = (
        len(first.codes if isinstance(first := columns[0], Coded) else first) if len(columns) else 0
    )
    if not n_rows:
        raise InvalidData("it holds no rows of data")
    count = min(_SAMPLE_ROWS, max(4, _SAMPLE_CELLS // len(columns)))
    head, spread = (
        _as_text(table, rows)
        for rows in (
            np.arange(min(count, n_rows)),
            np.arange(count, n_rows, max(1, n_rows // count))[:count],
        )
    )
    sample = Sample(
        names, len(columns), head, head + spread, n_rows, Notation(), "none", clocks=clocks
    )
    roles = assign_roles(sample, reading)

    def numbers(wanted: Sequence[int]) -> Array:
        if not isinstance(table, np.ndarray):
            return np.column_stack([_numbers(table[column], column) for column in wanted])
        adjacent = list(wanted) == list(range(wanted[0], wanted[-1] + 1))
        return (
            table[:, wanted[0] : wanted[-1] + 1] if adjacent else table[:, wanted]
        )  # stays mapped

    times = None if roles.time is None else columns[roles.time]
    if isinstance(times, Coded):
        times = np.array(list(map(Notation().time, times.values)))[times.codes]
    parsed = Columns(
        values=numbers(roles.values),
        labels=None if roles.label is None else read_labels(*as_texts(columns[roles.label])),
        targets=numbers(roles.targets).astype(np.float64) if roles.targets else None,
        times=None if times is None else times.astype(np.float64),
        ids={column: read_names(*as_texts(columns[column])) for column in roles.keys},
    )
    if labels is not None:
        parsed = replace(parsed, **{"labels" if isinstance(labels, Coded) else "targets": labels})  # type: ignore[arg-type]
    found = from_columns(parsed, sample, roles, reading)
    return replace(found, account=(form, *found.account))


def as_texts(cells: Cells) -> tuple[list[str], Array]:
    """A column's different values as text, and each row's index among them."""
    values, codes = (
        cells[::-1] if isinstance(cells, Coded) else np.unique(cells, return_inverse=True)
    )
    return [
        v.decode(errors="surrogateescape") if isinstance(v, bytes) else str(v) for v in values
    ], codes


def _as_text(table: Array | Sequence[Cells], rows: Array) -> list[list[str]]:
    if isinstance(table, np.ndarray):
        return [list(map(str, row)) for row in table[rows].astype(np.float64).tolist()]
    picked = [(c.at(rows) if isinstance(c, Coded) else c[rows]).tolist() for c in table]
    return [[str(cell).removesuffix(".0") for cell in row] for row in zip(*picked, strict=True)]


def _numbers(cells: Cells, column: int) -> Array:
    if not isinstance(cells, Coded):
        return cells
    values = [Notation().numbers([text], None, [column])[0] for text in cells.values]
    return np.asarray(np.array(values)[cells.codes])
