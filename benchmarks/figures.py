"""Draw the README's two figures into docs/figures/.

Accuracies come from results/accuracy.csv and results/paper/heads.csv. Costs are measured here and
kept in results/cost.csv; delete it to measure again.
"""

import sys
import time
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import archive
from benchmarks.claims import measured
from benchmarks.peer import Peer
from benchmarks.results import Results
from benchmarks.speed import processor
from hitref import HitRocket, HitRocketClassifier, spec
from hitref.atomic import write_file
from hitref.spec.correlation import branch_signal, correlate
from hitref.synthetic import cylinder_bell_funnel
from hitref_cli.experiments.plots import BLUE, GREEN, GREY, ORANGE, render

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
LENGTH, SERIES, TURNS = 500, 40, 5

# For each line: its colour, and by method either hitref's settings or a peer and its features.
LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "hitref": (
        BLUE,
        {
            "hitref-500": {"n_features": 500},
            "hitref-1000": {"n_features": 1000},
            "hitref": {},
            "hitref-accurate": {"preset": "accurate"},
        },
    ),
    "the paper's presets, in hitref": (
        GREY,
        {name: {"preset": name} for name in ("paper-0.5k", "paper-3k", "paper-8k")},
    ),
    "MiniRocket (aeon)": (
        ORANGE,
        {
            "minirocket-504": ("minirocket", 504),
            "minirocket-3k": ("minirocket", 3192),
            "minirocket-10000": ("minirocket", 10_000),
        },
    ),
    "MultiRocket (aeon)": (
        GREEN,
        {"multirocket-50000": ("multirocket", 50_000)},
    ),
    "ROCKET (aeon; published accuracy)": ("#8e5bb5", {"rocket-published": ("rocket", 20_000)}),
}


def cost(peer: Peer, method: Any) -> dict[str, Any]:
    """The least CPU time in which one thread transforms a series."""
    X = np.random.default_rng(0).normal(size=(SERIES, LENGTH)).cumsum(axis=1).astype(np.float32)
    if isinstance(method, tuple):
        peer.prepare(method[0], "transformer", method[1], 0, X, np.zeros(SERIES), X)
        peer.call("fit")
        replies = [peer.call("transform") for _ in range(TURNS)]
        features, times = replies[0]["n_features"], [reply["cpu_seconds"] for reply in replies]
    else:
        transform = HitRocket(random_state=0, **method).fit(X)
        features, times = transform.model_.n_features, []
        for _ in range(TURNS):
            start = time.process_time()
            transform.transform(X)
            times.append(time.process_time() - start)
    return {"features": features, "ms": 1000 * min(times) / SERIES, "processor": processor()}


def accuracy_against_cost(data: Path, figure: Any) -> None:
    accuracy, names = measured(data, "accuracy"), archive.published(data, "ucr")
    costs = Results("cost", ["method"])

    def is_measured(method: str) -> bool:
        if lacking := names.keys() - accuracy.get(method, {}).keys():
            print(
                f"Left out {method}: it lacks the accuracy on {len(lacking)} sets", file=sys.stderr
            )
        return not lacking

    figure.set_size_inches(7.5, 4)
    axes = figure.subplots()
    with Peer() as peer, threadpool_limits(1):
        for title, (colour, methods) in LINES.items():
            rows = [costs.ensure(partial(cost, peer, how), method=m) for m, how in methods.items()]
            rows = [row for row in rows if is_measured(row["method"])]
            if not rows:
                continue
            points = [
                (float(row["ms"]), fmean(accuracy[row["method"]][name] for name in names))
                for row in rows
            ]
            style = "o-" if len(points) > 1 else "o"
            axes.plot(*zip(*points, strict=True), style, color=colour, label=title)
            place, side = ((-4, 5), "right") if colour in (BLUE, GREY) else ((6, -11), "left")
            for row, point in zip(rows, points, strict=True):
                count = int(row["features"]) / 1000
                label = f"{count:.1f}k" if count < 0.95 else f"{count:.0f}k"
                axes.annotate(
                    label, point, place, textcoords="offset points", color=colour, ha=side
                )
    axes.set(
        xscale="log",
        xlabel=f"CPU milliseconds to transform one series of {LENGTH} points",
        ylabel=f"mean accuracy on {len(names)} UCR sets",
    )
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.08)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", title="Points are marked with their features", alignment="left")


def pipeline(figure: Any) -> None:
    """Each panel shows what the specification computes at that step, for a generated series."""
    X, y = cylinder_bell_funnel(91, 64, random_state=1)
    grid = {"kernel_order": 8, "dilations": [2], "quantiles": [0.4, 0.75], "n_draws": 2}
    model = HitRocketClassifier(precision="int8", random_state=0, **grid).fit(X[:-1], y[:-1]).model_
    branch, samples = model.branches[0], spec.quantize(model, X[-1:])
    outputs = correlate(branch_signal(samples, branch, "int8"), branch.weights, branch.offsets)[0]
    feature = int(np.flatnonzero(branch.kernel_of == 4)[-1])
    output, threshold = outputs[4], branch.thresholds[feature]

    figure.set_size_inches(10, 2.9)
    top, bottom = figure.subfigures(2, 1, height_ratios=(2.3, 1))
    series, kernels, above, counts, scores = steps = top.subplots(
        1, 5, gridspec_kw={"wspace": 0.16}
    )
    series.plot(samples[0, 0], drawstyle="steps-mid", color=BLUE, linewidth=1)
    kernels.pcolormesh(
        branch.weights[::-1, 0], cmap="Blues", vmin=-1.4, vmax=1.6, edgecolor="white"
    )
    above.plot(output, color=BLUE, linewidth=1)
    above.axhline(threshold, color=ORANGE, linewidth=1)
    times, over = np.arange(len(output)), output > threshold
    above.fill_between(times, output, threshold, over, interpolate=True, color=ORANGE, alpha=0.5)
    shares = spec.features(model, X[-1:])[0] + 128.0
    counts.bar(range(len(shares)), shares, color=BLUE)[feature].set_color(ORANGE)
    odds = spec.probabilities(model, X[-1:])[0]
    bars = scores.barh(range(3), odds, color=[BLUE if p == odds.max() else GREY for p in odds])
    scores.bar_label(bars, model.labels, padding=3)
    scores.set_xlim(0, 1.8)
    titles = (
        "Quantize\nto integer samples",
        "Correlate\nwith dilated ±1 kernels",
        "Compare\nwith integer thresholds",
        "Count\nthe outputs above each",
        "Score\nwith the head",
    )
    for axes, title in zip(steps, titles, strict=True):
        axes.set_title(title)
        axes.set_axis_off()
        if axes is not scores:
            axes.text(
                1.1,
                0.5,
                "→",
                size=16,
                color=GREY,
                ha="center",
                transform=axes.transAxes,
                in_layout=False,
            )

    route = bottom.subplots()
    route.set_axis_off()
    route.set(xlim=(-0.4, 3.4), ylim=(-1, 1))
    stages = (
        "labelled\nseries",
        "these five steps,\nas a .hit file",
        "ONNX, TFLite,\nTFLite-Micro or C",
        "the same integers,\nbit for bit",
    )
    box = {"boxstyle": "round,pad=0.6", "facecolor": "#eaf2fa", "edgecolor": BLUE}
    boxes = [
        route.text(at, 0, text, ha="center", va="center", bbox=box)
        for at, text in enumerate(stages)
    ]
    for at, verb in enumerate(("train", "export", "verify")):
        ends = {"patchA": boxes[at].get_bbox_patch(), "patchB": boxes[at + 1].get_bbox_patch()}
        route.annotate(
            "", (at + 1, 0), (at, 0), arrowprops={"arrowstyle": "->", "color": GREY, **ends}
        )
        route.annotate(verb, (at + 0.5, 0.15), ha="center", family="monospace")


def main() -> None:
    from hitref.engine import compiled  # noqa: F401  (once loaded, it takes even the smallest jobs)

    data = archive.parser(__doc__).parse_args().data
    write_file(FIGURES / "pipeline.svg", render(pipeline, "svg"))
    write_file(FIGURES / "accuracy-cost.svg", render(partial(accuracy_against_cost, data), "svg"))


if __name__ == "__main__":
    main()
