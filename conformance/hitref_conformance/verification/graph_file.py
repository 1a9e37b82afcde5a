"""One ONNX or TFLite file, of any target, or what a vendor's compiler has made of one."""

from functools import partial
from importlib import import_module
from pathlib import Path

from hitref.spec import Model
from hitref_conformance.verification.constants import SUBJECT, compare_graphs, compare_metadata
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import FEATURES, Graph, read_graph
from hitref_conformance.verification.routes import Artifact
from hitref_export import metadata
from hitref_export.runtimes import RUNTIMES, format_of
from hitref_export.targets import TARGETS, Options

ON_REQUEST = ("onnx-reference", "openvino", "tensorflow")  # slow to start, or extras
# Their whole export also runs Vela or measures an arena; `write` gives the graph alone.
SLOW_TARGETS = ("ethos-u", "tflite-micro")


def identify(path: Path) -> Artifact | None:
    """The file, or the one graph in a folder that is no compiler's output."""
    if path.is_dir():
        graphs = sorted(file for name in RUNTIMES for file in path.glob(f"*.{name}"))
        graphs = [file for file in graphs if not file.stem.endswith("_vela")] or graphs
        if len(graphs) > 1:
            raise ValueError(f"{path} holds {len(graphs)} graphs. Name one, such as {graphs[0]}")
        return identify(graphs[0]) if graphs else None
    data = path.read_bytes()
    if data.startswith(b"RKNN"):
        return Artifact(path, "rv1103", lambda model: [], {}, compiler="rknn-toolkit2")
    return graph_artifact(path, data, "hitref_conformance.verification.graphs:open_file")


def graph_artifact(path: Path, data: bytes, opener: str) -> Artifact:
    """`data` came from `path`, and opener(path, runtime, model) runs it."""
    try:
        graph, about = read_graph(data), read_metadata(data)
    except metadata.NotAnArtifact as error:
        raise metadata.NotAnArtifact(f"{path}: {error}") from None
    if any(operator.kind == "ethos-u" for operator in graph.operators):
        return Artifact(path, "ethos-u", lambda m: [compare_metadata(m, about)], {}, (), "Vela")
    target = about.target if about else format_of(data)
    runners = {runtime: (opener, str(path), runtime) for runtime in RUNTIMES[format_of(data)]}
    return Artifact(path, target, partial(inspect, data, graph, about, target), runners, ON_REQUEST)


def read_metadata(data: bytes) -> metadata.Metadata | None:
    """Other tools may drop the metadata; the graph can be verified without it."""
    if metadata.is_tflite(data):
        from hitref_export.tflite.reader import metadata_entries
    else:
        from hitref_export.onnx.reader import metadata_entries
    entry = metadata_entries(data).get(metadata.KEY)
    return None if entry is None else metadata.from_json(entry)


def inspect(
    data: bytes, graph: Graph, about: metadata.Metadata | None, target: str, model: Model
) -> list[Finding]:
    if (first := compare_metadata(model, about)).status == "failed":
        return [first]
    outputs = graph.outputs
    options = about.options if about else Options(FEATURES in outputs, "probabilities" in outputs)
    if fresh := fresh_graph(model, target, options, format_of(data)):
        findings = [first, compare_graphs(data, fresh)]
    else:
        reason = f"this release has no target named {target} that writes such a file"
        findings = [first, Finding(SUBJECT, "not checked", reason)]
    if graph.has_features and FEATURES not in graph.outputs:
        how = "read from the graph's own tensor, added to its outputs for the runs below"
        findings.append(Finding("features", "note", how))
    return findings


def fresh_graph(model: Model, target: str, options: Options, suffix: str) -> bytes | None:
    if target in SLOW_TARGETS and suffix == "tflite":
        return import_module(TARGETS[target].module).write(model, options)
    files = TARGETS[target].export(model, options).files if target in TARGETS else {}
    return next((content for name, content in files.items() if name.endswith(suffix)), None)
