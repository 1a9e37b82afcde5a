"""Labels: one spelling for each, so that two files agree on them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from hitref.data.numbers import PLAIN, Notation, is_missing
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded
from hitref.data.refusal import InvalidData, check_limit, quoted
from hitref.notice import notify
from hitref.spec.model import Array, Integers

LABEL_NAMES = re.compile(
    r"(class[ _]?)?labels?|class(es|[ _]?val)?|targets?|activity|category|gesture"
)
REGRESSION = "a regression problem. Give --regression, or --no-regression if they are classes"

_UNDECODED = re.compile("[\udc80-\udcff]")
# Other scripts show in Windows-1252 as rare signs, or as accented letters with no plain one near.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€°µ²³\xa0\u2013\u2019]|[^\0-\x7f]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])"
)
_WHOLE = re.compile(r"-?\d{1,18}")


class Codes(dict[str, int]):
    """Numbers each different text in the order met, so that a long column is kept as integers."""

    def __missing__(self, text: str) -> int:
        self[text] = code = len(self)
        return code


def canonical(label: object) -> str:
    """The text by which labels are compared.

    >>> [canonical(label) for label in (1, 1.0, "1.0000000e+00", "0.50", " on  foot ")]
    ['1', '1', '1', '0.5', 'on foot']
    """
    text = " ".join(unicodedata.normalize("NFC", str(label)).replace("\0", "").split())
    # An exponent of three digits or more is likelier a code, such as 12e345, than a number.
    if not (text.isascii() and PLAIN.fullmatch(text)) or re.search(r"[eE][+-]?0*[1-9]\d\d", text):
        return text
    plain = format(Decimal(text), "f")
    plain = plain.rstrip("0").removesuffix(".") if "." in plain else plain
    return "0" if plain == "-0" else plain


def read_labels(texts: Sequence[str], codes: Integers, notation: Notation | None = None) -> Coded:
    """The labels of a column, whose rows hold indices into `texts`."""
    check_limit("classes", len(texts) // 2)  # quickly, with room for two spellings of each
    check_limit("characters in a label", max(map(len, texts), default=0))
    if notation and notation.decimal == ",":
        texts = [t.replace(",", ".") if notation.number(t) is not None else t for t in texts]
    names = [canonical(decoded(text)) for text in texts]
    # Among words, "NA" and "none" may well be classes.
    numeric = all(PLAIN.fullmatch(name) or is_missing(name) for name in names)
    absent = [is_missing(name) if numeric else name in ("", "?", "nan", "NaN") for name in names]
    classes = sorted({name for name, gone in zip(names, absent, strict=True) if not gone})
    check_limit("classes", len(classes))
    mention_lookalikes(classes)
    index = {name: at for at, name in enumerate(classes)}
    return Coded(np.array([index.get(name, -1) for name in names], np.int32)[codes], typed(classes))


def read_names(texts: Sequence[str], codes: Integers) -> Coded:
    """As `read_labels`, for the names of people or takes: of any number, and never missing."""
    same = Codes()
    merged = np.array([same[canonical(as_western(text[:256]))] for text in texts], np.int32)
    return Coded(merged[codes], typed(list(same)))


def typed(names: Sequence[str]) -> Array:
    """Integers if all are whole numbers, and otherwise text."""
    if all(name.isascii() and _WHOLE.fullmatch(name) for name in names):
        return np.array(list(map(int, names)), np.int64)
    return np.array(names)


def complete_labels(labels: Coded, lines: Sequence[int] | Array | None = None) -> Array | None:
    """The labels if every series has one, and None if none has."""
    known = labels.codes >= 0
    if not known.any():
        return None
    if not known[first := int(known.argmin())]:
        raise InvalidData(
            f"series {first} has no label, though others do. "
            "Give it one, or use --label-column none",
            None if lines is None else int(lines[first]),
        )
    return np.asarray(labels.values[labels.codes])


def check_classes(labels: Coded, options: ReadOptions, *, declared: bool = False) -> None:
    """Refuse a column of measurements, which would become a class for each value.

    Whole numbers are measurements if most come only once or twice and there are gaps among them.
    """
    if options.regression is False:
        return
    values, count = labels.values, np.count_nonzero(labels.codes >= 0)
    if values.dtype.kind == "U":
        numeric = all(map(PLAIN.fullmatch, values)) and any("." in value for value in values)
        if numeric and len(values) > max(4, count / 2):
            raise InvalidData(f"its labels are continuous numbers, so it is {REGRESSION}")
        return
    guessed = not (declared or options.model_window)
    if guessed and len(values) > max(10, count / 2) and np.ptp(values) > 1.1 * len(values):
        raise InvalidData(
            f"its labels are {len(values):,} different numbers from {values.min():,} to "
            f"{values.max():,} for {count:,} series, so it looks like {REGRESSION}"
        )


def coded_texts(texts: Iterable[str]) -> tuple[list[str], Integers]:
    """The different texts, and each one's index among them."""
    codes = Codes()
    rows = np.fromiter(map(codes.__getitem__, texts), np.int64)
    return list(codes), rows


def series_labels(
    texts: Sequence[str], options: ReadOptions, lines: Sequence[int] | None = None
) -> Array | None:
    """The labels, or the targets, of a file that gives a text for each series."""
    if options.regression:
        return read_targets(texts, lines)
    labels = read_labels(*coded_texts(texts))
    check_classes(labels, options, declared=True)
    return complete_labels(labels, lines)


def read_targets(texts: Sequence[str], lines: Sequence[int] | None = None) -> Array:
    """Targets that are written as text: in a .ts file, a file's name or an interval."""
    targets = np.array([Notation().number(text) for text in texts], np.float64)
    if not np.isfinite(targets).all():
        at = int(np.isfinite(targets).argmin())
        fault = "is missing" if is_missing(texts[at]) else f"{quoted(texts[at])} is not finite"
        if Notation().number(texts[at]) is None:
            fault = f"{quoted(texts[at])} is text"
        raise InvalidData(
            f"the target {fault}. A regression needs a number for each series",
            None if lines is None else lines[at],
        )
    return targets


def decoded(text: str) -> str:
    """Read bytes that are not UTF-8 as Windows-1252, if that gives a plausible Western word."""
    if not _UNDECODED.search(text):
        return text
    western = as_western(text)
    if _NOT_WESTERN.search(western):
        raise InvalidData(
            f"the label {quoted(text)} is not UTF-8. Name the file's code page, as in "
            "--encoding cp1251, cp932, cp949 or gbk"
        )
    notify(
        f"a label is not UTF-8, and was read as Windows-1252: {quoted(western)}. "
        "If that is wrong, name the code page with --encoding"
    )
    return western


def as_western(text: str) -> str:
    return _UNDECODED.sub(lambda c: bytes([ord(c[0]) & 255]).decode("cp1252", "replace"), text)


def mention_lookalikes(classes: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for name in classes:
        bare = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(bare, name)) != name and len(bare) > 1:
            notify(
                f"{quoted(other)} and {quoted(name)} are two classes. If wrong, spell them alike"
            )
            return
