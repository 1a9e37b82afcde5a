"""What the user, and the model that will take the series, say of a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from hitref.atomic import FilePath
from hitref.notice import notify
from hitref.spec.model import Label, Window

Column = str | int  # a name, a number from 1 (or back from -1), "first", "last" or "none"

LAYOUTS = ("series", "log", "channels")
TARGET_PLACES = ("last", "first", "middle", "mean")
DECIMALS = (".", ",")
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_FOR_TABLES = (
    "label_column",
    "columns",
    "time_column",
    "id_column",
    "group_column",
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

    def __post_init__(self) -> None:
        for name in ("window", "hop", "interleaved"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= 1):
                raise ValueError(f"{name} is {value!r}, but must be a whole number of 1 or more")
        if self.hop and not (self.window or self.model_window):
            raise ValueError("--hop is the step between windows, so it needs --window")
        if self.rate is not None and not (isinstance(self.rate, Real) and 1e-15 < self.rate < 1e15):
            raise ValueError(f"rate is {self.rate!r}, but must be a positive number of hertz")
        if self.interval_columns and not self.intervals:
            raise ValueError("--interval-columns names the columns of --intervals, so give that")
        if self.target_at not in TARGET_PLACES:
            raise ValueError(f"target_at is {self.target_at!r}, but must be one of {TARGET_PLACES}")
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

    @property
    def cut_length(self) -> int | None:
        """The length of the windows that the user asks for, if any."""
        if self.hop and self.model_window and not self.window:
            return self.model_window.length
        return self.window
