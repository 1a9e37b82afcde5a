"""A TensorFlow SavedModel, as the `saved-model` target writes it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.frameworks import saved, tensorflow_runner
from hitref_conformance.verification.constants import compare_metadata, compare_operators
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import FEATURES, Graph, Operator
from hitref_conformance.verification.routes import Artifact
from hitref_export import metadata
from hitref_export.targets import Options
from hitref_export.tensorflow import GRAPH_FILE, METADATA_FILE, import_tensorflow

TARGET = "saved-model"


def identify(path: Path) -> Artifact | None:
    folder = path.parent if path.name == GRAPH_FILE else path
    if not (folder / GRAPH_FILE).is_file():
        return None
    runners = {TARGET: (f"{__name__}:open_folder", str(folder))}
    return Artifact(folder, TARGET, partial(inspect, folder), runners)


def load(folder: Path) -> Any:
    tf = import_tensorflow()
    try:
        loaded = tf.saved_model.load(str(folder))
    except Exception:  # its parser and its loader raise many types
        raise metadata.NotAnArtifact(f"{folder} is damaged; export the model again") from None
    if "serving_default" not in loaded.signatures or not callable(loaded):
        raise metadata.NotAnArtifact(f"{folder} is no SavedModel of hitref's; use hitref export")
    return loaded


def nodes_of(loaded: Any) -> Any:
    return loaded.__call__.concrete_functions[0].graph.as_graph_def()


def read_graph(loaded: Any) -> Graph:
    nodes, as_array = nodes_of(loaded).node, import_tensorflow().make_ndarray
    place = {node.name: number for number, node in enumerate(nodes)}
    operators = [
        Operator(node.op, {"value": as_array(node.attr["value"].tensor)}, {})
        if node.op == "Const"
        else Operator(
            node.op, {}, {"wiring": [place.get(name) for name in node.input], **node.attr}
        )
        for node in nodes
    ]
    return Graph(operators, {}, FEATURES in place)


def inspect(folder: Path, model: Model) -> list[Finding]:
    """`tf.saved_model.save` of a module from `to_tensorflow` leaves no metadata."""
    described = (folder / METADATA_FILE).is_file()
    about = metadata.from_json((folder / METADATA_FILE).read_bytes()) if described else None
    if (first := compare_metadata(model, about)).status == "failed":
        return [first]
    loaded = load(folder)
    outputs = loaded.signatures["serving_default"].structured_outputs
    fresh = saved(model, Options(FEATURES in outputs, "probabilities" in outputs))
    findings = [first, compare_operators(read_graph(loaded), read_graph(fresh))]
    if FEATURES not in outputs:
        findings.append(Finding("features", "note", "read from the graph's own tensor"))
    return findings


def open_folder(folder: str, model: Model) -> Runner:
    """Run the serving signature and, to see the features, the part of its graph that makes them."""
    tf, loaded = import_tensorflow(), load(Path(folder))
    serve, nodes = tensorflow_runner(loaded), nodes_of(loaded)
    shown = FEATURES in loaded.signatures["serving_default"].structured_outputs
    if shown or FEATURES not in (node.name for node in nodes.node):
        return serve
    whole = tf.compat.v1.wrap_function(partial(tf.graph_util.import_graph_def, nodes, name=""), [])
    features = whole.prune("series:0", f"{FEATURES}:0")
    return lambda series: replace(serve(series), features=features(tf.constant(series)).numpy())
