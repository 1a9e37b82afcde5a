"""The figure of the peers in docs/accuracy.md, from the means over the sets of people."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.people import WORN
from hitref.atomic import write_file
from hitref_cli.experiments.plots import BLUE, GREEN, GREY, ORANGE, render
from hitref_cli.experiments.results import ResultFile

FIGURE = Path(__file__).parents[2] / "docs" / "figures" / "peers.svg"
STYLES = {
    "hitref": ("hitref", BLUE, "o"),
    "forest": ("emlearn's forest", ORANGE, "s"),
    "cnn": ("int8 CNN", GREEN, "^"),
    "tcn": ("int8 TCN", "#8a4fb5", "D"),
    "gru": ("int8 GRU", GREY, ">"),
    "transformer": ("int8 Transformer", "#b5484f", "v"),
}


class Point(NamedTuple):
    settings: str
    accuracy: float
    instructions: float
    flash: float


def point_of(results: ResultFile, method: str, settings: str) -> Point:
    """Only the first seed's costs are counted."""
    rows = [r for r in results.select(method=method, settings=settings) if r["dataset"] in WORN]
    means = (fmean(float(row[name]) for row in rows if row[name]) for name in Point._fields[1:])
    return Point(settings, *means)


def points_of(results: ResultFile, method: str) -> list[Point]:
    tried = dict.fromkeys(row["settings"] for row in results.select(method=method))
    return [point_of(results, method, settings) for settings in tried]


def frontier(points: list[Point], cost: Callable[[Point], float]) -> list[Point]:
    """Those that no cheaper point beats."""
    return [
        point
        for point in sorted(points, key=cost)
        if all(other.accuracy <= point.accuracy for other in points if cost(other) < cost(point))
    ]


def publish(results: ResultFile) -> None:
    found = {method: points_of(results, method) for method in STYLES}
    for method, points in found.items():
        for text, accuracy, instructions, flash in sorted(points, key=lambda p: p.instructions):
            print(f"{method:11} {text:42} {accuracy:.3f} {instructions:9,.0f} {flash:8,.0f}")

    def draw(figure: Any) -> None:
        figure.set_size_inches(8, 3.6)
        panels = figure.subplots(1, 2, sharey=True)
        costs: dict[str, Callable[[Point], float]] = {
            "thousands of instructions for a window": lambda point: point.instructions / 1000,
            "KB of flash": lambda point: point.flash / 1024,
        }
        for axes, (title, cost) in zip(panels, costs.items(), strict=True):
            for method, points in found.items():
                name, colour, marker = STYLES[method]
                for shown, style in (
                    (points, {"linestyle": "", "alpha": 0.3}),
                    (frontier(points, cost), {"label": name}),
                ):
                    x, y = [cost(point) for point in shown], [point.accuracy for point in shown]
                    axes.plot(x, y, color=colour, marker=marker, markersize=5, **style)
            axes.set(xscale="log", xlabel=title)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "25"))
            axes.grid(alpha=0.3)
        panels[0].set_ylabel("accuracy on new people")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)

    write_file(FIGURE, render(draw, "svg"))
