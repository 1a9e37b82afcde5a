"""Verify that an artifact is a model: compare it with a fresh export, and run it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hitref import engine, spec
from hitref.atomic import FilePath
from hitref.extras import MissingExtra
from hitref.spec import Model
from hitref_conformance.program import Program
from hitref_conformance.registry import named
from hitref_conformance.verification.findings import Finding, Verification
from hitref_conformance.verification.routes import Artifact, identify
from hitref_conformance.verification.runs import Progress, run_all
from hitref_export.refusal import Unsupported

__all__ = ["Finding", "Verification", "verify", "verify_labels"]

TIMEOUT = 900.0  # for a few series of the largest model, on the slowest runtime
GENERATED_SERIES = 16


def verify(
    model: Model,
    path: FilePath,
    X: Any = None,
    *,
    sample: int | None = None,
    runtimes: Sequence[str] = (),
    progress: Progress = lambda stage, done, total: None,
) -> Verification:
    """Verify the file or folder on the series X, or on `sample` of them, evenly spread.

    Without X, generated edge-case series are used. `runtimes` replaces the usual ones.
    """
    if sample is not None and sample < 1:
        raise ValueError(f"sample is {sample}. Give 1 or more, or None for every series")
    artifact = identify(Path(path))
    report = partial(Verification, artifact=str(artifact.path), target=artifact.target)
    findings = inspect(artifact, model)
    if any((each.subject, each.status) == ("metadata", "failed") for each in findings):
        return report("failed", series=0, findings=findings)
    if artifact.compiler:
        raise ValueError(
            f"{path} was compiled by {artifact.compiler}, and runs only on its NPU. Verify the "
            "file that it was compiled from, or give the device's own labels with --labels"
        )
    programs = {
        runtime: Program.serving(*artifact.runners[runtime], timeout=TIMEOUT)
        for runtime in choose_runtimes(artifact, runtimes)
    }

    series = spec.to_window(model.window, edge_series(model) if X is None else X)
    if not len(series):
        raise ValueError("there are no series to verify on. Give at least one")
    chosen = np.linspace(0, len(series) - 1, min(sample or len(series), len(series))).round()
    numbers = chosen.astype(int).tolist()
    runs = run_all(model, series[numbers], numbers, programs, progress)
    findings += [run.finding(model) for run in runs]

    report = partial(report, series=len(numbers), findings=findings)
    if any(each.status == "failed" for each in findings):
        return report("failed")
    skipped = [run.stopped for run in runs if run.stopped]
    if skipped and (runtimes or len(skipped) == len(runs)):
        raise MissingExtra(f"{skipped[0].subject} cannot be run: {skipped[0].detail}")
    finished = [run for run in runs if not run.stopped]
    if not (features_seen := all(run.last.features is not None for run in finished)):
        findings.append(Finding("features", "not checked", "the artifact does not show them"))
    same_constants = ("constants", "passed") in {(each.subject, each.status) for each in findings}
    agreement = min(run.same_labels for run in finished) / len(numbers) if model.head else None
    return report(
        "exact" if features_seen and same_constants else "conforms", label_agreement=agreement
    )


def inspect(artifact: Artifact, model: Model) -> list[Finding]:
    try:
        return artifact.inspect(model)
    except Unsupported as refusal:
        reason = f"this model does not export to {artifact.target}: {refusal}"
        return [Finding("constants", "failed", reason)]


def choose_runtimes(artifact: Artifact, names: Sequence[str]) -> list[str]:
    for name in names:
        if not named(name, artifact.runners):
            known = ", ".join(artifact.runners)
            raise ValueError(f'"{name}" does not run this artifact. Choose from {known}')
    asked = [runtime for name in names for runtime in named(name, artifact.runners)]
    return asked or [runtime for runtime in artifact.runners if runtime not in artifact.on_request]


def edge_series(model: Model) -> Any:
    from hitref_conformance.strategies.signals import make_series

    return make_series(np.random.default_rng(0), model.window, model.precision, GENERATED_SERIES)


def verify_labels(
    model: Model, path: FilePath, X: Any, labels: Sequence[str], least_agreement: float = 0.95
) -> Verification:
    """Judge an artifact by the labels that a device gave for X. That is never called exact."""
    if model.head is None:
        raise ValueError("the model has no head, and so no labels. Verify it without --labels")
    artifact, expected = identify(Path(path)), [str(label) for label in engine.predict(model, X)]
    if len(labels) != len(expected) or not expected:
        raise ValueError(
            f"there are {len(labels):,} labels for {len(expected):,} series. Give one a line"
        )
    known = [str(label) for label in model.labels]
    for line, label in enumerate(labels, 1):
        if label not in known:
            raise ValueError(
                f"the label on line {line}, {label!r}, is not one of the model's "
                f"({', '.join(known[:10])}). Write each as hitref predict does"
            )
    agreement = sum(a == b for a, b in zip(labels, expected, strict=True)) / len(expected)
    detail = (
        f"{agreement:.2%} of the device's equal the specification's; {least_agreement:.2%} must"
    )
    findings = [each for each in inspect(artifact, model) if each.subject != "features"]
    findings.append(
        Finding("labels", "passed" if agreement >= least_agreement else "failed", detail)
    )
    verdict = "failed" if any(each.status == "failed" for each in findings) else "approximate"
    where = str(artifact.path)
    return Verification(verdict, where, artifact.target, len(expected), findings, agreement)
