"""Draw each experiment's rows as the paper draws them."""

import io
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

from hitref.extras import require
from hitref.outputs import MARK
from hitref_cli.experiments import summary
from hitref_cli.experiments.catalogue import LINEAR, MUL_FEATURES, PUBLISHED_MUL
from hitref_cli.experiments.results import Row, select
from hitref_cli.experiments.summary import Scores, Variant

BLUE, ORANGE, GREEN, GREY = "#1f6fb2", "#d9730d", "#2f8f6b", "#8a929b"
COLOURS = {"paper": BLUE, "paper-mul": BLUE, "cut-down": ORANGE}
BAND_COLOURS = (BLUE, "#a9cbe8", "#e4e7ea")
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a set's name is plain text
    "svg.fonttype": "none",
    "svg.hashsalt": "hitref",  # the same figure gives the same file
}


def render(draw: Callable[[Any], None], form: str) -> bytes:
    """Have `draw` fill a new matplotlib figure, and give it as "png" or "svg"."""
    with require("matplotlib", "plots").rc_context(STYLE):
        figure = require("matplotlib.figure", "plots").Figure(layout="constrained")
        draw(figure)
        content = io.BytesIO()
        metadata = {"Software": MARK} if form == "png" else {"Date": None}
        figure.savefig(content, format=form, dpi=120, metadata=metadata)
    return content.getvalue()


def colour(method: str) -> str:
    return COLOURS.get(method, GREEN)


def band_bars(axes: Any, found: Mapping[Variant, Scores], measure: str) -> None:
    titles = [f"{method}-{size}, {head}" for method, size, head in found]
    counts, left = [summary.bands(by_name) for by_name in found.values()], [0] * len(found)
    for band, shade in zip(summary.BANDS, BAND_COLOURS, strict=True):
        widths = [count[band] for count in counts]
        bars = axes.barh(titles, widths, left=left, color=shade, label=band)
        ink = "white" if shade == BLUE else "black"
        axes.bar_label(bars, [w or "" for w in widths], label_type="center", color=ink, size=8)
        left = [a + b for a, b in zip(left, widths, strict=True)]
    axes.set(xlabel=f"sets by {measure}", ylim=(len(found) - 0.4, -0.6))
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def against(axes: Any, ours: Scores, theirs: Scores, title: str, other: str) -> None:
    """A point for each set; above the diagonal, the paper's method is the higher."""
    names = sorted(ours.keys() & theirs.keys())
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.scatter([theirs[n] for n in names], [ours[n] for n in names], 14, BLUE, alpha=0.7)
    axes.set(title=title, xlabel=other, ylabel="paper")


def heads(rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(12, 8)
    left, right = figure.subfigures(1, 2)
    f1 = summary.scores(rows, "f1")
    shown = {v: s for v, s in summary.with_best(f1).items() if v[2] in LINEAR or v not in f1}
    band_bars(left.subplots(), shown, "F1")
    for line, size in zip(right.subplots(3, 2), ("0.5k", "3k", "8k"), strict=True):
        for axes, head in zip(line, LINEAR, strict=True):
            ours, theirs = (f1.get((method, size, head), {}) for method in ("paper", "cut-down"))
            against(axes, ours, theirs, f"F1 at {size}, {head}", "cut-down MiniRocket")
            axes.set(xlim=(0, 1.03), ylim=(0, 1.03))


def curves(axes: Any, rows: Sequence[Row], across: str, column: str) -> None:
    for (method,), group in summary.grouped(rows, "method").items():
        points = sorted(
            (float(at), fmean(summary.by_set(members, column).values()))
            for (at,), members in summary.grouped(group, across).items()
        )
        axes.plot(*zip(*points, strict=True), "o-", color=colour(method), label=method)
    axes.grid(alpha=0.3)
    axes.legend()


def scaling(rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(9, 6.5)
    figure.suptitle(rows[0]["dataset"])
    measures = {"f1": "F1", "seconds": "CPU seconds of training"}
    for line, head in zip(figure.subplots(2, 2), LINEAR, strict=True):
        for axes, (column, label) in zip(line, measures.items(), strict=True):
            curves(axes, select(rows, head=head), "features", column)
            axes.set(title=head, xlabel="features", ylabel=label)
            axes.locator_params(axis="x", nbins=5)


def noise(rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(9, 7)
    for (means, spread), head in zip(figure.subplots(2, 2), LINEAR, strict=True):
        curves(means, select(rows, head=head), "snr", "f1")
        means.set(title=f"Mean F1, {head}", xlabel="signal-to-noise ratio (dB)", ylabel="F1")
        variances = (
            summary.variance_over_noise(select(rows, head=head, method=method))
            for method in ("paper", "cut-down")
        )
        ours, theirs = ({name: v**0.5 for name, v in found.items()} for found in variances)
        against(spread, ours, theirs, f"Standard deviation of F1, {head}", "cut-down MiniRocket")


def one_class(rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(11, 9)
    first, second = figure.subplots(1, 2, sharey=True)
    band_bars(first, summary.scores(rows, "f1"), "F1")
    band_bars(second, summary.scores(rows, "recall"), "recall")


def paper_mul(rows: Sequence[Row], figure: Any) -> None:
    figure.set_size_inches(11, 3.8)
    names = sorted({row["dataset"] for row in rows}, reverse=True)
    for at, (axes, size) in enumerate(
        zip(figure.subplots(1, 3, sharex=True, sharey=True), MUL_FEATURES, strict=True)
    ):
        published = [PUBLISHED_MUL[name][at] for name in names]
        axes.scatter(published, names, 90, GREY, marker="|", label="as published")
        for (method, _, _), f1 in summary.scores(select(rows, size=size), "f1").items():
            axes.scatter(list(f1.values()), list(f1), 25, colour(method), label=method)
        axes.set(title=f"{size} features", xlabel="F1")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), ncols=3, loc="outside upper center")


PLOTS = {
    "heads": heads,
    "scaling": scaling,
    "noise": noise,
    "one-class": one_class,
    "paper-mul": paper_mul,
}
