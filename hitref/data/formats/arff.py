"""Read Weka's `.arff`: flat, with an attribute for each point, or relational, with channels.

scipy's reader is not used: it takes neither text attributes, sparse rows nor accented labels.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hitref.data.dataset import Dataset, join_channels, join_series, without_padding
from hitref.data.formats.ts import channel_values, content_lines
from hitref.data.labels import LABEL_NAMES, canonical, series_labels
from hitref.data.numbers import Notation
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit, quoted
from hitref.data.source import Line, Text
from hitref.data.tables.dialect import plain_name
from hitref.data.tables.roles import ID_NAMES
from hitref.data.tables.sample import find_column, find_columns
from hitref.spec.model import Array

_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s++({_QUOTED}|[^\s{{]++)\s*+(\{{.*\}}|\w++)", re.IGNORECASE)
_CELL = re.compile(rf"\s*+((?:\d++\s++)?(?:{_QUOTED})|[^,]*+)\s*+(,|$)")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_KINDS = {"real": "numeric", "integer": "numeric"} | {
    kind: kind for kind in ("numeric", "string", "date", "relational")
}


@dataclass(frozen=True)
class Attribute:
    name: str
    kind: str  # numeric, nominal, string, date or relational
    classes: tuple[str, ...] = ()


def read_arff(text: Text, options: ReadOptions) -> Dataset:
    options.mention_unheeded("an .arff file", "label_column", "columns")
    text.check_size(",")
    lines = content_lines(text)
    attributes, inner_width = _read_attributes(lines)
    label, columns = _choose_columns(attributes, options)
    relational = attributes[columns[0]].kind == "relational"
    declared = set() if label is None else set(map(canonical, attributes[label].classes))

    series: list[Array] = []
    labels: dict[int, str] = {}
    notation, size = Notation(), 0
    for number, line in lines:
        cells = _row(line, attributes, number)
        if relational:
            one = _channels(cells[columns[0]], inner_width, number)
            if series and len(one) != len(series[0]):
                raise InvalidData(
                    f"this series has {len(one):,} channel(s), and the first {len(series[0]):,}",
                    number,
                )
        else:
            one = np.array([notation.numbers([cells[c] for c in columns], number, columns)])
        check_limit("values", size := size + one.size)
        series.append(one)
        if label is not None:
            labels[number] = name = cells[label].strip()
            if declared and name != "?" and canonical(name) not in declared:
                raise InvalidData(
                    f"the label {quoted(name)} is not one that its @attribute lists. Mend either",
                    number,
                )

    y = series_labels(list(labels.values()), options, list(labels)) if labels else None
    account = ["relational .arff format" if relational else ".arff format"]
    if label is not None:
        account.append(f"labels in attribute {quoted(attributes[label].name)}")
    if unused := len(attributes) - len(columns) - (label is not None):
        account.append(f"without {unused:,} other attribute(s)")
    targets = (attributes[label].name,) if options.regression and label is not None else ()
    return Dataset(without_padding(join_series(series)), y, tuple(account), targets=targets)


def _read_attributes(lines: Iterator[Line]) -> tuple[list[Attribute], int]:
    """The outer attributes, and the number of those inside the relational one."""
    attributes: list[Attribute] = []
    inside, inner_width = False, 0
    for number, line in lines:
        tag = line.split(maxsplit=1)[0].lower()
        if tag == "@data":
            break
        inside &= tag != "@end"
        if tag != "@attribute":
            continue
        found = _ATTRIBUTE.match(line)
        if found and found[2].startswith("{"):
            classes = tuple(map(_unquoted, _cells(found[2][1:-1], number)))
            attribute = Attribute(_unquoted(found[1]), "nominal", classes)
        elif found and found[2].lower() in _KINDS:
            attribute = Attribute(_unquoted(found[1]), _KINDS[found[2].lower()])
        else:
            raise InvalidData(
                f"an @attribute needs a name and then {', '.join(_KINDS)} or {{classes}}", number
            )
        if inside:
            inner_width += 1
        else:
            attributes.append(attribute)
            inside = attribute.kind == "relational"
        check_limit("columns", len(attributes) + inner_width, number)
    return attributes, inner_width


def _choose_columns(
    attributes: list[Attribute], options: ReadOptions
) -> tuple[int | None, list[int]]:
    """The attribute of the labels, and those of the values."""
    names = [attribute.name for attribute in attributes]

    def of_kind(kind: str) -> list[int]:
        return [index for index, attribute in enumerate(attributes) if attribute.kind == kind]

    named = [index for index, name in enumerate(names) if LABEL_NAMES.fullmatch(plain_name(name))]
    label = next(reversed(named or of_kind("nominal") or of_kind("string")), None)
    if options.regression and not named:  # as Weka has it
        label = next(reversed(of_kind("numeric")), None)
    if options.label_column is not None:
        label = find_column(str(options.label_column), names, len(names), "--label-column")
    if options.columns:
        columns = find_columns(options.columns, names, len(names))
    else:
        numeric = [c for c in of_kind("numeric") if not ID_NAMES.fullmatch(plain_name(names[c]))]
        columns = of_kind("relational") or [c for c in numeric if c not in named[-1:]]
    columns = [column for column in columns if column != label]
    if not columns:
        raise InvalidData("it has no numeric or relational @attribute to take series from")
    if len(of_kind("relational")) > 1:
        raise InvalidData("it has several relational attributes. Put all channels in one")
    return label, columns


def _row(line: str, attributes: list[Attribute], number: int) -> list[str]:
    """One cell for each attribute."""
    if line.startswith("{") and line.endswith("}"):  # sparse: what is not listed is zero
        row = [attribute.classes[0] if attribute.classes else "0" for attribute in attributes]
        for cell in filter(str.strip, _cells(line[1:-1], number)):
            found = re.fullmatch(r"([0-9]{1,9})\s++(.+)", cell.strip())
            if not found or int(found[1]) >= len(row):
                raise InvalidData(
                    f"{quoted(cell)} is not an attribute's number and a value", number
                )
            row[int(found[1])] = _unquoted(found[2])
        return row
    cells = _cells(line, number)
    if len(cells) == len(attributes) + 1 and re.fullmatch(r"\s*+(\{.*\})?", cells[-1]):
        cells.pop()  # a trailing comma, or the row's weight
    if len(cells) != len(attributes):
        raise InvalidData(
            f"this row has {len(cells):,} value(s), but there are {len(attributes):,} attributes. "
            "Write ? for a missing value; the file may be cut short",
            number,
        )
    return list(map(_unquoted, cells)) if "'" in line or '"' in line else cells


def _cells(text: str, number: int) -> list[str]:
    if "'" not in text and '"' not in text:
        check_limit("columns", text.count(","), number)
        return text.split(",")
    cells: list[str] = []
    for found in _CELL.finditer(text):
        cells.append(found[1])
        check_limit("columns", len(cells), number)
        if not found[2]:
            break
    return cells


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if len(cell) < 2 or cell[0] != cell[-1] or cell[0] not in "'\"":
        return cell
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), cell[1:-1])


def _channels(cell: str, length: int, number: int) -> Array:
    """A relational value holds a line for each channel."""
    check_limit("channels", cell.count("\n"), number)
    channels = [channel_values(line, number) for line in cell.strip().split("\n")]
    if odd := [len(values) for values in channels if len(values) != length]:
        raise InvalidData(
            f"a channel has {odd[0]:,} value(s), but the relation has {length:,} attributes. "
            "Write ? for a missing value",
            number,
        )
    return join_channels(channels)
