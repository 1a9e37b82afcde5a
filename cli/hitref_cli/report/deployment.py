"""Export the model to a target, note what that costs, and verify the artifact."""

import tempfile
from pathlib import Path

from hitref.evaluation.outcome import Facts
from hitref.extras import MissingExtra
from hitref.spec.model import Floats, Model
from hitref_conformance.verification import verify
from hitref_export import inspection
from hitref_export.refusal import Unsupported
from hitref_export.saving import save_export
from hitref_export.targets import TARGETS, Export


def fit_of(model: Model, name: str) -> Facts:
    """A target's row before anything is exported."""
    facts = {"target": name, "summary": TARGETS[name].summary, "cost": {}, "findings": []}
    found = inspection.verdict(TARGETS[name].check, model)
    verdict = {True: "fits", False: "does not fit", None: "not checked"}[found["fits"]]
    way = f"To see its cost and verify it, add --target {name}"
    return facts | {"verdict": verdict, "reason": found.get("reason", way)}


def deploy(model: Model, name: str, X: Floats, sample: int) -> Facts:
    """The artifact is the one that `hitref export --target NAME` writes."""
    target, facts = TARGETS[name], fit_of(model, name)
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model{target.suffix or ''}")
            facts["cost"] = cost_of(save_export(model, path, name), path)
            found = verify(model, path, X, sample=sample)
    except Unsupported as refusal:
        return facts | {"verdict": "does not fit", "reason": str(refusal)}
    except (MissingExtra, ValueError) as obstacle:  # one target must not cost the whole page
        return facts | {"verdict": "not checked", "reason": str(obstacle)}
    findings = [vars(finding) for finding in found.findings]
    return facts | {"verdict": found.verdict, "reason": found.reason, "findings": findings}


def cost_of(made: Export, path: Path) -> Facts:
    """The export's own figures, and for a graph those of `hitref inspect`."""
    own = {name: value for name, value in made.report.items() if name not in ("choices", "note")}
    if path.suffix not in (".onnx", ".tflite"):
        return own or {"files_bytes": sum(map(len, made.files.values()))}
    costs = inspection.costs(path.read_bytes())
    return costs | {"operators": sum(costs["operators"].values())} | own
