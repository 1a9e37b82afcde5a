"""Decide, from a sample of a table's rows, what each column is."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hitref.data.labels import LABEL_NAMES
from hitref.data.options import Reading, ReadOptions
from hitref.data.refusal import InvalidData
from hitref.data.tables import layout
from hitref.data.tables.dialect import GROUP_NAMES, TIME_NAMES, is_counter, plain_name
from hitref.data.tables.layout import label_at_an_edge, oddly_named_edge
from hitref.data.tables.sample import Roles, Sample, find_column, find_columns
from hitref.notice import notify

INDEX_NAMES = re.compile(r"|index|idx|unnamed: 0(\.\d+)?")
ID_NAMES = re.compile(rf"(.*[ _-])?id|series|recording|session|trial|{GROUP_NAMES.pattern}")


def assign_roles(sample: Sample, reading: Reading) -> Roles:
    """A log with the columns of an earlier one in the collection is read as that one was."""
    columns = ("roles", tuple(sample.names or ()), sample.width)
    roles: Roles = reading.precedents.get(columns) or _work_out(sample, reading)
    if roles.is_log:
        reading.precedents[columns] = roles
    return roles


def _work_out(sample: Sample, reading: Reading) -> Roles:
    """What the user names comes first, then what the header names, then what the cells show."""
    options = reading.options
    targets = _named_targets(sample, options)
    asked = {
        role: find_column(wanted, sample.names, sample.width, f"--{role}-column")
        for role in ("label", "time", "id", "group")
        if (wanted := getattr(options, f"{role}_column")) is not None
        and not (role == "label" and targets)
    }
    chosen = find_columns(options.columns, sample.names, sample.width) if options.columns else []
    if options.columns and "*" in str(options.columns):
        chosen = [column for column in chosen if column not in (*asked.values(), *targets)]
    same = asked.get("group") == asked.get("id")  # one column may be both
    named = [column for role, column in asked.items() if not (role == "group" and same)]
    taken = [column for column in (*named, *chosen, *targets) if column is not None]
    if len(set(taken)) < len(taken):
        raise InvalidData("one column is named twice, or for two roles. Check the --*-column flags")
    kinds = _kinds(sample, sorted(set(range(sample.width)) - set(taken)), reading)

    open_label = "label" not in asked and not targets and not reading.labelled_elsewhere
    label = _labelled_column(sample, kinds, options) if open_label else asked.get("label")
    # Of a date and a time, the time is the clock.
    finest = max(kinds["time"], key=lambda c: len(set(sample.cells(c, head=True))), default=None)
    ids = [asked["id"]] if "id" in asked else [c for c in kinds["id"] if sample.repeats(c)]
    group = asked.get("group", _group_column(sample, [*kinds["id"], asked.get("id")], options))
    roles = Roles(
        chosen or kinds["value"],
        label,
        asked.get("time", finest),
        [c for c in ids if c is not None and c != label and (c != group or "id" in asked)],
        None if group == label else group,
        targets,
    )
    if not roles.values:
        raise InvalidData("it has no column of values. Name them with --columns")
    # A label that changes from row to row marks a table of series, but a target does not.
    has_target = options.regression and not sample.is_numbered(roles.values)
    judged = replace(roles, label=None) if has_target else roles
    roles = replace(roles, is_log=layout.is_log(sample, judged, reading))
    if reading.in_collection and sample.names and label is not None and label in kinds["text"]:
        notify(
            f"the labels were taken from {sample.titles([label])}. If the paths give them, "
            "say --label-column none"
        )

    if roles.is_log and not chosen:
        roles = layout.without_clocks(sample, roles, reading, keep_time="time" in asked)
    elif roles.is_log and "time" not in asked and roles.time is None and sample.names:
        clocks = [c for c in kinds["value"] if layout.is_named_clock(sample, c)]
        roles = replace(roles, time=next(iter(clocks), None))
    if label is None and open_label and not kinds["label"]:
        roles = _with_unnamed_label(sample, roles, kinds["value"] if chosen else None, reading)
    if options.regression and roles.label is not None:
        roles = replace(roles, label=None, targets=[roles.label])
    if roles.is_log:
        return roles
    if not chosen:
        roles = _without_label_copies(sample, roles)
    if not (options.layout or options.model_window or options.cut_length or options.interleaved):
        layout.check_not_a_log(sample, roles)
    return replace(roles, time=None, ids=())


def _named_targets(sample: Sample, options: ReadOptions) -> list[int]:
    """A regression's columns: those that the user names, or those that the model was trained on."""
    wanted = options.label_column
    if not options.regression or wanted == "none":
        if isinstance(wanted, list | tuple):
            raise InvalidData("only a regression has several label columns. Give --regression")
        return []
    if wanted is not None:
        if isinstance(wanted, int) or (isinstance(wanted, str) and wanted in (sample.names or ())):
            wanted = [wanted]
        return find_columns(wanted, sample.names, sample.width, "--label-column")
    names = [plain_name(name) for name in sample.names or ()]
    targets = [plain_name(str(target)) for target in options.model_labels]
    return list(map(names.index, targets)) if set(targets) <= set(names) else []


def _group_column(sample: Sample, ids: Sequence[int | None], options: ReadOptions) -> int | None:
    if options.id_column == "none" or not sample.names:
        return None
    named = (c for c in ids if c is not None and GROUP_NAMES.fullmatch(plain_name(sample.names[c])))
    return next(named, None)


def _kinds(sample: Sample, columns: Sequence[int], reading: Reading) -> dict[str, list[int]]:
    """Sort the columns into label, time, id, index, text and value."""
    kinds: dict[str, list[int]] = {k: [] for k in ("label", "time", "id", "index", "text", "value")}
    names = [plain_name(name) for name in sample.names or ()]
    patterns = {"label": LABEL_NAMES, "time": TIME_NAMES, "id": ID_NAMES}
    # "y" is the target beside x0, x1, ..., but a channel beside x and z.
    y_is_label = {"x", "z"}.isdisjoint(names) and sum(n[-1:].isdigit() for n in names) > 2
    for column in columns:
        name = names[column] if names else None
        kind = next((k for k, known in patterns.items() if name and known.fullmatch(name)), None)
        if column in sample.clocks:
            kind = "time"
        elif name == "y" and y_is_label:
            kind = "label"
        elif kind is None and name is not None and column < 3 and INDEX_NAMES.fullmatch(name):
            kind = "text" if sample.is_text(column) and sample.repeats(column) else "index"
        elif kind is None and sample.is_text(column):
            timelike = all(
                re.search(r"\d[-/:.]\d+[-/:.]\d|\d:\d\d", c) for c in sample.cells(column)
            )
            kind = "time" if timelike else "text"
        elif kind is None and not names and not kinds["value"]:
            kind = "index" if _is_margin(sample, column, reading.options) else None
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


def _labelled_column(
    sample: Sample, kinds: dict[str, list[int]], options: ReadOptions
) -> int | None:
    """The column that a name, or its being text, marks as the labels."""
    # In a table with no other labels, the people's names are the classes.
    people = [c for c in kinds["id"] if sample.title(c).lower() == '"person"' and sample.is_text(c)]
    found = kinds["label"] or ([] if options.regression else kinds["text"])
    if options.regression and options.model_window:
        found = [column for column in found if not sample.is_text(column)]
    if not found and sample.habit != "none" and not (options.regression or options.model_window):
        found = people if all(not sample.classes(c) for c in kinds["value"][-1:]) else []
    if not kinds["label"] and len(found) > 1:
        found = [column for column in found if sample.repeats(column)] or found
        found = [column for column in found if len(set(sample.cells(column))) > 1] or found
    if len(found) > 1 and kinds["label"]:
        first = found[0]  # a label and its code are one label, and the words say more
        if all(sample.follows(c, first) and sample.follows(first, c) for c in found):
            found = [max(found, key=sample.is_text)] if sample.repeats(first) else found
    if len(found) > 1:
        raise InvalidData(
            f"{sample.titles(found)} could each hold the labels. Name one with --label-column"
        )
    cells = sample.cells(found[0]) if found and not kinds["label"] else []
    names_each_series = len(set(cells)) == len(cells) > 20
    return found[0] if found and not names_each_series else None


def _with_unnamed_label(
    sample: Sample, roles: Roles, others: Sequence[int] | None, reading: Reading
) -> Roles:
    """Find labels that are numbers. `others` are the columns that --columns leaves, if given."""
    if reading.options.regression:
        guess = others is None and not roles.is_log
        edge = oddly_named_edge(sample, roles.values) if guess else None
    elif others is None:
        edge = label_at_an_edge(sample, roles.values, roles.is_log, reading)
    else:
        found = [c for c in others if sample.classes(c) and c != roles.time]
        if roles.is_log:  # a channel that was not chosen is no label
            least = 2 if reading.in_collection else 1
            found = [c for c in found if sample.is_steady(c) and sample.classes(c) >= least]
        edge = found[0] if len(found) == 1 else None
    return replace(roles, label=edge, values=[c for c in roles.values if c != edge])


def _without_label_copies(sample: Sample, roles: Roles) -> Roles:
    """Among t0, t1, t2, a column with another kind of name may only repeat the label."""
    if roles.label is None or not sample.names:
        return roles
    kinds = {c: re.sub(r"[\d.]+", "0", plain_name(sample.names[c])) for c in roles.values}
    usual, count = Counter(kinds.values()).most_common(1)[0]
    labels = sample.cells(roles.label)
    if count < 2 or len(labels) < 2 * len(set(labels)):
        return roles
    odd = [column for column, kind in kinds.items() if kind != usual]
    copies = [c for c in odd if sample.follows(c, roles.label) and len(set(sample.cells(c))) > 1]
    if copies:
        notify(f"{sample.titles(copies)} only repeats the label, and was left out")
    return replace(roles, values=[column for column in roles.values if column not in copies])
