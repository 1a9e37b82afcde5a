"""Export the model to a target, note what that costs, and verify the artifact."""

import tempfile
from pathlib import Path
from typing import Any

from hitref.atomic import write_folder
from hitref.extras import MissingExtra
from hitref.spec.model import Floats, Model
from hitref_conformance.verification import verify
from hitref_conformance.verification.findings import VERDICTS
from hitref_export import inspection
from hitref_export.refusal import Unsupported
from hitref_export.targets import TARGETS


def deploy(model: Model, name: str, X: Floats, sample: int) -> dict[str, Any]:
    """The artifact is the one that `hitref export --target NAME` writes."""
    target = TARGETS[name]
    facts: dict[str, Any] = {"target": name, "summary": target.summary, "cost": {}, "findings": []}
    try:
        made = target.export(model)
        first = next(iter(made.files))
        facts["cost"] = cost_of(made.files, made.report, first if target.suffix else None)
        with tempfile.TemporaryDirectory() as folder:
            write_folder(folder, made.files)
            found = verify(model, Path(folder, first if target.suffix else ""), X, sample=sample)
    except Unsupported as refusal:
        return facts | {"verdict": "does not fit", "reason": str(refusal)}
    except (MissingExtra, ValueError) as obstacle:  # one target must not cost the whole page
        return facts | {"verdict": "not checked", "reason": str(obstacle)}
    findings = [vars(finding) for finding in found.findings]
    return facts | {
        "verdict": found.verdict,
        "reason": VERDICTS[found.verdict],
        "findings": findings,
    }


def cost_of(files: dict[str, bytes], report: dict[str, Any], graph: str | None) -> dict[str, Any]:
    """The export's own figures, and for a graph those of `hitref inspect`."""
    if graph is None:
        return report or {"files_bytes": sum(map(len, files.values()))}
    costs = inspection.costs(files[graph]) | report
    if isinstance(costs["operators"], dict):
        costs["operators"] = sum(costs["operators"].values())
    return costs
