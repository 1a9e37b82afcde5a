"""Take out what programs print around a table's cells: stamps, names, brackets and totals."""

import re
from collections import Counter
from itertools import islice

from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, quoted
from hitref.data.source import BLOCK, Text
from hitref.notice import notify

_TOTAL = re.compile(rb'(?:^|[\t;,|])"?((?:grand )?totals?|sum|average):?"?[\t;,| ]', re.IGNORECASE)
# Arduino's serial monitor puts this before each line, and it would hide the first channel.
_MONITOR_STAMP = re.compile(rb"^\d\d:\d\d:\d\d\.\d{3} -> ", re.MULTILINE)
_DASHES = re.compile(rb"\n[ \t]*+-[-,; \t]*+(?=\n|\Z)")
_BRACKETED_ROW = re.compile(rb"^[ \t]*+[(\[]([-+\d][^()\[\]\n]*+)[)\]],?[ \t]*+$", re.MULTILINE)
_LIST = re.compile(rb"[(\[{] *+(?:[-+\d.e]++[,; ]++){2,}+[-+\d.e]*+[)\]}]")
# A name, a value and a unit. A comma is a decimal mark if no other cell could follow it.
_NAMED_CELL = re.compile(
    r"(?:([^\W\d][^\t,;|:=]{0,40}?) *+[:=]\s*+)?"
    r"(?:([-+]?(?:\d++,\d++(?=[\s;]++[^\W\d]|\s*+$)|\.?\d[\d.]*+(?:[eE][-+]?\d++)?)(?![-:/\d]))"
    r"(?: ?([^\s\d,;|:=.+-][^\s,;|:=]*+)(?! *+[:=]))?|([^\s,;|>]++))"
)
_BRACES = str.maketrans("", "", "{}'\"")  # as Python prints a dict
_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)|output|update|data|frame)[ _]?(?:rate|freq\w*)|\bfs|\bodr|^\W*rate)"
    r"(?:[ _(\[]*(k?)hz)?[^\w\n]{1,5}(\d{1,9}(?:\.\d+)?)(?: ?(k?)hz|[\s,;\"]*?$)",
    re.IGNORECASE | re.MULTILINE,
)


def tidy(text: Text, options: ReadOptions) -> bool:
    """Take out what programs add to a table. Gives whether it had lines of dashes, now empty."""
    if _MONITOR_STAMP.search(text.content, 0, 4096):
        text.content = _MONITOR_STAMP.sub(b"", text.content)
    if _BRACKETED_ROW.search(text.content, 0, 4096):  # as Python prints a tuple
        text.content = _BRACKETED_ROW.sub(rb"\1", text.content)
    some = (
        [line.encode(errors="replace") for line in text.spread(9, 1)]
        if _LIST.search(text.content, 0, BLOCK)
        else []
    )
    if sum(bool(_LIST.search(line)) for line in some) > len(some) / 2:
        if not options.columns:
            raise InvalidData(
                "its cells hold lists in brackets. Write one number in a cell, or read only the "
                "other columns, naming them with --columns"
            )
        text.content = _LIST.sub(b"list", text.content)
    lines = [line.strip() for line in text.content[:4096].split(b"\n")[:-1]]
    ended = [line for line in lines if line.endswith(b";") and line.count(b";") == 1]
    if options.separator != ";" and sum(line.count(b",") > 1 for line in ended) > len(lines) / 2:
        text.content = re.sub(rb";[ \t]*+(?=\n|\Z)", b"", text.content)
    _drop_totals(text)
    opening, end = b"\n" + text.content[:100], 0
    if first := _DASHES.match(opening):
        end = first.end() - 1 if first.end() < len(opening) else 0
    text.content, count = _DASHES.subn(b"\n", text.content[end:])
    return count > 0


def _drop_totals(text: Text) -> None:
    """A spreadsheet's last row may add up the others, and would become a class of its own."""
    end = len(text.content) - 1
    while end > max(0, len(text.content) - 1000) and text.content[end] in b" \t\n;,|":
        end -= 1
    start = text.content.rfind(b"\n", 0, end)
    found = _TOTAL.search(text.content[start + 1 : start + 60])
    if found and text.content.count(b"\n", 0, start) > 1 and text.content.count(found[1]) == 1:
        notify(f"the last row, {quoted(found[1].decode())}, was left out as a row of totals")
        text.content = text.content[:start]


def without_names(text: Text) -> list[str]:
    """Make a table of lines such as x:0.1,y:0.2. Gives its names, or none for any other text."""
    if not re.search(rb"[A-Za-z)\]]\w{0,9}['\"]? *[:=]\s*[-+]?\.?\d", text.content[-4096:]):
        return []
    if re.search(rb"(:\w\w){4}", text.content[-4096:]):  # a network address
        return []

    def cells(line: str) -> tuple[tuple[str, ...], list[str]]:
        found = _NAMED_CELL.findall(line.translate(_BRACES))
        names = (f"{name} ({unit})" if name and unit else name for name, _, unit, _ in found)
        return tuple(names), [
            number + unit * (not name) or word for name, number, unit, word in found
        ]

    lines = [line for _, line in islice(text.lines(), 300) if line.strip()] + text.spread(50, 1)
    kinds = Counter(cells(line[:4096])[0] for line in lines)
    # Some sketches print a line for each sensor, so a row may take several.
    usual = [kind for kind, n in kinds.items() if n > max(2, *kinds.values()) / 3]
    usual = [kind for kind in usual if 2 * kind.count("") <= len(kind) > 0]
    if sum(map(kinds.__getitem__, usual)) <= len(lines) / 2:
        return []
    rows: list[str] = []
    due = 0
    for _, line in text.lines():
        kind, values = cells(line)
        if due and kind == usual[due]:
            rows[-due] += "\t" + "\t".join(values)
            rows.append("#")  # keeps the lines' numbers, and parts no takes
        else:  # a torn or foreign line stays whole, as a row of one cell
            whole = kind == usual[0] or not kind
            rows.append("\t".join(values) if whole else line.replace("\t", " "))
            due = 0 if kind == usual[0] else -1
        due = (due + 1) % len(usual)
    text.content = "\n".join(rows).encode(errors="surrogateescape")
    names = [name or f"column {n}" for n, name in enumerate(sum(usual, ()), 1)]
    return [name + f".{n + 1}" * (name in names[:n]) for n, name in enumerate(names)]


def stated_rate(text: Text, first_line: int) -> float | None:
    """The rate that a line above the table states, such as "Sample rate: 60 Hz"."""
    above = text.content[:10_000].split(b"\n", first_line - 1)[:-1]
    if found := _RATE.search(b"\n".join(above).decode(errors="replace")):
        return float(found[2]) * (1000 if found[1] or found[3] else 1) or None
    return None
