"""Run the code of docs/guide.md, and draw its results into docs/figures/guide/."""

import gzip
import re
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks import archive
from hitref import spec
from hitref.atomic import write_file
from hitref_cli.experiments.plots import BLUE, GREY, ORANGE, render

DOCS = Path(__file__).parents[1] / "docs"
COLOURS = {1: BLUE, 2: ORANGE}
KERNEL, BRANCH = 8, slice(480, 640)  # those that the page follows


def run_page(data: Path) -> SimpleNamespace:
    """The page's variables, after its code has run."""
    text, found = (DOCS / "guide.md").read_text("utf-8"), {}
    gun_point = archive.data_set(data.resolve(), "GunPoint")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for split in ("TRAIN", "TEST"):
            path = gun_point.path(split)
            content = path.read_bytes()
            plain = gzip.decompress(content) if path.suffix == ".gz" else content
            Path(f"GunPoint_{split}.tsv").write_bytes(plain)
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), found)
    return SimpleNamespace(**found)


def samples(page: Any, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    for label, colour in COLOURS.items():
        lines = left.plot(page.X[page.y == label][:5].T, color=colour, linewidth=0.8)
        lines[0].set_label(f"class {label}")
    left.set(title="Training series", xlabel="time", ylabel="reading")
    left.legend()
    right.plot(page.samples[0, 0], color="black")
    right.set(title="The new series, as integers", xlabel="time", ylabel="sample")


def kernels(page: Any, figure: Any) -> None:
    left, right = figure.subplots(1, 2, width_ratios=[1, 2])
    left.pcolormesh(*[np.arange(17) - 0.5] * 2, page.kernels, cmap="gray", vmax=1.3)
    left.set(title="Light is 1, dark is -1", xlabel="tap", ylabel="kernel", aspect=1)
    left.set(xticks=range(0, 16, 4), yticks=range(0, 16, 4), ylim=(15.5, -0.5))
    signal, taps = page.samples[0, 0], 20 + np.array(page.branch.offsets)
    right.plot(signal, color=GREY)
    for sign, marker, name in ((1, "^", "added"), (-1, "v", "subtracted")):
        at = taps[page.kernels[KERNEL] == sign]
        right.plot(at, signal[at], marker, color=BLUE if sign > 0 else ORANGE, label=name)
    right.set(title=f"Kernel {KERNEL} at dilation 4, at position 20", xlabel="time")
    right.legend()


def outputs(page: Any, figure: Any) -> None:
    for axes, kernel in zip(figure.subplots(1, 3), (0, KERNEL, 5), strict=True):
        axes.plot(page.outputs[kernel], color="black")
        signs = "".join("+" if weight > 0 else "-" for weight in page.kernels[kernel])
        axes.set_title(f"Kernel {kernel}\n{signs}", family="monospace")
        axes.set(xlabel="position")


def thresholds(page: Any, figure: Any) -> None:
    axes, output, first = figure.subplots(), page.outputs[KERNEL], page.thresholds[0]
    axes.plot(output, color="black")
    axes.hlines(page.thresholds, 0, len(output) - 1, color=GREY, linewidth=0.7)
    label = f"{page.counts[0]} outputs lie above the first threshold"
    axes.fill_between(range(len(output)), output, first, output > first, color=BLUE, label=label)
    axes.set(title=f"Kernel {KERNEL}", xlabel="position", ylabel="output")
    axes.legend(loc="lower right")


def features(page: Any, figure: Any) -> None:
    axes, table = figure.subplots(), spec.features(page.model, page.X)[:, BRANCH]
    for label, colour in COLOURS.items():
        mean = table[page.y == label].mean(axis=0)
        axes.plot(mean, color=colour, linewidth=0.9, label=f"mean of class {label}")
    axes.plot(page.features[BRANCH], ".", color="black", markersize=3, label="the new series")
    axes.set(xlabel="feature: ten thresholds for each kernel in turn", ylabel="count")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def scores(page: Any, figure: Any) -> None:
    axes, first = figure.subplots(), spec.scores(page.model, page.X_test)[:, 0]
    bins = np.linspace(-1.6, 1.6, 41)
    for label, colour in COLOURS.items():
        axes.hist(first[page.y_test == label], bins, color=colour, label=f"truly class {label}")
    axes.axvline(page.scores[0], color="black", label="the new series")
    axes.axvline(0, color=GREY, linestyle=":")
    axes.set(xlabel="score of class 1; above 0, it wins", ylabel="test series")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))


def strip(picture: Any, page: Any, figure: Any) -> None:
    figure.set_size_inches(7.5, 2.6)
    picture(page, figure)


def draw(data: Path, folder: Path) -> None:
    page = run_page(data)
    for picture in (samples, kernels, outputs, thresholds, features, scores):
        content = render(partial(strip, picture, page), "svg")
        write_file(folder / f"{picture.__name__}.svg", content)


if __name__ == "__main__":
    draw(archive.parser(__doc__).parse_args().data, DOCS / "figures" / "guide")
