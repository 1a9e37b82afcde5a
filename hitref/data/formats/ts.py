"""Read the `.ts` format of aeon and sktime: tags, `@data`, then one series a line."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hitref.data.dataset import Dataset, join_channels, join_series, without_padding
from hitref.data.labels import canonical, series_labels
from hitref.data.numbers import Notation, plain_numbers, read_times
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData, check_limit, quoted
from hitref.data.source import Line, Text
from hitref.notice import notify
from hitref.spec.model import Array

_NOTATION = Notation()
_STAMPED_CHANNEL = re.compile(r"\s*+((?:\([^()]*+\)\s*+,?\s*+)++|\?\s*+)(?::|$)")
_STAMPED_VALUE = re.compile(r"\(([^()]*+)\)")


def content_lines(text: Text) -> Iterator[Line]:
    """The lines of a `.ts` or `.arff` file, without blank ones and comments."""
    for number, line in text.lines():
        if (line := line.strip()) and not line.startswith(("#", "%", "```")):
            yield number, line


def read_ts(text: Text, options: ReadOptions) -> Dataset:
    options.mention_unheeded("a .ts file")
    lines = content_lines(text)
    tags = _read_tags(lines)
    stamped = _flag(tags, "timestamps")
    if not stamped:
        text.check_size(",")
    regression = _flag(tags, "targetlabel") if options.regression is None else options.regression
    labelled = _flag(tags, "targetlabel") or _flag(tags, "classlabel")
    declared = _words(" ".join(tags.get("classlabel", [])[1:]))
    channels = _count(tags, "dimensions") or _count(tags, "dimension")
    length = _count(tags, "serieslength") if _flag(tags, "equallength") else None

    series: list[Array] = []
    labels: dict[int, str] = {}
    size, even = 0, True
    for number, line in lines:
        if labelled is None:  # no tag says, so the first series does
            labelled = ":" in line and "," not in line.rpartition(":")[2]
        if labelled:
            line, labels[number] = _split_label(line, declared, number)
        if stamped:
            one, evenly = _stamped_series(line, number)
            even &= evenly
        else:
            check_limit("channels", line.count(":"), number)
            one = join_channels([channel_values(part, number) for part in line.split(":")])
        channels = channels or len(one)
        if len(one) != channels or one.shape[1] != (length or one.shape[1]):
            expected = f"{channels:,} of {length:,}" if length else f"{channels:,}"
            raise InvalidData(
                f"this series has {len(one):,} channel(s) of {one.shape[1]:,} points, but "
                f"should have {expected}. Mend the line or the tags; the file may be cut short",
                number,
            )
        check_limit("values", size := size + one.size)
        series.append(one)

    if not even:
        notify("the time stamps are not evenly spaced; they give only the order of the points")
    X = join_series(series)
    wanted = labels and options.label_column != "none"
    options = replace(options, regression=regression)
    y = series_labels(list(labels.values()), options, list(labels)) if wanted else None
    targets = ("target",) if wanted and regression else ()
    return Dataset(X if length else without_padding(X), y, (".ts format",), targets=targets)


def channel_values(text: str, line: int) -> Array:
    """The values of one channel, parted by commas."""
    check_limit("columns", text.count(","), line)
    if (values := plain_numbers([text])) is not None:
        return values[0]
    return np.array(_NOTATION.numbers(text.strip().removesuffix(",").split(","), line))


def _read_tags(lines: Iterator[Line]) -> dict[str, list[str]]:
    tags = {}
    for _, line in lines:
        tag, *words = line.split(maxsplit=100_000)
        if tag.lower() == "@data":
            break
        if tag.startswith("@"):  # any other line is a title
            tags[tag[1:].lower()] = words
    return tags


def _flag(tags: dict[str, list[str]], name: str) -> bool | None:
    if name not in tags:
        return None
    word = "".join(tags[name][:1]).lower()
    if word not in ("true", "false"):
        raise InvalidData(f"@{name} is {quoted(word)}, but must be true or false")
    return word == "true"


def _count(tags: dict[str, list[str]], name: str) -> int | None:
    word = "".join(tags.get(name, [])[:1])
    return int(word) if re.fullmatch(r"[0-9]{1,9}", word) else None


def _words(text: str) -> set[str]:
    """Labels are declared with spaces between them, so one with a space counts as its words."""
    return {canonical(word.strip("\"'")).casefold() for word in text.replace(",", " ").split()}


def _split_label(line: str, declared: set[str], number: int) -> tuple[str, str]:
    values, colon, label = line.rpartition(":")
    label = label.strip()
    if not colon or label.count(",") > 2:
        raise InvalidData(
            "this series has no label after a colon. The file may be cut short", number
        )
    check_limit("characters in a label", len(label), number)
    if len(label) > 1 and label[0] == label[-1] and label[0] in "\"'":
        label = label[1:-1]
    if declared and label != "?" and not (label and _words(label) <= declared):
        raise InvalidData(
            f"the label {quoted(label)} is not one that @classLabel lists. Mend either", number
        )
    return values, label


def _stamped_series(line: str, number: int) -> tuple[Array, bool]:
    """Channels of (time, value) pairs, aligned by their times; and whether those are even."""
    channels: list[dict[float, float]] = []
    position = 0
    while position < len(line) or not channels:
        found = _STAMPED_CHANNEL.match(line, position)
        if not found:
            raise InvalidData("with @timeStamps true, each point must read (time,value)", number)
        position = found.end()
        check_limit("columns", found[1].count("("), number)
        pairs = [pair.rpartition(",") for pair in _STAMPED_VALUE.findall(found[1])]
        values = _NOTATION.numbers([value for _, _, value in pairs], number)
        times = read_times([time for time, _, _ in pairs]).tolist()
        if any(map(math.isnan, times)) or len(set(times)) < len(times):
            times = list(range(len(times)))  # the order in the file is all there is
        channels.append(dict(zip(times, values, strict=True)))
        check_limit("channels", len(channels), number)
    times = sorted({time for channel in channels for time in channel}) or [0]
    check_limit("values", len(times) * len(channels))
    series = np.array([np.fromiter((c.get(t, math.nan) for t in times), float) for c in channels])
    steps = np.diff(np.clip(times, -1e300, 1e300))
    return series, bool(len(steps) == 0 or steps.max() <= 1.5 * steps.min())
