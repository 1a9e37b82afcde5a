"""Give each column of a table one role and a reason, from a sample of its rows.

A flag comes first, then a name that the cells bear out, then the cells alone. Whatever is dropped
or doubtful gets a note with the flag that settles it.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from hitref.data.clock import named_tick
from hitref.data.labels import LABEL_NAMES
from hitref.data.numbers import read_times
from hitref.data.options import Reading, ReadOptions
from hitref.data.refusal import InvalidData, quoted
from hitref.data.tables import layout
from hitref.data.tables.dialect import (
    GROUP_NAMES,
    SPREADSHEET_ERRORS,
    TIME_NAMES,
    is_counter,
    plain_name,
)
from hitref.data.tables.sample import Role, Roles, Sample, Verdict, find_column, find_columns
from hitref.notice import notify

ID_NAMES = re.compile(rf"(.*[ _-])?id|series|recording|session|trial|{GROUP_NAMES.pattern}")
_INDEX_NAMES = re.compile(r"|index|idx|unnamed: 0(\.\d+)?")
_CLOCK_NAMES = re.compile(
    r"t|ts|ms|us|s|secs?|seconds|millis|micros|epoch.*|(.*[ _])?elapsed.*|t ?[(\[_].*[^\d]"
    r"|(sample|step|tick|frame|measurement|packet)([ _]?(no|number|index|counter))?|seq|counter"
    r"|.*timestamp.*|.*time_?(s|ms|us|ns|millis|nanos|fine)?"
)
_PLAIN_TIME = r"(time|date)[ _]?(stamp|time)?[ _]?(utc|[mun]?s(ec)?|seconds|millis|micros)?"
_DATED = re.compile(
    r"\d[-/:.]\d+[-/:.]\d|\d:\d\d|(\d\d?[ -][A-Za-z]{3,9}|[A-Za-z]{3,9} \d\d?,?)[ -]\d{4}"
)
_SIGNAL_NAMES = re.compile(r"(.*[\W_]|[agm])?[xyz]|[abcv]\d*|(acc|gyr|mag|ch|val|sig|level).*")
_SOURCE_NAMES = re.compile(r"(machine|device|node|sensor|tag|channel|axis|unit|asset)[ _]?(no)?")
_VALUE_NAMES = re.compile(r"_?val|reading|measure")
_LIKE_A_NUMBER = re.compile(r"\s*([-+#]|\d+[.,]\d)")  # such as 20.7C or #DIV/0!
_FLAGS: dict[str, Role] = {
    "label": "label", "time": "clock", "id": "id", "group": "group", "channel": "channel name"
}  # fmt: skip
_NAME, _TEXT, _NUMBERS = "its name", "it holds text", "it holds numbers"
_READINGS: Verdict = "channel", "it holds readings, despite its name"
_ELSEWHERE, _COPY = "the labels come from elsewhere", "it only repeats the label"
_MAY_MIX = "it holds words, which may name sensors or machines"
_NO_LABEL = "it may hold labels, but another column does"


def assign_roles(sample: Sample, reading: Reading) -> Roles:
    """A log with the columns of an earlier one in the collection is read as that one was."""
    columns = ("roles", tuple(sample.names or ()), sample.width)
    roles: Roles = reading.precedents.get(columns) or _work_out(sample, reading)
    if roles.is_log:
        reading.precedents[columns] = roles
    return roles


def _work_out(sample: Sample, reading: Reading) -> Roles:
    options, asked = reading.options, _asked(sample, reading.options)
    roles = Roles({**asked, **_apparent(sample, asked, options)})
    labelled = any(role in ("label", "target") for role, _ in asked.values())
    is_open = not (labelled or options.label_column is not None or reading.labelled_elsewhere)
    unnamed = is_open and roles.one("label") is None
    roles = _with_one_label(sample, _with_keys(sample, roles, options), options, is_open)
    roles = _with_one_clock(sample, roles, options)
    if not roles.values:
        raise InvalidData("it has no column of values. Name them with --columns")

    # Only in a log can a column that is named as a time or an id be one more value.
    misnamed = roles.because(_READINGS[1], "channel")
    narrowed = roles.given("left out", "it is no point of a series", *misnamed)
    narrowed = narrowed if narrowed.values else roles
    if layout.is_log(sample, narrowed, reading):
        roles = _with_counters(sample, replace(roles, is_log=True), reading)
        label = roles.one("label")
        if label is not None and unnamed and sample.alternates(label, roles.keys):
            roles, unnamed = roles.given("left out", _TEXT, label), False
    else:
        roles = narrowed
    if unnamed and roles.one("label") is None:
        roles = layout.with_unnamed_label(sample, roles, reading)
    if options.regression and (label := roles.one("label")) is not None:
        roles = roles.given("target", roles.of[label][1], label)
    if roles.is_log:
        roles = _mention_mixing(sample, roles, reading)
    else:
        layout.check_not_a_log(sample, roles, options)
        roles = _as_series(sample, roles, options)
    if not options.columns:
        _mention_dropped(sample, roles)
    return roles


def _asked(sample: Sample, options: ReadOptions) -> dict[int, Verdict]:
    """The roles that flags give."""
    asked: dict[int, Verdict] = {}

    def give(column: int | None, role: Role, flag: str) -> None:
        if role == "group" and column in asked and asked[column][0] == "id":
            role = "id and group"
        elif column in asked:
            raise InvalidData("one column is named twice, or for two roles. Check the flags")
        if column is not None:
            asked[column] = role, flag

    for column in (targets := _named_targets(sample, options)):
        give(column, "target", "--label-column" if options.label_column else _NAME)
    for word, role in _FLAGS.items():
        wanted, flag = getattr(options, f"{word}_column"), f"--{word}-column"
        if wanted is not None and not (targets and role == "label"):
            give(find_column(wanted, sample.names, sample.width, flag), role, flag)
    for column in find_columns(options.columns or (), sample.names, sample.width):
        if column not in asked or "*" not in str(options.columns):
            give(column, "channel", "--columns")
    return asked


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


def _apparent(
    sample: Sample, asked: dict[int, Verdict], options: ReadOptions
) -> dict[int, Verdict]:
    """What each other column seems to be by itself. Several may seem labels, or clocks."""
    names = [sample.name(column) for column in range(sample.width)]
    # "y" is the target beside x0, x1, ..., but a channel beside x and z.
    y_is_label = {"x", "z"}.isdisjoint(names) and sum(n[-1:].isdigit() for n in names) > 2
    found: dict[int, Verdict] = {}
    in_margin = not sample.names
    for column, name in enumerate(names):
        if column in asked:
            continue
        if column in sample.clocks:
            found[column] = "clock", "it holds times"
        elif name and (LABEL_NAMES.fullmatch(name) or (name == "y" and y_is_label)):
            found[column] = "label", _NAME
        elif name and TIME_NAMES.fullmatch(name):
            found[column] = "clock", _NAME
        elif name and ID_NAMES.fullmatch(name):
            found[column] = _READINGS if _is_reading(sample, column) else ("id", _NAME)
        elif sample.names and column < 3 and _INDEX_NAMES.fullmatch(name):
            repeated = sample.is_text(column) and sample.repeats(column)
            found[column] = ("left out", _TEXT) if repeated else ("row name", _NAME)
        elif sample.is_text(column):
            cells = sample.cells(column)
            dated = all(map(_DATED.search, cells)) and np.isfinite(read_times(cells)).all()
            found[column] = ("clock", "it holds times") if dated else ("left out", _TEXT)
        elif in_margin and _is_margin(sample, column, options):
            found[column] = "row name", "it counts the rows, or is empty"
        else:
            found[column], in_margin = ("channel", _NUMBERS), False
    others = [column for column, (role, _) in found.items() if role == "channel"]
    return found | dict.fromkeys(others if options.columns else (), ("left out", "--columns"))


def _is_reading(sample: Sample, column: int) -> bool:
    """Whether a column that is named as an id varies as a signal does, such as a motor's Id."""
    if sample.is_steady(column) or sample.alternates(column):
        return False
    many = sample.name(column) == "id" and sample.classes(column) > 20 and sample.repeats(column)
    noisy = many and np.count_nonzero(sample.steps(column) < 0) > len(sample.head) / 3
    return bool(noisy) or any(n < -1 or n % 1 for n in sample.numbers(column))


def _is_margin(sample: Sample, column: int, options: ReadOptions) -> bool:
    """Whether a column before the values holds row numbers, or nothing at all."""
    if sample.is_blank(column):
        model = options.model_window
        return len(sample.rows) > 2 and not (model and sample.width <= model.length)
    cells = sample.cells(0, head=True)
    if column or sample.width < 2 or not is_counter(cells, 3) or sample.repeats(0):
        return False
    others = (1, sample.width - 1)
    if options.label_column is not None or sample.n_rows > 60 or any(map(sample.is_text, others)):
        return True
    if sample.habit == "first" and cells[0].strip() == "1":  # each series has its own class
        return False
    return any(sample.classes(other) > 1 and sample.repeats(other) for other in others)


def _with_keys(sample: Sample, roles: Roles, options: ReadOptions) -> Roles:
    """Of the columns that are named as ids, one may name people, and those that repeat takes."""
    ids = roles.all("id")
    people = [column for column in ids if GROUP_NAMES.fullmatch(sample.name(column))]
    if people and options.group_column is None and options.id_column != "none":
        reason = roles.of[people[0]][1]
        roles = roles.given("group" if reason == _NAME else "id and group", reason, people[0])
    guessed = roles.because(_NAME, "id")
    if options.id_column is not None:
        return roles.given("left out", "--id-column", *guessed)
    return roles.given("row name", _NAME, *(c for c in guessed if not sample.repeats(c)))


def _with_one_label(sample: Sample, roles: Roles, options: ReadOptions, is_open: bool) -> Roles:
    """A column called label, or else one with a like name, or else the one of text."""
    found = named = roles.because(_NAME, "label")
    if not is_open:
        return roles.given("left out", _ELSEWHERE, *named)
    if options.regression:
        found = [c for c in named if not (options.model_window and sample.is_text(c))]
    elif not named:
        texts = roles.because(_TEXT, "left out")
        found = [c for c in texts if not set(sample.cells(c)) <= set(SPREADSHEET_ERRORS)]
        if len(found) > 1:
            found = [column for column in found if sample.repeats(column)] or found
            found = [column for column in found if len(set(sample.cells(column))) > 1] or found
        # In a table with no other labels, the people's names are the classes.
        numbered = any(map(sample.classes, roles.values[-1:]))
        if not (found or numbered or sample.habit == "none" or options.model_window):
            people = roles.because(_NAME, "group", "id", "row name", "left out")
            found = [c for c in people if sample.name(c) == "person" and sample.is_text(c)]
    roles = roles.given("left out", _NO_LABEL, *named)
    if len(found) > 1 and named:
        first = found[0]  # a label and its code are one label, and the words say more
        alike = all(sample.follows(c, first) and sample.follows(first, c) for c in found)
        if alike and sample.repeats(first):
            roles = roles.given("left out", _COPY, *found)
            found = [max(found, key=sample.is_text)]
        found = [column for column in found if sample.name(column) in ("label", "labels")] or found
    if len(found) > 1:
        raise InvalidData(
            f"{sample.titles(found)} could each hold the labels. Name one with --label-column "
            f"{sample.argument(found[-1])} or the like, or say --label-column none"
        )
    if not found or (not named and len(set(c := sample.cells(found[0]))) == len(c) > 20):
        return roles  # such a column names each series
    return roles.given("label", _NAME if named else "it is the one column of words", found[0])


def _with_one_clock(sample: Sample, roles: Roles, options: ReadOptions) -> Roles:
    """Of the columns that are named as a time and behave as one, the finest is the clock."""
    named = [column for column in roles.all("clock") if roles.of[column][1] != "--time-column"]
    clocks = [c for c in named if sample.is_text(c) or sample.is_clock(c, roles.keys)]
    if not clocks:  # the only time may be out of order, which is pointed out if it is the clock
        plain = [c for c in named if re.fullmatch(_PLAIN_TIME, sample.name(c, unit=False))]
        clocks = [column for column in plain if min(sample.numbers(column), default=0) >= 0]
    role: Verdict = ("left out", "--columns") if options.columns else _READINGS
    roles = roles.given(*role, *(column for column in named if column not in clocks))
    if options.time_column is not None or not clocks:
        return roles.given("second clock", "--time-column", *clocks)

    def fineness(column: int) -> tuple[int, bool]:
        return len(set(sample.cells(column, head=True))), bool(named_tick(sample.name(column)))

    _, *others = sorted(clocks, key=fineness, reverse=True)
    slow = [c for c in others if fineness(c)[0] < 3 and sample.numbers(c, head=True)]
    roles = roles.given("second clock", _NAME, *others)
    return roles.given("left out", "it may be a slow clock", *slow)


def _with_counters(sample: Sample, roles: Roles, reading: Reading) -> Roles:
    """Take from a log's values the clocks and counters that are not plainly named as a time."""
    options, time = reading.options, roles.one("clock")
    if options.time_column is not None and time is None:
        return roles
    free = roles.all("left out") if options.columns else roles.values
    named = [c for c in free if _CLOCK_NAMES.fullmatch(sample.name(c, unit=False))]
    clocks = [
        c for c in named if len(set(sample.numbers(c))) > 2 and sample.is_clock(c, roles.keys)
    ]
    if not clocks and time is None:  # newest first, so that it is refused and not read backwards
        clocks = [c for c in named if len(s := sample.steps(c)) > 8 and s.max() <= 0 > np.median(s)]
    if options.columns:
        return roles.given("clock", _NAME, *clocks[: time is None])
    first, model = roles.values[0], options.model_window
    spare = max(0, len(roles.values) - (model.channels if model else 1))
    ticking = [column for column in roles.values if sample.ticks(column)]
    if len(ticking) == len(roles.values):  # ramps, as a signal generator gives
        ticking = []
    if not sample.names and time is None and sample.rises(first):
        # In a collection, the first file may well begin with a channel that rises for a while.
        leads = first in ticking or (not sample.ticks(first) and sample.keeps_rising(first))
        clocks = [first] * (leads or not reading.in_collection)
    roles = roles.given("second clock", _NAME, *clocks[:spare])
    if time is None and clocks[:spare]:
        time = max(clocks[:spare], key=lambda column: bool(named_tick(sample.name(column))))
        roles = roles.given("clock", _NAME if sample.names else "it comes first, and rises", time)

    trained = set(map(plain_name, model.names if model else ()))
    others = [
        column
        for column in ticking
        if column not in clocks and sample.keeps_rising(column, time)
        if not _SIGNAL_NAMES.fullmatch(name := sample.name(column, unit=False))
        if name not in trained
    ]
    if time is not None or not sample.names:
        spare = max(0, spare - len(clocks))
        return roles.given("left out", "it rises in even steps, as a clock does", *others[:spare])
    if spare and (rising := others or [first] * sample.rises(first)):
        notify(
            f"{sample.titles(rising)} rises like a clock, but was taken as a channel. "
            f"If it is the time, give --time-column {sample.argument(rising[0])}"
        )
    return roles


def _as_series(sample: Sample, roles: Roles, options: ReadOptions) -> Roles:
    """A table of series has no clock and no takes. Among t0, t1, t2 may be the label's code."""
    roles = roles.given("row name", "a row is a series", *roles.all("clock", "second clock", "id"))
    if (label := roles.one("label")) is None or not sample.names or options.columns:
        return roles
    kinds = {column: re.sub(r"[\d.]+", "0", sample.name(column)) for column in roles.values}
    usual, count = Counter(kinds.values()).most_common(1)[0]
    if count < 2 or len(labels := sample.cells(label)) < 2 * len(set(labels)):
        return roles
    odd = [column for column, kind in kinds.items() if kind != usual]
    copies = [c for c in odd if sample.follows(c, label) and len(set(sample.cells(c))) > 1]
    if copies:
        notify(f"{sample.titles(copies)} only repeats the label, and was left out")
    return roles.given("left out", _COPY, *copies)


def _mention_dropped(sample: Sample, roles: Roles) -> None:
    """Note each column that was left out, unless a flag did that or it has had its note."""
    for reason in dict.fromkeys(roles.of[column][1] for column in roles.all("left out")):
        if reason.startswith("--") or reason in (_ELSEWHERE, _COPY, _MAY_MIX):
            continue
        some = roles.because(reason, "left out")
        way_out = f"To keep it, give --columns {sample.argument(*sorted(roles.values + some))}"
        if reason == _TEXT:
            reason += "".join(f", such as {quoted(cell)}" for cell in sample.cells(some[0])[:1])
            way_out = (
                f"Mend it if it is a channel, or give --columns {sample.argument(*roles.values)}"
            )
        elif reason == _NO_LABEL:
            way_out = f"To take it, give --label-column {sample.argument(some[0])}"
        notify(f"{sample.titles(some)} was left out, as {reason}. {way_out}")


def _mention_mixing(sample: Sample, roles: Roles, reading: Reading) -> Roles:
    """Note a column that may say which sensor or machine each row of a log is of."""
    lone = len(roles.values) == 1 and bool(_VALUE_NAMES.match(sample.name(roles.values[0])))
    clock = roles.one("clock")
    for column, (role, reason) in roles.of.items():
        if reason.startswith("--"):
            continue
        title, flag = sample.titles([column]), sample.argument(column)
        ways = [f"sensors, give --channel-column {flag}", f"machines, give --group-column {flag}"]
        advice = "If its values name {}; if they name {}".format(*ways[:: 1 if lone else -1])
        cells = sample.cells(column)
        words = sample.is_text(column) and not all(map(_LIKE_A_NUMBER.match, cells))
        few = 1 < len(set(cells)) <= len(cells) / 4
        if role == "label" and reason != _NAME and not reading.options.model_window:
            if reading.in_collection or lone or not words:
                advice = advice if lone else "If it holds none, say --label-column none"
                notify(f"the labels were taken from {title}. {advice}")
        elif reason == _TEXT and words and few and (lone or not reading.options.columns):
            how = "alternates from row to row" if sample.alternates(column) else "holds text"
            notify(f"{title} {how}, and was left out. {advice}")
            roles = roles.given(role, _MAY_MIX, column)
        elif role in ("id", "channel", "label") and (sample.names or clock is not None):
            named = _SOURCE_NAMES.fullmatch(sample.name(column))
            shares = clock is not None and sample.shares_times(column, clock)
            if sample.alternates(column) and not (role == "label" and roles.keys):
                notify(f"{title} alternates from row to row, and has the role {role}. {advice}")
            elif role == "channel" and few and (named or shares):
                notify(f"{title} has few values, and was taken as a channel. {advice}")
    return roles
