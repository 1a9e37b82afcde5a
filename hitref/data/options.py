"""What the user, and the model that will take the series, say of the files that are being read."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

from hitref.atomic import FilePath
from hitref.data.refusal import check_limit
from hitref.notice import notify
from hitref.spec.model import Label, Window

Column = str | int  # a name, a number from 1 (or back from -1), "first", "last" or "none"

LAYOUTS = ("series", "log", "channels")
TARGET_PLACES = ("last", "first", "middle", "mean")
ORIGINS = ("start", "clock")
DECIMALS = (".", ",")
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_FOR_TABLES = (
    "label_column",
    "columns",
    "time_column",
    "id_column",
    "group_column",
    "channel_column",
    "delimiter",
    "decimal",
)


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is worked out from the file. `read_recordings` describes the fields."""

    label_column: Column | Sequence[Column] | None = None
    columns: Sequence[Column] | str | None = None
    time_column: Column | None = None
    id_column: Column | None = None
    window: int | None = None
    hop: int | None = None
    layout: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    # With a model, the width of a table shows whether it has labels, and a log needs no window.
    model_window: Window | None = None
    model_labels: Sequence[Label] = ()
    pattern: str | None = None
    intervals: FilePath | None = None
    interval_columns: Sequence[str] | str | None = None
    group_column: Column | None = None
    rate: float | None = None
    channels_last: bool = False
    interleaved: int | None = None
    skip_bad_rows: bool = False
    keep_short: bool = False
    regression: bool | None = None
    target_at: str = "last"
    labels: FilePath | None = None
    groups: FilePath | None = None
    channel_column: Column | None = None
    interval_origin: str | None = None
    complete: bool = False  # refuse a series that no model could take, and not just note it
    events: Iterable[Label] | Label | None = None

    def __post_init__(self) -> None:
        for name in ("window", "hop", "interleaved"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
                raise ValueError(f"{name} is {value!r}, but must be a whole number of 1 or more")
        if self.hop and not (self.window or self.model_window or self.event_names):
            raise ValueError("--hop is the step between windows, so it needs --window")
        if self.rate is not None and not (isinstance(self.rate, Real) and 1e-15 < self.rate < 1e15):
            raise ValueError(f"rate is {self.rate!r}, but must be a positive number of hertz")
        if self.interval_columns and not self.intervals:
            raise ValueError("--interval-columns names the columns of --intervals, so give that")
        if (self.labels or self.groups) and self.cut_length:
            raise ValueError("--labels and --groups cannot follow --window. Give --intervals")
        if self.events is not None and not self.event_names:
            raise ValueError("--events names no label. Give some, as in --events knock,fall")
        if self.event_names and (self.regression or self.labels or self.groups):
            raise ValueError("--events cannot go with --regression, --labels or --groups")
        if self.target_at not in TARGET_PLACES:
            raise ValueError(f"target_at is {self.target_at!r}, but must be one of {TARGET_PLACES}")
        if self.interval_origin not in (None, *ORIGINS):
            raise ValueError(
                f"interval_origin is {self.interval_origin!r}, but must be start or clock"
            )
        if self.layout not in (None, *LAYOUTS):
            raise ValueError(f"layout is {self.layout!r}, but must be series, log or channels")
        if self.decimal not in (None, *DECIMALS):
            raise ValueError(f"decimal is {self.decimal!r}, but must be '.' or ','")
        if self.separator is not None and (len(self.separator) > 1 or self.separator in '"\r\n'):
            names = ", ".join(DELIMITERS)
            raise ValueError(f"delimiter is {self.delimiter!r}, but must be a character or {names}")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise ValueError(
                    f"encoding {self.encoding!r} is unknown. Try utf-8, cp1252 or gbk"
                ) from None

    def mention_unheeded(self, form: str, *heeded: str) -> None:
        """Tell the user of each option for tables that is given, but not among `heeded`."""
        for name in _FOR_TABLES:
            if name not in heeded and getattr(self, name) not in (None, "none"):
                notify(f"--{name.replace('_', '-')} has no effect on {form}")

    @property
    def separator(self) -> str | None:
        """The delimiter as a character."""
        return {**DELIMITERS, r"\t": "\t"}.get(self.delimiter or "", self.delimiter)

    @cached_property
    def event_names(self) -> tuple[str, ...]:
        given = self.events.split(",") if isinstance(self.events, str) else self.events
        labels = given if isinstance(given, Iterable) else () if given is None else [given]
        return tuple(name for label in labels if (name := str(label).strip()))

    @property
    def cut_length(self) -> int | None:
        """The length of the windows that the user asks for, if any."""
        if self.hop and self.model_window and not self.window:
            return self.model_window.length
        return self.window


class LeftOut(NamedTuple):
    file: str
    why: str  # the same words for all of one kind, so that they can be counted
    detail: str = ""
    rows: int = 0  # 0 for the whole file


@dataclass(frozen=True)
class Reading:
    name: str
    options: ReadOptions
    in_collection: bool = False  # the file is then one recording, unless it plainly holds series
    labelled_elsewhere: bool = False  # by a pattern or by intervals, so no column need be guessed
    # The files of a collection share these.
    spent: Counter[str] = field(default_factory=Counter)  # toward each limit, by earlier files
    precedents: dict[Any, Any] = field(default_factory=dict)  # so that like tables are read alike
    left_out: list[LeftOut] = field(default_factory=list)

    def check_limit(self, what: str, count: int) -> None:
        """Refuse a count that passes the limit together with the earlier files'."""
        check_limit(what, self.spent[what] + count)

    def spend(self, what: str, count: int) -> None:
        self.check_limit(what, count)
        self.spent[what] += count
