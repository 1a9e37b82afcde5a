"""From a path to bytes, and from bytes to numbered lines of text."""

import codecs
import gzip
import io
import json
import math
import os
import re
import sys
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

from hitref.atomic import FilePath
from hitref.data.refusal import LIMITS, InvalidData, check_limit

try:
    import orjson
except ImportError:  # it has no wheel for the newest Python
    orjson = None  # type: ignore[assignment]

BLOCK = 2**20
_PARSED_AT_ONCE = 2**16  # bytes; one odd cell sends this much the slow way
Paths = FilePath | Sequence[FilePath]
Line = tuple[int, str]
_FILLED = re.compile(rb"[^\s,;|]")  # a spreadsheet writes an empty row as its separators

_CONTROL = rb"[\0-\x08\x0e-\x1a]"
# A serial terminal's bells and colours stand at the ends of lines.
_AT_LINE_ENDS = re.compile(
    rb"(?m)\x1b\[[\d;]*+[a-zA-Z]|^[\0-\x08\x0e-\x1a]++|[\x01-\x08\x0e-\x1a](?=\r?$)"
)
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_paths(paths: Paths) -> list[str]:
    return [os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def source_name(paths: Paths) -> str:
    """What messages call these files and folders."""
    first, *others = ("standard input" if path == "-" else path for path in as_paths(paths))
    return f"{first} and {len(others):,} more" if others else first


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, or of standard input for `-`."""
    if os.fspath(path) == "-":
        return _drain(sys.stdin.buffer)
    with open(path, "rb") as file:
        check_limit("bytes unpacked", size := os.fstat(file.fileno()).st_size)
        return file.read(size) if os.path.isfile(path) and size else _drain(file)


def unpacked(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            return _drain(file)
    except (OSError, EOFError, zlib.error):
        raise InvalidData("its gzip stream is truncated or corrupt. Copy it again") from None


def _drain(file: IO[bytes] | gzip.GzipFile) -> bytes:
    content = io.BytesIO()
    while block := file.read(BLOCK):
        check_limit("bytes unpacked", content.tell() + len(block))
        content.write(block)
    return content.getvalue()


class Text:
    """A text file as UTF-8 with one kind of line end.

    Bytes of an unknown code page are kept as surrogates. Numbers read the same in any code page,
    so only a label that holds such bytes needs a decision.
    """

    def __init__(self, content: bytes, encoding: str | None = None) -> None:
        self.encoding = _marked_encoding(content) or encoding or _wide_encoding(content)
        if self.encoding:
            content = _as_utf8(content, self.encoding)
        # A logger leaves the rest of its last sector as NUL, and DOS ended a file with Ctrl-Z.
        content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
        if _AT_LINE_ENDS.search(content, 0, 4096):
            content = _AT_LINE_ENDS.sub(b"", content)
        if len(found := list(re.finditer(_CONTROL, content[:4096]))) > 2 + len(content[:4096]) / 20:
            raise InvalidData(
                f"it has the byte 0x{found[0][0].hex()} here, so it is not text, nor a format "
                "that hitref knows. Save it as .csv. WFDB's .dat needs its .hea beside it",
                content.count(b"\n", 0, found[0].start()) + 1,
            )
        if b"\r" in content:
            content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not content or content.isspace():
            raise InvalidData("it is empty")
        self.content = content
        self.n_lines = content.count(b"\n") + 1
        check_limit("lines", self.n_lines - 1)

    @property
    def account(self) -> tuple[str, ...]:
        return () if self.encoding in (None, "utf-8") else (str(self.encoding),)

    def check_size(self, separator: str) -> None:
        """Refuse too many values at once, and not after parsing up to the limit."""
        if len(self.content) > LIMITS["values"][0]:
            check_limit("values", count_separators(self.content, separator))

    def blocks(self, first: int = 1) -> Iterator[tuple[int, list[str]]]:
        """The lines from number `first` on, a block at a time, with each block's first number."""
        start, number = 0, 1
        while start < len(self.content):
            end = self._line_end(start + _PARSED_AT_ONCE)
            lines = self._decode(start, end).removesuffix("\n").split("\n")
            if first < number + len(lines):
                yield max(first, number), lines[max(0, first - number) :]
            start, number = end, number + len(lines)

    def lines(self, first: int = 1) -> Iterator[Line]:
        for number, lines in self.blocks(first):
            yield from enumerate(lines, number)

    def spread(self, count: int, first: int) -> list[str]:
        """About `count` lines that are not blank, evenly spaced from line `first` to the end."""
        start = 0
        for _ in range(first - 1):
            start = self._line_end(start)
        step = (len(self.content) - start) // count
        lines: list[str] = []
        while (filled := _FILLED.search(self.content, start)) and sum(map(len, lines)) < BLOCK:
            start = self.content.rfind(b"\n", 0, filled.start()) + 1
            end = self._line_end(start)
            lines.append(self._decode(start, end).removesuffix("\n"))
            start = self._line_end(max(end - 1, start + step))
        return lines

    def _line_end(self, position: int) -> int:
        end = self.content.find(b"\n", position) + 1 or len(self.content)
        check_limit("bytes in a line", end - 1 - self.content.rfind(b"\n", 0, position))
        return end

    def _decode(self, start: int, end: int) -> str:
        return self.content[start:end].decode(errors="surrogateescape")


def is_json(content: bytes) -> bool:
    return re.match(rb'\s*+(\[\s*+)?\{\s*+["}]', content) is not None


def parse_json(text: str | bytes) -> Any:
    """Raises ValueError. Without orjson, the standard library is held to the same rules."""
    if orjson:
        return orjson.loads(text)

    def number(digits: str) -> float:
        if not math.isfinite(value := float(digits)):
            raise ValueError(f"{digits[:20]} is no finite number")
        return int(digits) if abs(value) < 2**63 and digits.lstrip("-").isdigit() else value

    try:
        text = text.decode() if isinstance(text, bytes) else text
        return json.loads(text, parse_int=number, parse_float=number, parse_constant=number)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def load_json(content: bytes) -> Any:
    check_limit("bytes of JSON or CBOR", len(content))
    try:
        return parse_json(content)
    except ValueError as error:
        cause, line = getattr(error, "msg", error), getattr(error, "lineno", None)
        raise InvalidData(f"it is not valid JSON ({cause}). Export it again", line) from None


def count_separators(content: bytes, separator: str) -> int:
    """A quick count of a table's values, on the low side. A space stands for any white space."""
    if separator != " ":
        return content.count(separator.encode())
    shapes = bytes(32 if byte <= 32 else 48 for byte in range(256))
    blocks = (content[start : start + BLOCK + 1] for start in range(0, len(content), BLOCK))
    return sum(block.translate(shapes).count(b"0 ") for block in blocks)


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows by the zero half of each digit."""
    even, odd = content[0:512:2], content[1:512:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return name
    return None


def _as_utf8(content: bytes, encoding: str) -> bytes:
    if codecs.lookup(encoding).name == "utf-8":
        return content
    decoder, result = codecs.getincrementaldecoder(encoding)(), io.BytesIO()
    try:
        for start in range(0, len(content), BLOCK):
            last = start + BLOCK >= len(content)
            result.write(decoder.decode(content[start : start + BLOCK], last).encode())
    except UnicodeError:
        raise InvalidData(
            f"it is not valid {encoding}. Copy it again, or name its code page with --encoding"
        ) from None
    return result.getvalue()
