"""Read a table whose cells need no parsing: an array, or the columns of Parquet or MATLAB."""

from collections.abc import Sequence

import numpy as np

from hitref.data.dataset import Dataset
from hitref.data.labels import read_labels, read_names
from hitref.data.numbers import Notation
from hitref.data.reading import Reading
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit
from hitref.data.tables.columns import from_columns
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
    first = columns[0] if len(columns) else np.empty(0)
    if not (n_rows := len(first.codes if isinstance(first, Coded) else first)):
        raise InvalidData("it holds no rows of data")
    count = min(_SAMPLE_ROWS, max(4, _SAMPLE_CELLS // len(columns)))
    head = _as_text(table, np.arange(min(count, n_rows)))
    rows = head + _as_text(table, np.arange(count, n_rows, max(1, n_rows // count))[:count])
    sample = Sample(names, len(columns), head, rows, n_rows, Notation(), "none", clocks=clocks)
    roles = assign_roles(sample, reading)

    times = None if roles.time is None else columns[roles.time]
    if isinstance(times, Coded):
        times = np.array(list(map(Notation().time, times.values)))[times.codes]
    if roles.label is not None:
        labels = read_labels(*as_texts(columns[roles.label]))
    elif roles.targets:
        labels = _numbers(table, roles.targets).astype(np.float64)
    parsed = Recording(
        _numbers(table, roles.values),
        "log",
        account=(form,),
        labels=labels if isinstance(labels, Coded) else None,
        targets=None if isinstance(labels, Coded) else labels,
        times=None if times is None else times.astype(np.float64),
    )
    ids = {column: read_names(*as_texts(columns[column])) for column in roles.keys}
    return from_columns(parsed, ids, sample, roles, reading.options)


def as_texts(cells: Cells) -> tuple[list[str], Array]:
    """A column's different values as text, and each row's index among them."""
    codes, values = cells if isinstance(cells, Coded) else Coded.of(cells)
    texts = (v.decode(errors="surrogateescape") if isinstance(v, bytes) else v for v in values)
    return list(map(str, texts)), codes


def _as_text(table: Array | Sequence[Cells], rows: Array) -> list[list[str]]:
    if isinstance(table, np.ndarray):
        return [list(map(str, row)) for row in table[rows].astype(np.float64).tolist()]
    picked = [(c.at(rows) if isinstance(c, Coded) else c[rows]).tolist() for c in table]
    return [[str(cell).removesuffix(".0") for cell in row] for row in zip(*picked, strict=True)]


def _numbers(table: Array | Sequence[Cells], wanted: Sequence[int]) -> Array:
    if isinstance(table, np.ndarray):  # a slice of a mapped file stays mapped
        adjacent = list(wanted) == list(range(wanted[0], wanted[-1] + 1))
        return table[:, wanted[0] : wanted[-1] + 1] if adjacent else table[:, wanted]
    return np.column_stack([_parsed(table[column], column) for column in wanted])


def _parsed(cells: Cells, column: int) -> Array:
    if not isinstance(cells, Coded):
        return cells
    values = Notation().numbers(list(cells.values), None, [column] * len(cells.values))
    return np.asarray(np.array(values)[cells.codes])
