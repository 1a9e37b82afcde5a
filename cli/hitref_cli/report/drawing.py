"""Coordinates for the page's SVG drawings. Each fills a box of 1000 by 100, which CSS stretches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hitref.spec.model import Array, Floats, Integers

WIDTH, HEIGHT = 1000, 100
BINS = 40
MOST_DOTS = 2000
SHADES, MOST_COLUMNS = 10, 100


def polyline(across: Array, up: Array) -> str:
    """Both run from 0 to 1."""
    points = np.round([across * WIDTH, (1 - up) * HEIGHT], 1).T.tolist()
    return " ".join(dict.fromkeys(f"{x:g},{y:g}" for x, y in points))


def scatter(across: Array, up: Array) -> str:
    """A path of dots. Both run from 0 to 1."""
    return "".join(f"M{point}h.01" for point in polyline(across, up).split())


def scaled(values: Array, low: float | None = None, high: float | None = None) -> Floats:
    """From `low` to `high`, by default the least and the greatest, as 0 to 1."""
    values = np.asarray(values, np.float64)
    low = np.nanmin(values) if low is None else low
    high = np.nanmax(values) if high is None else high
    return (values - low) / (high - low) if high > low else np.full(values.shape, 0.5)


def inset(up: Floats) -> Floats:
    """Clear of the frame."""
    return 0.06 + 0.88 * up


def trace(values: Floats) -> str:
    """A path that breaks at missing values.

    A long series keeps the least and the greatest value of each slice, so no spike is lost.
    """
    present = np.isfinite(values)
    if not present.any():
        return ""
    up = inset(scaled(np.where(present, values, np.nan)))
    pieces: list[list[int]] = [[]]
    for part in np.array_split(np.arange(len(values)), min(len(values), WIDTH // 2)):
        if len(part := part[present[part]]):
            pieces[-1] += sorted(part[[up[part].argmin(), up[part].argmax()]])
        elif pieces[-1]:
            pieces.append([])
    last = max(1, len(values) - 1)
    return "".join(f"M{polyline(np.divide(at, last), up[at])}" for at in pieces if at)


def shading(points: Integers, row: Floats, evidence: Floats) -> Iterator[dict[str, Any]]:
    """A band for each stretch of one row, as strong as it is beside the strongest of all rows."""
    edges = np.array([0, *(points[1:] + points[:-1]) / 2, points[-1]]) * WIDTH / max(1, points[-1])
    edges, strongest = edges.round(), np.abs(evidence).max() or 1
    for left, right, point, value in zip(edges[:-1], edges[1:], points, row, strict=True):
        opacity = round(0.7 * abs(value) / strongest, 2)
        yield {"x": left, "width": right - left, "opacity": opacity, "point": point, "value": value}


def spectrogram(levels: Integers) -> Iterator[dict[str, Any]]:
    """For each shade, a path of its cells. levels: (band, frame), the lowest band first.

    >>> [shade["cells"] for shade in spectrogram(np.array([[0, 9], [0, 0]]))]
    ['M500,50h500v50h-500z']
    """
    parts = np.array_split(levels, min(levels.shape[1], MOST_COLUMNS), axis=1)
    shades = np.rint(SHADES * scaled(np.stack([part.max(axis=1) for part in parts], axis=1)))
    width, height = WIDTH / shades.shape[1], HEIGHT / len(shades)
    for shade in np.unique(shades[shades > 0]):
        cells = "".join(
            f"M{frame * width:.4g},{row * height:.4g}h{width:.4g}v{height:.4g}h{-width:.4g}z"
            for row, frame in np.argwhere(shades[::-1] == shade)
        )
        yield {"opacity": round((shade / SHADES) ** 1.5, 2), "cells": cells}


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


def predicted_against_true(actual: Floats, predicted: Floats) -> dict[str, Any]:
    """Both axes have one range, so that perfect answers lie on the diagonal."""
    low, high = min(actual.min(), predicted.min()), max(actual.max(), predicted.max())
    shown = slice(None, None, 1 + len(actual) // MOST_DOTS)
    dots = scatter(scaled(actual[shown], low, high), scaled(predicted[shown], low, high))
    return {"dots": dots, "low": low, "high": high}


def trade_off(candidates: Sequence[dict[str, Any]], cost: str, measure: str) -> dict[str, Any]:
    """A dot for each candidate, with cost on a log scale, and steps along the best at each cost."""
    ordered = sorted(candidates, key=lambda one: one[cost])
    costs, values = (np.array([one[name] for one in ordered], float) for name in (cost, measure))
    across, up = scaled(np.log(costs)), scaled(values)
    best = (np.minimum if measure == "rmse" else np.maximum).accumulate(up)
    chosen = np.array([bool(one.get("chosen")) for one in ordered])
    return {
        "dots": scatter(across, up),
        "chosen": scatter(across[chosen], up[chosen]),
        "best": polyline(np.repeat(across, 2)[1:], np.repeat(best, 2)[:-1]),
        "costs": (int(costs[0]), int(costs[-1])),
        "values": (values.min(), values.max()),
    }
