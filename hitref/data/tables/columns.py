"""Turn a table's columns, parsed or typed as Parquet's are, into series or into a recording."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from hitref.data.channels import from_long_table
from hitref.data.clock import guessed_tick, named_tick
from hitref.data.dataset import ColumnRole, Dataset, without_padding
from hitref.data.labels import as_western, check_classes, complete_labels, read_labels, read_names
from hitref.data.numbers import LARGEST, Dates, Notation
from hitref.data.options import Reading, ReadOptions
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit
from hitref.data.tables.dialect import name_and_unit
from hitref.data.tables.roles import assign_roles
from hitref.data.tables.sample import Roles, Sample
from hitref.notice import notify
from hitref.spec.model import Array


def from_columns(
    table: Recording, keys: Mapping[int, Coded], sample: Sample, roles: Roles, options: ReadOptions
) -> Dataset | Recording:
    """`table` has a sample for each row, and `keys` the columns that hold names."""
    if not len(table):
        raise InvalidData("it holds no rows of data")
    account = (*table.account, *roles.account(sample))
    groups = next((keys[column] for column in roles.all("group", "id and group")), None)
    titles = [as_western(name[:200]).strip() for name in sample.names or ()]
    targets = tuple(titles[c] if titles else f"column {c + 1}" for c in roles.all("target"))
    if table.targets is not None and not targets:
        targets = target_names(table.targets)
    if table.labels is not None:
        check_classes(table.labels, options, declared=roles.is_log or sample.from_archive)
    order = [
        *roles.values[: None if roles.is_log else 1],
        *(c for c in roles.of if roles.of[c][0] != "channel"),
    ]
    columns = tuple(ColumnRole(c + 1, titles[c] if titles else "", *roles.of[c]) for c in order)

    if options.layout == "channels":
        return Recording(table.values.T, account=(*table.account, "one channel a row"))
    if not roles.is_log:
        if not (sample.from_archive or options.interleaved or options.model_window):
            _mention_interleaving(table.values)
        y = None if table.labels is None else complete_labels(table.labels, table.lines)
        if table.targets is not None:
            y = complete_targets(table.targets, table.lines)
        X = without_padding(deinterleaved(table.values, options))
        people = None if groups is None else groups.values[groups.codes]
        points = columns[0]._replace(name=f"{len(roles.values):,} columns", role="points")
        return Dataset(
            X, y, account, targets=targets, groups=people, columns=(points, *columns[1:])
        )

    names, units = _names_and_units([titles[column] for column in roles.values if titles])
    if table.takes is not None:
        account += (f"{len(table.takes.values):,} takes parted by empty lines or dashes",)
    tick = None
    if (time := roles.one("clock")) is not None and table.times is not None:
        name = titles[time] if titles else ""
        dated = time in sample.clocks or sample.is_text(time)
        tick = 1.0 if dated else named_tick(name) or guessed_tick(name, table.times)
        if all(re.fullmatch(r"\s*\d+:\d+\s*", cell) for cell in sample.cells(time)):
            tick = None  # hours and minutes, or minutes and seconds
    recording = replace(
        table,
        names=names,
        units=units,
        tick=tick,
        rate=None if tick else table.rate,
        target_names=targets,
        account=account,
        columns=columns,
        labels=table.labels if table.labels and len(table.labels.values) else None,
        groups=groups,
        takes=reduce(_combined, [keys[c] for c in roles.all("id", "id and group")], table.takes),
    )
    sensor = roles.one("channel name")
    return recording if sensor is None else from_long_table(recording, keys[sensor])


def _names_and_units(titles: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if all(re.fullmatch(r"\d*", title) for title in titles):  # pandas numbers nameless columns
        return (), ()
    names, units = zip(*map(name_and_unit, titles), strict=True)
    if len(set(names)) < len(names):  # the brackets told the channels apart
        return tuple(titles), ()
    return names, units if any(units) else ()


def _combined(takes: Coded | None, ids: Coded) -> Coded:
    """One code for each pair of a take and an id."""
    earlier = 0 if takes is None else takes.codes.astype(np.int64)
    return Coded.of(earlier * len(ids.values) + ids.codes)


def deinterleaved(X: Array, options: ReadOptions) -> Array:
    """Rows of x y z x y z as (series, channel, time), if the user says that they are such."""
    if (count := options.interleaved or 1) == 1:
        return X
    if X.shape[1] % count:
        raise InvalidData(
            f"a row has {X.shape[1]:,} values, which is no multiple of {count}. Check "
            "--interleaved and --label-column"
        )
    return X.reshape(len(X), -1, count).transpose(0, 2, 1)


def _mention_interleaving(X: Array) -> None:
    """In x y z x y z, a value is far closer to the third after it than to the next."""
    some = np.nan_to_num(X[:20, :300].astype(np.float64)).clip(-LARGEST, LARGEST)
    counts = [n for n in range(2, 10) if X.shape[1] % n == 0 and X.shape[1] >= 8 * n]
    steps = {n: np.median(np.abs(some[:, n:] - some[:, :-n])) for n in (1, *counts) if counts}
    if count := next((n for n in counts if steps[n] < steps[1] / 4), None):
        notify(f"each row may hold {count} channels in turn. If so, give --interleaved {count}")


def target_names(targets: Array) -> tuple[str, ...]:
    count = targets.size // len(targets)
    return ("target",) if count == 1 else tuple(f"target {n + 1}" for n in range(count))


def complete_targets(targets: Array, lines: Array | None = None) -> Array:
    """(series,) for one target, and (series, target) for several."""
    if not (known := np.isfinite(targets).all(axis=1)).all():
        first = int(known.argmin())
        fault = "missing" if np.isnan(targets[first]).any() else "infinite"
        raise InvalidData(
            f"the target of series {first} is {fault}. Give it a number, or remove the series",
            None if lines is None else int(lines[first]),
        )
    return targets[:, 0] if targets.shape[1] == 1 else targets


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

    times = next((columns[column] for column in roles.all("clock")), None)
    if isinstance(times, Coded):
        dates = Dates(Notation())
        times = dates.placed(np.array(list(map(dates.read, times.values.tolist()))), times.codes)
    if (label := roles.one("label")) is not None:
        labels = read_labels(*as_texts(columns[label]))
    elif targets := roles.all("target"):
        labels = _numbers(table, targets).astype(np.float64)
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
