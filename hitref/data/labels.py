"""Labels: one spelling for each, so that two files agree on them."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from hitref.data.numbers import PLAIN, Notation, is_missing
from hitref.data.refusal import InvalidData, check_limit, quoted
from hitref.notice import notify
from hitref.spec.model import Array, Integers

LABEL_NAMES = re.compile(
    r"(class[ _]?)?labels?|class(es|[ _]?val)?|targets?|activity|category|gesture"
)
REGRESSION = "a regression problem, and hitref only classifies. Turn the targets into classes"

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


def read_labels(
    texts: Sequence[str], codes: Integers, notation: Notation | None = None
) -> tuple[Array, Array]:
    """Each row's label, and whether it has one. Whole numbers give integers, all else text."""
    check_limit("classes", len(texts) // 2)  # quickly, with room for two spellings of each
    check_limit("characters in a label", max(map(len, texts), default=0))
    if notation and notation.decimal == ",":
        texts = [t.replace(",", ".") if notation.number(t) is not None else t for t in texts]
    names = [canonical(decoded(text)) for text in texts]
    # Among words, "NA" and "none" may well be classes.
    numeric = all(PLAIN.fullmatch(name) or is_missing(name) for name in names)
    absent = [is_missing(name) if numeric else name in ("", "?", "nan", "NaN") for name in names]
    classes = {name for name, gone in zip(names, absent, strict=True) if not gone}
    check_limit("classes", len(classes))
    known = ~np.array(absent, bool)[codes]
    if all(map(_WHOLE.fullmatch, classes)) and all(map(str.isascii, classes)):
        return np.array([int(n) if n in classes else 0 for n in names], np.int64)[codes], known
    if numeric and len(classes) > max(4, known.sum() / 2) and any("." in c for c in classes):
        raise InvalidData(f"its labels are continuous numbers, so it is {REGRESSION}")
    _mention_lookalikes(classes)
    return np.array(names)[codes], known


def complete_labels(
    labels: Array, known: Array, lines: Sequence[int] | Array | None
) -> Array | None:
    """The labels if every series has one, and None if none has."""
    if known.all():
        return labels
    if not known.any():
        return None
    first = int(known.argmin())
    raise InvalidData(
        f"series {first} has no label, though others do. Give it one, or use --label-column none",
        None if lines is None else int(lines[first]),
    )


def series_labels(texts: Sequence[str], lines: Sequence[int] | None = None) -> Array | None:
    """The labels of a file that gives a text for each series."""
    codes = Codes()
    rows = np.fromiter(map(codes.__getitem__, texts), np.int64)
    return complete_labels(*read_labels(list(codes), rows), lines)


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


def _mention_lookalikes(classes: set[str]) -> None:
    seen: dict[str, str] = {}
    for name in sorted(classes):
        bare = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := seen.setdefault(bare, name)) != name and len(bare) > 1:
            notify(
                f"{quoted(other)} and {quoted(name)} are two classes. If wrong, spell them alike"
            )
            return
