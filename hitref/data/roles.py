"""Decide, from a sample of a table's rows, what each column is and what a row is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hitref.data.edges import label_at_an_edge
from hitref.data.header import TIME_NAMES, is_counter, plain_name
from hitref.data.labels import LABEL_NAMES
from hitref.data.options import ReadOptions
from hitref.data.refusal import InvalidData
from hitref.data.sample import Sample, find_column, find_columns
from hitref.notice import notify

INDEX_NAMES = re.compile(r"|index|idx|unnamed: 0(\.\d+)?")
ID_NAMES = re.compile(r"(.*[ _-])?id|series|subject|user|participant|recording|session|trial")
CLOCK_NAMES = re.compile(
    r"t|ts|ms|us|s|secs?|seconds|millis|micros|epoch|(.*[ _])?elapsed.*|t ?[(\[_].*[^\d]"
    r"|(sample|step|tick|frame|measurement|packet)([ _]?(no|number|index|counter))?|seq|counter"
)
MOST_CHANNELS_GUESSED = 16  # a table with more columns of values is not taken for a log unasked


@dataclass(frozen=True)
class Roles:
    values: Sequence[int]
    label: int | None = None
    time: int | None = None
    ids: Sequence[int] = ()
    is_log: bool = False  # a row is one sample of each channel, and not a series

    def account(self, sample: Sample) -> list[str]:
        parts = ["one sample a row" if self.is_log else "one series a row"]
        taken = {*self.values, self.label, self.time, *self.ids}
        for role, columns in {
            "channels in": self.values if self.is_log else [],
            "labels in": [] if self.label is None else [self.label],
            "time in": [] if self.time is None else [self.time],
            "ids in": self.ids,
            "without": [column for column in range(sample.width) if column not in taken],
        }.items():
            if columns:
                parts.append(f"{role} {sample.titles(columns)}")
        return parts


def assign_roles(sample: Sample, options: ReadOptions) -> Roles:
    """What the user names comes first, then what the header names, then what the cells show."""
    asked = {
        role: find_column(wanted, sample.names, sample.width, f"--{role}-column")
        for role in ("label", "time", "id")
        if (wanted := getattr(options, f"{role}_column")) is not None
    }
    chosen = find_columns(options.columns, sample.names, sample.width) if options.columns else []
    taken = [column for column in (*asked.values(), *chosen) if column is not None]
    if len(set(taken)) < len(taken):
        raise InvalidData("one column is named twice, or for two roles. Check the --*-column flags")
    kinds = _kinds(sample, sorted(set(range(sample.width)) - set(taken)), options)

    label = asked["label"] if "label" in asked else _labelled_column(sample, kinds)
    time = asked.get("time", next(iter(kinds["time"]), None))
    ids = [asked["id"]] if "id" in asked else [c for c in kinds["id"] if sample.repeats(c)]
    roles = Roles(chosen or kinds["value"], label, time, [c for c in ids if c is not None])
    if not roles.values:
        raise InvalidData("it has no column of values. Name them with --columns")
    roles = replace(roles, is_log=_is_log(sample, roles, options))

    if roles.is_log and not chosen and not ("time" in asked and time is None):
        roles = _without_clocks(sample, roles, options)
    if label is None and "label" not in asked and not kinds["label"]:
        if chosen:
            others = [c for c in kinds["value"] if sample.classes(c)]
            roles = replace(roles, label=others[0] if len(others) == 1 else None)
        elif (edge := label_at_an_edge(sample, roles.values, roles.is_log, options)) is not None:
            roles = replace(roles, label=edge, values=[c for c in roles.values if c != edge])
    return roles if roles.is_log else replace(roles, time=None, ids=())


def _kinds(sample: Sample, columns: Sequence[int], options: ReadOptions) -> dict[str, list[int]]:
    """Sort the columns into label, time, id, index, text and value."""
    kinds: dict[str, list[int]] = {k: [] for k in ("label", "time", "id", "index", "text", "value")}
    names = [plain_name(name) for name in sample.names or ()]
    patterns = {"label": LABEL_NAMES, "time": TIME_NAMES, "id": ID_NAMES}
    # "y" is the target beside x0, x1, ..., but a channel beside x and z.
    y_is_label = {"x", "z"}.isdisjoint(names) and sum(n[-1:].isdigit() for n in names) > 2
    for column in columns:
        name = names[column] if names else None
        kind = next((k for k, known in patterns.items() if name and known.fullmatch(name)), None)
        if name == "y" and y_is_label:
            kind = "label"
        elif kind is None and name is not None and column < 3 and INDEX_NAMES.fullmatch(name):
            kind = "text" if sample.is_text(column) and sample.repeats(column) else "index"
        elif kind is None and sample.is_text(column):
            timelike = all(
                re.search(r"\d[-/:.]\d+[-/:.]\d|\d:\d\d", c) for c in sample.cells(column)
            )
            kind = "time" if timelike else "text"
        elif kind is None and not names and not kinds["value"]:
            kind = "index" if _is_margin(sample, column, options) else None
        kinds[kind or "value"].append(column)
    return kinds


def _is_margin(sample: Sample, column: int, options: ReadOptions) -> bool:
    """Whether a column before the values holds row numbers, or nothing at all."""
    if sample.is_blank(column):
        model = options.model_window
        return len(sample.rows) > 2 and not (model and sample.width <= model.length)
    return column == 0 and _is_row_number(sample, options)


def _is_row_number(sample: Sample, options: ReadOptions) -> bool:
    """A first column that counts is an index, unless each of a few series has its own class."""
    cells = sample.cells(0, head=True)
    if sample.width < 2 or not is_counter(cells, 3) or sample.repeats(0):
        return False
    others = (1, sample.width - 1)
    if sample.habit == "first" and cells[0].strip() == "1" and sample.n_rows <= 60:
        return options.label_column is not None or any(map(sample.is_text, others))
    labelled = any(
        sample.is_text(c) or (sample.classes(c) > 1 and sample.repeats(c)) for c in others
    )
    return labelled or options.label_column is not None or sample.n_rows > 60


def _labelled_column(sample: Sample, kinds: dict[str, list[int]]) -> int | None:
    """The column that a name, or its being text, marks as the labels."""
    found = kinds["label"] or kinds["text"]
    if not kinds["label"] and len(found) > 1:
        found = [column for column in found if sample.repeats(column)] or found
        found = [column for column in found if len(set(sample.cells(column))) > 1] or found
    if len(found) > 1:
        raise InvalidData(
            f"{sample.titles(found)} could each hold the labels. Name one with --label-column"
        )
    if (
        found
        and not kinds["label"]
        and len(cells := sample.cells(found[0])) > 20
        and len(set(cells)) == len(cells)
    ):
        return None  # names of the series, and no classes
    return found[0] if found else None


def _is_log(sample: Sample, roles: Roles, options: ReadOptions) -> bool:
    if options.layout:
        return options.layout == "log"
    width, model, cut = len(roles.values), options.model_window, options.cut_length
    if options.id_column is not None and roles.ids:
        return sample.repeats(roles.ids[0]) or (width <= MOST_CHANNELS_GUESSED and bool(cut))
    if options.time_column is not None and roles.time is not None:
        return True
    if model:
        # Beside the channels there may be an unnamed clock and unnamed labels.
        as_log, as_series = 0 <= width - model.channels <= 2, 0 <= width - model.length <= 1
        if model.channels > 1 and width >= model.channels:
            return as_log or roles.time is not None or bool(cut)
        if as_series != as_log:
            return as_log and (sample.n_rows >= model.length or roles.time is not None)
    if cut:
        if width < cut or (roles.time is not None and width <= MOST_CHANNELS_GUESSED):
            return sample.n_rows >= cut or width <= MOST_CHANNELS_GUESSED
        if model or sample.n_rows < cut:
            return False
        if sample.names and not sample.is_numbered(roles.values):
            return True
        raise InvalidData(
            "a row may be a series to cut, or one sample of a log. Say which with "
            "--layout series or --layout log"
        )
    if width > MOST_CHANNELS_GUESSED:
        return False
    if roles.time is not None:
        return not (width >= 8 and not roles.ids and not sample.is_steady(roles.label))
    named = sample.names is not None and not sample.is_numbered(roles.values)
    return width == 1 or (
        named and (sample.n_rows >= 100 or bool(roles.ids)) and sample.is_steady(roles.label)
    )


def _without_clocks(sample: Sample, roles: Roles, options: ReadOptions) -> Roles:
    """Take from a log's values the clocks and counters that its header does not plainly name."""
    first, model = roles.values[0], options.model_window
    spare = len(roles.values) - (model.channels if model else 1)
    if not sample.names:
        clocks = [first] if roles.time is None and sample.rises(first) else []
    else:
        named = (c for c in roles.values if CLOCK_NAMES.fullmatch(plain_name(sample.names[c])))
        clocks = [c for c in named if sample.never_falls(c) or (roles.ids and c == first)]
        if spare > 0 and not clocks and roles.time is None and sample.rises(first):
            notify(
                f"column {sample.title(first)} rises like a clock, but was taken as a channel. "
                "If it is the time, name it with --time-column"
            )
    clocks = clocks[: max(0, spare)]
    time = clocks[0] if clocks and roles.time is None else roles.time
    return replace(roles, time=time, values=[c for c in roles.values if c not in clocks])
