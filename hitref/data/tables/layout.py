"""Decide whether a table is a log, with one sample a row, and which of its columns are clocks."""

import re
from dataclasses import replace

from hitref.data.reading import Reading
from hitref.data.refusal import InvalidData
from hitref.data.tables.header import name_and_unit, plain_name
from hitref.data.tables.sample import Roles, Sample
from hitref.notice import notify

CLOCK_NAMES = re.compile(
    r"t|ts|ms|us|s|secs?|seconds|millis|micros|epoch.*|(.*[ _])?elapsed.*|t ?[(\[_].*[^\d]"
    r"|(sample|step|tick|frame|measurement|packet)([ _]?(no|number|index|counter))?|seq|counter"
    r"|.*timestamp.*|.*time(ms|us|ns|millis|nanos|fine)?"
)
SIGNAL_NAMES = re.compile(r"(.*[\W_]|[agm])?[xyz]|[abcv]\d*|(acc|gyr|mag|ch|val|sig|level).*")
MOST_CHANNELS_GUESSED = 16  # a table with more columns of values is not taken for a log unasked


def is_log(sample: Sample, roles: Roles, reading: Reading) -> bool:
    options = reading.options
    if options.layout or options.interleaved:
        return options.layout == "log"
    width, model, cut = len(roles.values), options.model_window, options.cut_length
    if model and model.names and sample.names:
        names = {name_and_unit(plain_name(name))[0] for name in sample.names}
        if not names.isdisjoint(map(plain_name, model.names)):
            return True
    if _is_one_recording(sample, roles, reading):
        return not (model and model.channels == 1 < width == model.length)
    if options.intervals or (options.channels_last and width <= MOST_CHANNELS_GUESSED):
        return True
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
        return not (width >= 8 and not roles.keys and not sample.is_steady(roles.label))
    named = sample.names is not None and not sample.is_numbered(roles.values)
    return width == 1 or (
        named and (sample.n_rows >= 100 or bool(roles.keys)) and sample.is_steady(roles.label)
    )


def _looks_like_a_log(sample: Sample, roles: Roles) -> bool:
    """Whether the cells themselves show one sample a row, with no name or clock to say so."""
    width = len(roles.values)
    if sample.from_archive or sample.n_rows <= width or not sample.is_steady(roles.label):
        return False
    return (width < 8 and sample.n_rows >= 200) or sample.runs_down(roles.values)


def check_not_a_log(sample: Sample, roles: Roles) -> None:
    small = len(roles.values) <= MOST_CHANNELS_GUESSED and sample.n_rows >= 100
    if small and not sample.is_numbered(roles.values) and _looks_like_a_log(sample, roles):
        raise InvalidData(
            f"it would give {sample.n_rows - 1:,} series of only {len(roles.values)} points, and "
            "looks like a sensor log with one sample a row. Cut it with --window N; if each row "
            "is a series, say --layout series"
        )


def _is_one_recording(sample: Sample, roles: Roles, reading: Reading) -> bool:
    """A file of a collection is a recording, unless it is plainly a table of series."""
    narrow = len(roles.values) <= MOST_CHANNELS_GUESSED
    if not reading.in_collection:
        unlabelled = roles.label is None and len(roles.values) < 10
        named = sample.names is not None and not sample.is_numbered(roles.values)
        return sample.parted and unlabelled and (named or _looks_like_a_log(sample, roles))
    if sample.from_archive or not sample.is_steady(roles.label):
        return False
    named = sample.names is not None and not sample.is_numbered(roles.values[1:-1] or roles.values)
    return (narrow and sample.n_rows > 3) or named or _looks_like_a_log(sample, roles)


def is_named_clock(sample: Sample, column: int) -> bool:
    name = plain_name(sample.names[column]) if sample.names else ""
    return bool(CLOCK_NAMES.fullmatch(name)) and sample.never_falls(column)


def without_clocks(sample: Sample, roles: Roles, reading: Reading, keep_time: bool) -> Roles:
    """Take from a log's values the clocks and counters that its header does not plainly name."""
    if keep_time and roles.time is None:
        return roles
    first, model = roles.values[0], reading.options.model_window
    spare = max(0, len(roles.values) - (model.channels if model else 1))
    names = [name_and_unit(plain_name(name))[0] for name in sample.names or ()]
    ticking = [column for column in roles.values if sample.ticks(column)]
    if len(ticking) == len(roles.values):  # ramps, as a signal generator gives
        ticking = []
    if names:
        clocks = [c for c in roles.values if is_named_clock(sample, c)]
        if roles.keys and CLOCK_NAMES.fullmatch(names[first]):
            clocks = sorted({first, *clocks})
    else:
        # In a collection, the first file may well begin with a channel that rises for a while.
        leads = first in ticking or (not sample.ticks(first) and sample.keeps_rising(first))
        is_clock = sample.rises(first) and (leads or not reading.in_collection)
        clocks = [first] if roles.time is None and is_clock else []
    time = clocks[0] if clocks and spare and roles.time is None else roles.time

    others = [c for c in ticking if c not in clocks and sample.keeps_rising(c, time)]
    if names:
        trained = set(map(plain_name, model.names if model else ()))
        others = [
            c for c in others if not (SIGNAL_NAMES.fullmatch(names[c]) or names[c] in trained)
        ]
    if time is not None or not names:
        clocks += others  # whatever it is called, a second clock is no channel
    elif spare and (rising := others or [first] * sample.rises(first)):
        notify(
            f"{sample.titles(rising)} rises like a clock, but was taken as a channel. "
            "If it is the time, name it with --time-column"
        )
    return replace(roles, time=time, values=[c for c in roles.values if c not in clocks[:spare]])
