"""Turn a table's parsed columns into series, one from each row, or into a recording."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hitref.data.clock import guessed_tick, named_tick
from hitref.data.dataset import Dataset, without_padding
from hitref.data.labels import as_western, check_classes, complete_labels
from hitref.data.numbers import LARGEST
from hitref.data.options import ReadOptions
from hitref.data.reading import Reading
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData
from hitref.data.tables.header import name_and_unit
from hitref.data.tables.roles import Roles
from hitref.data.tables.sample import Sample
from hitref.notice import notify
from hitref.spec.model import Array


@dataclass(frozen=True)
class Columns:
    values: Array  # (row, column)
    labels: Coded | None = None
    targets: Array | None = None  # (row, target)
    times: Array | None = None  # NaN where the time could not be read
    ids: Mapping[int, Coded] = field(default_factory=dict)  # by column; the group is among them
    parts: Array | None = None  # the number of each row's part, where empty lines part the rows
    lines: Array | None = None


def from_columns(
    columns: Columns, sample: Sample, roles: Roles, reading: Reading
) -> Dataset | Recording:
    if not len(columns.values):
        raise InvalidData("it holds no rows of data")
    options, account = reading.options, tuple(roles.account(sample))
    groups = None if roles.group is None else columns.ids[roles.group]
    titles = [as_western(name[:200]).strip() for name in sample.names or ()]
    targets = tuple(titles[c] if titles else f"column {c + 1}" for c in roles.targets)
    if columns.targets is not None and not targets:
        targets = target_names(columns.targets)
    if columns.labels is not None:
        check_classes(columns.labels, options, declared=roles.is_log or sample.from_archive)

    if options.layout == "channels":
        return Recording(columns.values.T, account=("one channel a row", *account[1:]))
    if not roles.is_log:
        if not (sample.from_archive or options.interleaved or options.model_window):
            _mention_interleaving(columns.values)
        y = None if columns.labels is None else complete_labels(columns.labels, columns.lines)
        if columns.targets is not None:
            y = complete_targets(columns.targets, columns.lines)
        X = without_padding(deinterleaved(columns.values, options))
        every = slice(None)
        return Dataset(X, y, account, targets=targets, groups=groups and groups.at(every))  # type: ignore[arg-type]

    names = units = ()  # type: tuple[str, ...]
    if titles:
        whole = tuple(titles[column] for column in roles.values)
        names, units = zip(*map(name_and_unit, whole), strict=True)
        if len(set(names)) < len(names):  # the brackets told the channels apart
            names, units = whole, ()
        if all(re.fullmatch(r"\d*", name) for name in names):  # pandas numbers nameless columns
            names = ()
    takes = _takes(columns, roles)
    if columns.parts is not None:
        account += (f"{columns.parts[-1] + 1:,} takes parted by empty lines or dashes",)
    labelled = columns.labels is not None and len(columns.labels.values)
    return Recording(
        columns.values,
        "log",
        names,
        units if any(units) else (),
        tick=_tick(columns, sample, roles, options),
        target_names=targets,
        account=account,
        labels=columns.labels if labelled else None,
        groups=groups,
        takes=takes,
        targets=columns.targets,
        times=columns.times,
        lines=columns.lines,
    )


def _takes(columns: Columns, roles: Roles) -> Coded | None:
    """One code for each combination of ids."""
    keys = [columns.ids[column].codes for column in roles.ids]
    keys += [] if columns.parts is None else [columns.parts]
    if not keys:
        return None
    codes = np.zeros(len(columns.values), np.int64)
    for key in keys:
        codes = np.unique(codes * len(codes) + key, return_inverse=True)[1]
    return Coded(codes, np.arange(codes.max() + 1))


def _tick(columns: Columns, sample: Sample, roles: Roles, options: ReadOptions) -> float | None:
    """The seconds in the clock's unit. A guess gives way to the user's --rate."""
    if roles.time is None or columns.times is None:
        return None
    if roles.time in sample.clocks or sample.is_text(roles.time):
        return 1.0
    name = sample.names[roles.time] if sample.names else ""
    return named_tick(name) or (None if options.rate else guessed_tick(name, columns.times))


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
