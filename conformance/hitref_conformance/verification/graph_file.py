"""One ONNX or TFLite file, of any target, or what a vendor's compiler has made of one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.model import EXACT, FEATURE_RANGE, Floats
from hitref_conformance.backend import Declined, Events, Outputs, Runner
from hitref_conformance.verification import graphs
from hitref_conformance.verification.artifact import Artifact, Replay, Route
from hitref_conformance.verification.files import compare_files, compare_with_export
from hitref_conformance.verification.findings import Finding
from hitref_export import metadata
from hitref_export.predictor import load_predictor
from hitref_export.runtimes import RUNTIMES, format_of
from hitref_export.targets import TARGETS, Options

USUAL = {  # the others are slow to start, or are extras
    "onnx": ("onnxruntime/optimised", "onnxruntime/unoptimised"),
    "tflite": ("litert/xnnpack", "litert/builtin", "litert/reference", "tflite-micro"),
}


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    return Predicting(graphs.open_graph(artifact.path.read_bytes(), runtime, model), artifact.path)


@dataclass(frozen=True)
class Predicting:
    """A runner of a file, whose events are those of `load_predictor`."""

    graph: Runner
    path: Path

    def __call__(self, series: Floats) -> Outputs:
        return self.graph(series)

    def monitor(self, recordings: Sequence[Floats]) -> list[Events]:
        try:
            predictor = load_predictor(self.path)
        except ValueError as refusal:
            raise Declined(f"load_predictor refuses it: {refusal}") from None
        names, each = predictor.names, map(predictor.events, recordings)
        return [[(at, names.index(label)) for at, label in events] for events in each]


def replay(artifact: Artifact, model: Model, runtime: str) -> Replay | None:
    """A file holds a rule and no code for it, so there is only the model's own rule to check."""
    if not model.event_rule:
        return None
    usual = USUAL[format_of(artifact.path.read_bytes())][0]
    way = f"load_predictor, which applies the file's rule to its outputs on {usual}"
    return Replay(way, gives_exact_scores(artifact, model))


def gives_exact_scores(artifact: Artifact, model: Model) -> bool:
    """From its features, or as floats that hold every score which this head can give."""
    about, head = artifact.metadata, model.head
    if not (about and model.integer_scores and isinstance(head, LinearHead)):
        return False
    if artifact.target != "onnx":
        return bool(about.bias) and "features" in about.outputs
    products = np.abs(np.int64(head.weights)).sum(axis=1) * -FEATURE_RANGE[model.precision][0]
    return bool((products + np.abs(np.int64(head.bias))).max() <= EXACT)


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    target = TARGETS.get(artifact.target)
    if target is None:
        detail = f"this release has no target named {artifact.target}"
        return [Finding("constants", "not checked" if artifact.other_release else "failed", detail)]
    if target.suffix:
        return [*compare_with_export(artifact, model), *checksum_note(artifact)]
    graph = import_module(target.module).write(model, artifact.options)
    others = f"the other files of its {artifact.target} folder"
    return [
        *compare_files(artifact, model, {f"model.{format_of(graph)}": graph}),
        Finding("folder", "not checked", f"name the folder to check {others}", others),
    ]


def checksum_note(artifact: Artifact) -> list[Finding]:
    """Saving a graph again changes its bytes, and need not change its model."""
    if artifact.metadata is None or metadata.is_intact(artifact.path.read_bytes()) is not False:
        return []
    return [Finding("checksum", "note", "the file was changed after export, so predict refuses it")]


def route_for(file_format: str) -> Route:
    usual = USUAL[file_format]
    others = tuple(name for name in RUNTIMES[file_format] if name not in (*usual, "tosa"))
    return Route(run, usual, others, replay=replay, compare=compare)


# On the CPU, a `qnn` file would show nothing of the NPU.
QNN = replace(route_for("onnx"), runtimes=("qnn",), on_request=USUAL["onnx"])


def identify(path: Path) -> Artifact:
    data = path.read_bytes()
    if data.startswith(b"RKNN"):
        return Artifact(path, "rv1103", route_for("onnx"), Options(), compiler="rknn-toolkit2")
    try:
        about, compiler = metadata.find(data), "Vela" * graphs.is_compiled_by_vela(data)
        outputs = about.outputs if about else graphs.read_graph(data).outputs
    except metadata.NotAnArtifact as error:
        raise metadata.NotAnArtifact(f"{path}: {error}") from None
    route = route_for(format_of(data))
    if about is None:  # other tools may drop the metadata
        options = Options("features" in outputs, "probabilities" in outputs)
        target = "ethos-u" if compiler else format_of(data)
        return Artifact(path, target, route, options, compiler=compiler)
    stamp = about.model_hash, about.hitref_version
    return Artifact(path, about.target, route, about.options, *stamp, about, compiler)
