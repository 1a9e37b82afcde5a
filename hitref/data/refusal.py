"""How a file is refused, and the limits past which it is."""

import errno
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

from hitref.extras import MissingExtra
from hitref.spec.validity import MAX_CHANNELS, MAX_LABELS, MAX_LENGTH

_MAP_IT = "Save the series as a .npy file, which is read from the disk as needed"
_BROKEN = "Check that the file is the right one, and how it was written"

# What is counted: the most that is read, and the way out.
LIMITS = {
    "bytes unpacked": (2**30, _MAP_IT),
    "bytes of JSON or CBOR": (2**25, "Split the file, or save it as .csv"),
    "bytes in a workbook": (2**27, "Save the sheet as .csv"),
    "bytes of labels": (2**25, _BROKEN),
    "files": (500_000, "Give a part of the collection"),
    "folders inside one another": (100, "Check that the folder is the right one"),
    "values": (100_000_000, _MAP_IT),
    "values in all windows": (100_000_000, "Use a larger --hop"),
    "lines": (25_000_000, _MAP_IT),
    "bytes in a line": (2**25, _BROKEN),
    "columns": (MAX_LENGTH + 100, "Write a long recording with one sample a row"),
    "points in a series": (MAX_LENGTH, "Cut the series with --window"),
    "channels": (MAX_CHANNELS, "If time and channels are swapped, transpose them"),
    "classes": (MAX_LABELS, "Check --label-column, or give --regression"),
    "characters in a label": (256, "Check --label-column"),
}


class InvalidData(ValueError):
    """The file cannot be read, or could be read in two ways."""

    def __init__(self, cause: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line, self.column = cause, line, column
        self.file = ""

    def __str__(self) -> str:
        line = "" if self.line is None else f"line {self.line}"
        column = "" if self.column is None else f"column {self.column + 1}"
        return ": ".join(
            filter(None, [", ".join(filter(None, [self.file, line, column])), self.cause])
        )


class PastLimit(InvalidData):
    """Too much to read in all. Unlike a damaged file, it is never skipped."""


def check_limit(what: str, count: int, line: int | None = None) -> None:
    most, way_out = LIMITS[what]
    if count > most:
        kind = PastLimit if what in ("bytes unpacked", "values") else InvalidData
        raise kind(f"it passes the limit of {most:,} {what}. {way_out}", line)


def quoted(text: str) -> str:
    """A piece of the file, short and printable enough for a one-line message."""
    shown = "".join(c if c.isprintable() else "\ufffd" for c in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'


def listed(texts: Sequence[object], most: int = 8) -> str:
    """The first few of these, quoted."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(quoted(str(text)) for text in texts[:most]) + more


def as_argument(numbers: Sequence[int], names: Sequence[str]) -> str:
    """Columns as a flag takes them: by their names if those are few and plain, or by number."""
    plain = all(re.fullmatch(r"[A-Za-z][\w.]{0,30}", name) for name in names[:9])
    if plain and len(set(names)) == len(names) < 9:
        return ",".join(names)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ",".join(f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Make a refusal name this file, unless it names one already."""
    try:
        yield
    except InvalidData as refusal:
        refusal.file = refusal.file or file
        raise


@contextmanager
def refusing(kind: str) -> Iterator[None]:
    """A format's library raises a dozen kinds of error for a damaged file. Make them one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InvalidData, MissingExtra):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:  # no room to map it
            raise MemoryError from None
        cause = quoted(str(error) or type(error).__name__)
        raise InvalidData(
            f"it is a truncated or corrupt {kind} file ({cause}). Save it again"
        ) from None
