"""Find labels that are numbers and have no telling name: in the first column, or the last."""

from collections.abc import Sequence
from statistics import quantiles

from hitref.data.labels import canonical
from hitref.data.numbers import is_number
from hitref.data.reading import Reading
from hitref.data.refusal import InvalidData
from hitref.data.tables.sample import Sample


def label_at_an_edge(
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
        # In a collection the path has a label too, and a resting sensor must not pass for one.
        changes = 1 / 50 if reading.in_collection else 1 / 4
        steady = [edge for edge in edges if counts[edge] and sample.is_steady(edge, changes)]
        steady = [e for e in steady if spare == 1 or (counts[e] > 1 and not sample.names)]
        return steady[-1] if steady else None
    if sample.names and sample.is_numbered(values):
        if not is_number(sample.names[values[0]]) and not stands_out and spare != 1:
            return None  # t0, t1, ... are all points
    elif (odd := oddly_named_edge(sample, values)) is not None:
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


def oddly_named_edge(sample: Sample, values: Sequence[int]) -> int | None:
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
