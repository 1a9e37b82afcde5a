"""Coordinates for the page's SVG drawings. Each fills a box of 1000 by 100, which CSS stretches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hitref.spec.model import Array, Floats, Integers

WIDTH, HEIGHT = 1000, 100
BINS = 40


def polyline(across: Array, up: Array) -> str:
    """Both run from 0 to 1."""
    points = np.round([across * WIDTH, (1 - up) * HEIGHT], 1).T.tolist()
    return " ".join(dict.fromkeys(f"{x:g},{y:g}" for x, y in points))


def trace(values: Floats) -> str:
    """A long series keeps the least and the greatest value of each slice, so no spike is lost."""
    at = np.arange(len(values))
    if len(values) > WIDTH:
        ends = [
            part[[values[part].argmin(), values[part].argmax()]]
            for part in np.array_split(at, WIDTH // 2)
        ]
        at = np.unique(ends)
    wide = values.astype(np.float64)
    up = (wide[at] - wide.min()) / np.ptp(wide) if np.ptp(wide) else np.full(len(at), 0.5)
    return polyline(at / max(1, len(values) - 1), 0.06 + 0.88 * up)


def shading(points: Integers, row: Floats, evidence: Floats) -> Iterator[dict[str, Any]]:
    """A band for each stretch of one row, as strong as it is beside the strongest of all rows."""
    edges = np.array([0, *(points[1:] + points[:-1]) / 2, points[-1]]) * WIDTH / max(1, points[-1])
    edges, strongest = edges.round(), np.abs(evidence).max() or 1
    for left, right, point, value in zip(edges[:-1], edges[1:], points, row, strict=True):
        opacity = round(0.7 * abs(value) / strongest, 2)
        yield {"x": left, "width": right - left, "opacity": opacity, "point": point, "value": value}


def strongest(example: dict[str, Any]) -> dict[str, Any]:
    evidence = example["evidence"]
    row, column = np.unravel_index(evidence.argmax(), evidence.shape)
    return {"channel": row, "point": example["points"][column], "value": evidence[row, column]}


def histogram(scores: Array, kinds: Integers | None, limit: float) -> dict[str, Any]:
    """Each kind's bars are scaled to its own tallest. The far tail joins the last bar."""
    low = min(float(scores.min()), limit)
    high = max(float(np.quantile(scores, 0.98)), limit)
    high += (high - low) / BINS or 1
    kinds = np.zeros(len(scores), int) if kinds is None else kinds
    bars = []
    for kind in np.unique(kinds).tolist():
        counts, _ = np.histogram(np.minimum(scores[kinds == kind], high), BINS, (low, high))
        bars += [
            {"kind": kind, "x": at * WIDTH / BINS, "height": round(92 * count / counts.max(), 1)}
            for at, count in enumerate(counts)
            if count
        ]
    place = round((limit - low) / (high - low) * WIDTH)
    return {"bars": bars, "width": WIDTH / BINS, "limit": place, "low": low, "high": high}


def matrix(cells: Sequence[dict[str, int]], n_labels: int) -> list[list[int]]:
    """A row for each actual label, and a last one if some labels are new to the model."""
    counts = np.zeros((n_labels + 1, n_labels), int)
    for cell in cells:
        counts[cell["actual"], cell["predicted"]] = cell["series"]
    return counts[: n_labels + int(counts[-1].any())].tolist()
