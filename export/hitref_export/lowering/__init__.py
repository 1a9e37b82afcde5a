"""The one lowering: from a `Model` to a `Graph`, in the `Style` that a target asks for."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from hitref.spec import Branch, Model
from hitref_export import graph as g
from hitref_export.graph import Graph, Tensor
from hitref_export.lowering import build
from hitref_export.lowering.bands import lower_bands
from hitref_export.lowering.heads import lower_answers
from hitref_export.lowering.pooling import Part, Pooled, finish_ppv, pool, thresholds_apart
from hitref_export.lowering.signals import Signals, quantize
from hitref_export.lowering.style import Style
from hitref_export.lowering.taps import lay_taps
from hitref_export.refusal import Unsupported

__all__ = ["Style", "lower", "output_names"]

LANES = 8  # parts of a branch are multiples of this wide, to fill vector units


def output_names(
    model: Model, with_features: bool, with_probabilities: bool, with_label: bool = False
) -> tuple[str, ...]:
    """An artifact's outputs, in order. A model without a head gives its features alone."""
    task = model.task
    if task.kind == "transform":
        if with_probabilities:
            raise Unsupported("a model without a head has no probabilities; export it without them")
        return ("features",)
    if not task.gives_labels and with_probabilities:
        raise Unsupported("a regression has no probabilities; export it without them")
    wanted = {
        "label": with_label and task.gives_labels,
        "values": task.kind == "regression",
        "scores": True,
        "known": task.unknown,
        "features": with_features,
        "probabilities": with_probabilities,
    }
    return tuple(name for name in wanted if wanted[name])


def lower(model: Model, style: Style, outputs: tuple[str, ...]) -> Graph:
    shape = (model.window.channels, model.window.length)
    series = Tensor(g.Input(), (), shape, model.sample_precision if style.integers else "float32")
    samples = series if style.integers else quantize(series, model)
    if model.bands:
        samples = lower_bands(
            samples, model.bands, model.precision if style.integers else "float32"
        )
    features = join(lower_branches(samples, model.inner, style), model, style)
    named = {"series": series, "features": features}
    if model.head is not None:
        named |= lower_answers(model, features)
    return Graph(named, outputs)


def lower_branches(samples: Tensor, model: Model, style: Style) -> Iterator[Pooled]:
    def geometry(branch: Branch) -> object:
        return branch.channels, branch.difference, branch.filter, branch.padding, branch.offsets

    signals = Signals(samples, model)
    # Only neighbours share their taps: keeping them for a later branch would hold memory.
    for _, group in groupby(model.branches, geometry):
        branches = list(group)
        taps = lay_taps(signals.of(branches[0]), branches[0], style)
        for branch in branches:
            for features in split(branch, model.window.length, style):
                yield pool(Part(taps, branch, features, model.precision, style))


def split(branch: Branch, length: int, style: Style) -> list[np.ndarray]:
    """Divide a branch's features into parts of about equal size that keep to `most_values`."""
    count = len(branch.thresholds)
    if style.most_values is None:
        return [np.arange(count)]
    widest = max(1, style.most_values // branch.outputs(length) // LANES) * LANES
    _, starts, depths = np.unique(branch.kernel_of, return_index=True, return_counts=True)
    if depths.max() <= widest and thresholds_apart(branch.kernel_of, branch.weights[0].size, style):
        # A kernel that two parts shared would be correlated twice.
        groups = np.array_split(starts, -(-len(starts) // (widest // depths.max())))
        return np.split(np.arange(count), [group[0] for group in groups[1:]])
    parts = -(-count // widest)
    width = -(-count // (parts * LANES)) * LANES
    return [np.arange(start, min(start + width, count)) for start in range(0, count, width)]


def join(parts: Iterator[Pooled], model: Model, style: Style) -> Tensor:
    runs = []
    for unfinished, group in groupby(parts, lambda part: part.outputs > 0):
        values, outputs = zip(*((part.values, part.outputs) for part in group), strict=True)
        run = build.concatenate(values)
        if unfinished:
            each = np.repeat(outputs, [tensor.shape[0] for tensor in values])[:, None]
            run = finish_ppv(run, each, model.precision, style)
        runs.append(run)
    return build.flatten(build.concatenate(runs))
