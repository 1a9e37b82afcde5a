"""Verify that an artifact is a model.

`verify`, below, takes four steps from a path to a verdict:

1. `routes` finds out which export the path holds.
2. `files` compares each of its files with a fresh export's.
3. `runs` runs series through it on each runtime, and applies the conformance rule.
4. `findings` gives the verdict, and names whatever was not checked.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hitref import engine, spec
from hitref.atomic import FilePath
from hitref.extras import MissingExtra
from hitref.modelfile import require_model
from hitref.series.collection import Collection
from hitref.series.matching import channel_order
from hitref.series.source import Source
from hitref.spec import Model
from hitref.spec.model import Floats
from hitref.spec.window import as_channels, trim
from hitref_conformance.registry import named
from hitref_conformance.verification import bands_apart, files
from hitref_conformance.verification.artifact import Artifact, Route
from hitref_conformance.verification.findings import (
    Finding,
    Verification,
    any_failed,
    is_unchecked,
    verdict_of,
)
from hitref_conformance.verification.probes import edge_series, edge_takes, probe_series
from hitref_conformance.verification.replays import replay_all
from hitref_conformance.verification.routes import identify
from hitref_conformance.verification.runs import Progress, run_all
from hitref_export.metadata import stretch_warning
from hitref_export.refusal import Unsupported
from hitref_export.targets import TARGETS

__all__ = ["Finding", "Verification", "verify", "verify_labels"]


def verify(
    model: Model,
    path: FilePath,
    X: Any = None,
    *,
    recordings: Sequence[Any] | None = None,
    sample: int | None = None,
    runtimes: Sequence[str] = (),
    progress: Progress = lambda stage, done, total: None,
) -> Verification:
    """Verify the file or folder on the series X, or on `sample` of them, evenly spread.

    X may be a `Dataset` or a DataFrame, whose channels are then matched by name. Without X,
    generated edge-case series are used. `runtimes` replaces the usual ones.

    An export's monitor is given `recordings`, each (channel, time). By default they are those that
    X was cut from or, for a model with an event rule, the series end to end.
    """
    require_model(model)
    artifact = identify(Path(path))
    findings = inspect(artifact, model)
    if findings[0].status == "failed":  # it is another model's, so there is no point in running it
        return conclude(artifact, findings, series=0)
    if artifact.compiler:
        raise ValueError(
            f"{path} was compiled by {artifact.compiler}, and runs only on its NPU. Verify the "
            "file that it was compiled from, or give the device's own labels with --labels"
        )

    as_takes = artifact.route.takes and model.window.rule != "exact"
    series, numbers = choose_series(model, X, sample, as_takes)
    findings += describe_takes(artifact, model, series, as_takes)
    if is_unchecked("constants", findings):
        series += list(extra := probe_series(model))
        aim = f"{len(extra):,} generated series also run, aimed at the thresholds and at edge cases"
        findings.append(Finding("probes", "note", aim))
    chosen, teach = choose_runtimes(artifact.route, runtimes), artifact.options.learning
    runs = run_all(model, path, chosen, series, numbers, progress, teach)
    findings += dict.fromkeys(finding for run in runs for finding in run.findings())
    if model.task.gives_labels and not any_failed(findings):
        whole = choose_recordings(model, X, recordings, series, sample)
        going = [run.runtime for run in runs if not run.stopped and whole]
        findings += replay_all(artifact, model, path, going, whole, progress)
    if any_failed(findings):
        return conclude(artifact, findings, len(numbers))

    skipped = [run.stopped for run in runs if run.stopped]
    if skipped and (runtimes or len(skipped) == len(runs)):
        names = ", ".join(each.subject for each in skipped)
        causes = "; ".join(dict.fromkeys(each.detail for each in skipped))
        raise MissingExtra(f"nothing was found wrong, but {names} cannot be run: {causes}")
    same_labels = min(run.same_labels for run in runs if not run.stopped)
    agreement = same_labels / len(series) if model.task.gives_labels else None
    return conclude(artifact, findings, len(numbers), agreement)


def inspect(artifact: Artifact, model: Model) -> list[Finding]:
    """Compare all that needs no running. The first finding is about the metadata."""
    if bands_apart.applies(artifact, model):
        graph = inspect(artifact, TARGETS[artifact.target].own_part(model))
        if any_failed(graph) or artifact.compiler:
            return graph
        return [*graph, *bands_apart.compare(artifact, model)]
    about = files.compare_metadata(model, artifact.metadata, artifact.model_hash)
    if about.status == "failed" or artifact.compiler:
        return [about]
    try:
        found = (artifact.route.compare or files.compare_with_export)(artifact, model)
    except Unsupported as refusal:
        reason = f"this model does not export to {artifact.target}: {refusal}"
        found = [
            Finding("constants", "not checked" if artifact.other_release else "failed", reason)
        ]
    return found if found[0].subject == "metadata" else [about, *found]


def choose_series(
    model: Model, X: Any, sample: int | None, as_takes: bool
) -> tuple[list[Floats], list[int]]:
    """Whole windows, or takes at their own lengths, and the place of each in X."""
    if sample is not None and sample < 1:
        raise ValueError(f"sample is {sample}. Give 1 or more, or None for every series")
    if X is None:
        rows = [*edge_series(model), *(edge_takes(model) if as_takes else ())]
    else:
        rows = Collection.of(X).matched(model.window)
    if not (count := len(windows := spec.to_window(model.window, rows))):
        raise ValueError("there are no series to verify on. Give at least one")
    numbers = np.linspace(0, count - 1, min(sample or count, count)).round().astype(int).tolist()
    return [trim(as_channels(rows[n])) if as_takes else windows[n] for n in numbers], numbers


def choose_recordings(
    model: Model, X: Any, given: Sequence[Any] | None, series: list[Floats], sample: int | None
) -> list[Floats]:
    """With `sample`, only the starts of some: as many readings as that many series hold."""
    source = Collection.of(X).source if X is not None else Source()
    if given is None and source.tracks:
        order = channel_order(model.window, source.channel_names)
        given = [track.values if order is None else track.values[order] for track in source.tracks]
    if given is None:
        joined = model.event_rule and series
        given = [np.hstack(list(spec.to_window(model.window, series)))] if joined else []
    chosen = [as_channels(recording) for recording in given]
    if sample and chosen:
        chosen = chosen[:: -(-len(chosen) // max(1, sample // 16))]
        chosen = [x[:, : (1 + sample // len(chosen)) * model.window.length] for x in chosen]
    return chosen


def describe_takes(
    artifact: Artifact, model: Model, series: list[Floats], as_takes: bool
) -> list[Finding]:
    """Say who brought the series to the window: the device's own code, or this computer."""
    sources = artifact.texts("{prefix}.h", "src/{prefix}.h", "{prefix}.py") if as_takes else {}
    if found := re.search(r"(quantize_take|set_take)\(", "".join(sources.values())):
        lengths = [take.shape[1] for take in series]
        detail = f"{found[1]} was given each one, at {min(lengths):,} to {max(lengths):,} points"
        return [Finding("takes", "note", detail)]
    if warning := stretch_warning(model.window):
        return [Finding("takes", "note", f"hitref stretched them, and the device must. {warning}")]
    return []


def choose_runtimes(route: Route, names: Sequence[str]) -> list[str]:
    known = route.runtimes + route.on_request
    for name in names:
        if not named(name, known):
            raise ValueError(f'"{name}" does not run this artifact. Choose from {", ".join(known)}')
    return [runtime for name in names for runtime in named(name, known)] or list(route.runtimes)


def conclude(
    artifact: Artifact, findings: list[Finding], series: int, agreement: float | None = None
) -> Verification:
    where = str(artifact.archive or artifact.path)
    return Verification(verdict_of(findings), where, artifact.target, series, findings, agreement)


def verify_labels(
    model: Model, path: FilePath, X: Any, labels: Sequence[str], least_agreement: float = 0.95
) -> Verification:
    """Judge an artifact by the labels that a device gave for X. That is never called exact."""
    require_model(model)
    if not model.task.gives_labels:
        kind = "is a regression" if model.task.kind == "regression" else "has no head"
        raise ValueError(f"the model {kind}, and so gives no labels. Verify it without --labels")
    artifact, rows = identify(Path(path)), Collection.of(X).matched(model.window)
    expected = [str(label) for label in engine.predict(model, rows)]
    if len(labels) != len(expected) or not expected:
        raise ValueError(
            f"there are {len(labels):,} labels for {len(expected):,} series. Give one a line"
        )
    known = [str(label) for label in model.task.names]
    for line, label in enumerate(labels, 1):
        if label not in known:
            raise ValueError(
                f"the label on line {line}, {label!r}, is not one of the model's "
                f"({', '.join(map(repr, known[:10]))}). Write each as hitref predict does"
            )
    agreement = sum(a == b for a, b in zip(labels, expected, strict=True)) / len(expected)
    detail = (
        f"{agreement:.2%} of the device's equal the specification's; {least_agreement:.2%} must"
    )
    finding = Finding("labels", "passed" if agreement >= least_agreement else "failed", detail)
    return conclude(artifact, [*inspect(artifact, model), finding], len(expected), agreement)
