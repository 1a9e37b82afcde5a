"""From a path to bytes, and from bytes to numbered lines of text."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

import orjson

from hitref.atomic import FilePath
from hitref.data.refusal import LIMITS, InvalidData, check_limit
from hitref.modelfile import MAGIC

BLOCK = 2**20
_PARSED_AT_ONCE = 2**16  # bytes; one odd cell sends this much the slow way
Paths = FilePath | Sequence[FilePath]
Line = tuple[int, str]
_FILLED = re.compile(rb"[^\s,;|]")  # a spreadsheet writes an empty row as its separators

FOREIGN = {
    MAGIC: "a hitref model, not data. Check the order of the arguments",
    b"\x80\x04\x95": "a pickle, which could run code when loaded. Save it as .npy or .parquet",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind. Save it as .xlsx or .csv",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
}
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
        for magic, what in FOREIGN.items():
            if content.startswith(magic):
                raise InvalidData(f"it is {what}")
        self.encoding = _marked_encoding(content) or encoding or _wide_encoding(content)
        if self.encoding:
            content = _as_utf8(content, self.encoding)
        # A logger leaves the rest of its last sector as NUL, and DOS ended a file with Ctrl-Z.
        content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
        if len(re.findall(rb"[\0-\x08\x0e-\x1a]", content[:4096])) > 2 + len(content[:4096]) / 20:
            raise InvalidData("it is not text, nor a format that hitref knows. Save it as .csv")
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


def load_json(content: bytes) -> Any:
    check_limit("bytes of JSON or CBOR", len(content))
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError as error:
        raise InvalidData(
            f"it is not valid JSON ({error.msg}). Export it again", error.lineno
        ) from None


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
