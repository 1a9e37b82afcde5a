"""Decide whether a row of a table is a sample or a series, and where unnamed labels stand."""

from collections.abc import Sequence
from statistics import quantiles

import numpy as np

from hitref.data.labels import canonical
from hitref.data.numbers import is_number
from hitref.data.options import Reading, ReadOptions
from hitref.data.refusal import InvalidData
from hitref.data.tables.dialect import name_and_unit, plain_name
from hitref.data.tables.sample import Roles, Sample
from hitref.notice import notify

MOST_CHANNELS_GUESSED = 16  # a table with more columns of values is not taken for a log unasked
_AT_EDGE = "it holds a few values, unlike the readings"


def is_log(sample: Sample, roles: Roles, reading: Reading) -> bool:
    options = reading.options
    if options.layout or options.interleaved:
        return options.layout == "log"
    if roles.all("channel name"):
        return True
    # A label that changes from row to row marks a table of series, but a target does not.
    has_target = options.regression and not sample.is_numbered(roles.values)
    steady = has_target or sample.is_steady(roles.one("label"))
    timed, ids = roles.one("clock") is not None, roles.all("id", "id and group")
    width, model, cut = len(roles.values), options.model_window, options.cut_length
    if model and model.names and sample.names:
        names = {name_and_unit(plain_name(name))[0] for name in sample.names}
        if not names.isdisjoint(map(plain_name, model.names)):
            return True
    if _is_one_recording(sample, roles, reading, steady):
        return not (model and model.channels == 1 < width == model.length)
    if options.intervals or (options.channels_last and width <= MOST_CHANNELS_GUESSED):
        return True
    if options.id_column is not None and ids:
        return sample.repeats(ids[0]) or (width <= MOST_CHANNELS_GUESSED and bool(cut))
    if options.time_column is not None and timed:
        return True
    if model:
        # Beside the channels there may be an unnamed clock and unnamed labels.
        as_log, as_series = 0 <= width - model.channels <= 2, 0 <= width - model.length <= 1
        if model.channels > 1 and width >= model.channels:
            return as_log or timed or bool(cut)
        if as_series != as_log:
            return as_log and (sample.n_rows >= model.length or timed)
    if cut:
        if width < cut or (timed and width <= MOST_CHANNELS_GUESSED):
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
    if timed:
        return not (width >= 8 and not roles.keys and not steady)
    named = sample.names is not None and not sample.is_numbered(roles.values)
    return width == 1 or (named and (sample.n_rows >= 100 or bool(roles.keys)) and steady)


def _looks_like_a_log(sample: Sample, roles: Roles) -> bool:
    """Whether the cells themselves show one sample a row, with no name or clock to say so."""
    if sample.from_archive or sample.n_rows <= (width := len(roles.values)):
        return False
    beside, below, _ = sample.distances(roles.values)
    return (width < 8 and sample.n_rows >= 200) or below < beside / 4


def check_not_a_log(sample: Sample, roles: Roles, options: ReadOptions) -> None:
    """Refuse a table whose rows are surely samples and no series, and note one that may be such."""
    width, label = len(roles.values), roles.one("label", "target")
    told = options.layout or options.model_window or options.cut_length or options.interleaved
    if told or sample.from_archive or sample.n_rows < max(100, width):
        return
    beside, below, further = sample.distances(roles.values)
    flowing = below < beside / 2 and below < 0.6 * further  # series come in no such order
    steady = sample.is_steady(roles.one("label"))
    alike = steady and not sample.is_numbered(roles.values) and _looks_like_a_log(sample, roles)
    # A few counts in a row, of which one was only guessed to be a label.
    counts = width < 10 and label is not None and roles.of[label][1] == _AT_EDGE
    counts = counts and all(map(sample.classes, roles.values)) and not sample.names
    doubt = (
        f"it gives series of {width:,} points, but looks like a sensor log "
        "with one sample a row. Cut it with --window N, or if rows are series say --layout series"
    )
    if counts or (flowing and steady) or (alike and width <= MOST_CHANNELS_GUESSED):
        raise InvalidData(doubt)
    named = sample.names and not sample.is_numbered(roles.values[1:-1] or roles.values)
    if flowing or (alike and label is None) or (named and steady):
        notify(doubt)


def _is_one_recording(sample: Sample, roles: Roles, reading: Reading, steady: bool) -> bool:
    """A file of a collection is a recording, unless it is plainly a table of series."""
    narrow = len(roles.values) <= MOST_CHANNELS_GUESSED
    if not reading.in_collection:
        unlabelled = roles.one("label") is None and len(roles.values) < 10
        named = sample.names is not None and not sample.is_numbered(roles.values)
        return sample.parted and unlabelled and (named or _looks_like_a_log(sample, roles))
    if sample.from_archive or not steady:
        return False
    named = sample.names is not None and not sample.is_numbered(roles.values[1:-1] or roles.values)
    return (narrow and sample.n_rows > 3) or named or _looks_like_a_log(sample, roles)


def with_unnamed_label(sample: Sample, roles: Roles, reading: Reading) -> Roles:
    """Find labels that are numbers and have no telling name."""
    options, edge = reading.options, None
    if options.regression:
        edge = None if options.columns or roles.is_log else _oddly_named_edge(sample, roles.values)
    elif not options.columns:
        edge = _label_at_an_edge(sample, roles.values, roles.is_log, reading)
    else:
        spare = roles.because("--columns", "left out")
        least = 1 + (roles.is_log and reading.in_collection)
        found = [c for c in spare if sample.classes(c) >= least]
        found = [c for c in found if sample.is_steady(c) or not roles.is_log]  # a channel is not
        edge = found[0] if len(found) == 1 else None
    if edge is None:
        return roles
    if roles.is_log and reading.in_collection and not (options.pattern or options.model_window):
        # The paths give labels too, and a slow sensor must not pass for better ones.
        values, steps = sample.numbers(edge) or [0], np.abs(sample.steps(edge))
        if min(values) > 1 and (max(values) > 20 or steps.max(initial=0) == 1):
            notify(
                f"{sample.titles([edge])} holds a few whole numbers, and was taken for a slow "
                f"sensor. If they are the labels, give --label-column {sample.argument(edge)}"
            )
            return roles
    return roles.given("label", _AT_EDGE, edge)


def _label_at_an_edge(
    sample: Sample, values: Sequence[int], is_log: bool, reading: Reading
) -> int | None:
    """The column among `values` that holds labels, if any does."""
    options = reading.options
    if options.layout == "channels":
        return None
    if len(values) < 2 or (options.interleaved and len(values) % options.interleaved == 0):
        return None
    edges = (values[0], values[-1])
    counts = {edge: sample.classes(edge) for edge in edges}
    inner = values[1:-1][:: max(1, len(values) // 8)] or edges
    stands_out = any(sample.cells(column) and not sample.classes(column) for column in inner)
    known = set(map(canonical, options.model_labels))
    fitting = [
        e for e in edges if (cells := sample.cells(e)) and set(map(canonical, cells)) <= known
    ]
    model = options.model_window
    spare = len(values) - (model.channels if is_log else model.length) if model else None

    if spare == 0:  # no room for labels, unless the series are a point short
        plain = [e for e in (fitting if known else edges) if counts[e] > 1 and stands_out]
        return plain[0] if plain and not is_log else None
    if len(fitting) == 1 and (counts[fitting[0]] > 1 or max(counts.values()) <= 1):
        return fitting[0]
    if is_log:
        changes = 1 / 50 if reading.in_collection else 1 / 4
        steady = [edge for edge in edges if counts[edge] and sample.is_steady(edge, changes)]
        steady = [e for e in steady if spare == 1 or (counts[e] > 1 and not sample.names)]
        return steady[-1] if steady else None
    if sample.names and sample.is_numbered(values):
        if not is_number(sample.names[values[0]]) and not stands_out and spare != 1:
            return None  # t0, t1, ... are all points
    elif (odd := _oddly_named_edge(sample, values)) is not None:
        return odd
    edge = _likelier_edge(sample, counts, stands_out, fitting)
    guessed = not (stands_out or model or sample.from_archive)
    if edge is not None and guessed and _is_like_the_readings(sample, edge, values):
        raise InvalidData(
            f"{sample.titles([edge])} would give {counts[edge]:,} or more classes, but its numbers "
            "are like the readings beside it. Say --label-column none if there are no labels, or "
            "--label-column first or last"
        )
    return edge


def _oddly_named_edge(sample: Sample, values: Sequence[int]) -> int | None:
    """The first or last column, if its name alone is not like t0, t1, t2."""
    if len(values) > 2 and not sample.is_numbered(values):
        for edge, others in ((values[0], values[1:]), (values[-1], values[:-1])):
            if sample.is_numbered(others):
                return edge
    return None


def _is_like_the_readings(sample: Sample, edge: int, values: Sequence[int]) -> bool:
    """Whether the column has the middle and spread of one nearby, unlike class numbers."""
    labels = sample.numbers(edge)
    if len(labels) < 8 or (min(labels) in (-1, 0, 1) and len(set(labels)) <= 10):
        return False
    low, middle, high = quantiles(labels)
    for column in values[1:7] if edge == values[0] else values[-7:-1]:
        if len(readings := sample.numbers(column)) >= 8:
            below, centre, above = quantiles(readings)
            narrow, wide = sorted((high - low + 1, above - below + 1))
            if abs(middle - centre) <= narrow / 2 and wide <= 2 * narrow:
                return True
    return False


def _likelier_edge(
    sample: Sample, counts: dict[int, int], stands_out: bool, fitting: Sequence[int]
) -> int | None:
    """`counts` has the number of classes that each edge would give, or 0 if it holds fractions."""
    first, last = counts
    if not counts[first] and not counts[last]:
        # Classes such as 0.5 and 1.5 show by being few, where the next column has many values.
        few, many = (len(set(sample.cells(column))) for column in (first, first + 1))
        return first if sample.habit != "none" and 1 < few <= many / 4 else None
    if sample.habit == "none":
        found = [edge for edge, count in counts.items() if count > 1 and stands_out]
        return found[0] if len(found) == 1 else None
    if not counts[first] or not counts[last]:
        return first if counts[first] else last

    n_rows, few, many = len(sample.rows), *sorted(counts.values())
    fewer, more = sorted(counts, key=counts.__getitem__)
    if 1 < few <= many / 2 and many > n_rows / 2:
        return fewer
    if sample.habit == "first" or first in fitting:
        return first
    if few == 1 < many <= n_rows / 2 and stands_out:
        return more  # every series begins or ends at one value
    if 1 < few < many and few <= n_rows / 2 and (fewer == first or few <= many / 2):
        return fewer
    raise InvalidData(
        "the labels may be in the first column or the last, or in neither. "
        "Say which with --label-column first, last or none"
    )
