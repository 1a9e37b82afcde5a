"""A TensorFlow SavedModel, as the `saved-model` target writes it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import hitref
from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.frameworks import saved, tensorflow_runner
from hitref_conformance.verification.artifact import Artifact, Route
from hitref_conformance.verification.constants import compare_operators
from hitref_conformance.verification.files import compare_metadata
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import FEATURES, Listing, Node
from hitref_export import metadata
from hitref_export.targets import Options
from hitref_export.tensorflow import GRAPH_FILE, METADATA_FILE, import_tensorflow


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


def read_graph(loaded: Any) -> Listing:
    nodes, as_array = nodes_of(loaded).node, import_tensorflow().make_ndarray
    place = {node.name: number for number, node in enumerate(nodes)}
    operators = [
        Node(node.op, {"value": as_array(node.attr["value"].tensor)}, {}, [])
        if node.op == "Const"
        else Node(node.op, {}, dict(node.attr), [place.get(name) for name in node.input])
        for node in nodes
    ]
    return Listing(operators, {}, {})


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    """TensorFlow does not write the same bytes twice, so the loaded graphs are compared."""
    described = artifact.file(METADATA_FILE)  # `tf.saved_model.save` alone leaves none
    about = metadata.from_json(described.read_bytes()) if described.is_file() else None
    if (first := compare_metadata(model, about)).status == "failed":
        return [first]
    loaded = load(artifact.path)
    outputs = loaded.signatures["serving_default"].structured_outputs
    if about and (about.target, set(about.outputs)) != (artifact.target, set(outputs)):
        return [Finding("metadata", "failed", "its target or outputs entry is not the graph's")]
    fresh = saved(model, Options(FEATURES in outputs, "probabilities" in outputs))
    other_release = about is not None and about.hitref_version != hitref.__version__
    return [
        first,
        compare_operators(read_graph(loaded), read_graph(fresh), other_release),
        Finding("variables", "passed", "TensorFlow loads them; the model has none of its own"),
        Finding("fingerprint.pb", "not checked", "it is new in each export, and decides no result"),
    ]


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    """Run the serving signature and, to see the features, the part of its graph that makes them."""
    tf, loaded = import_tensorflow(), load(artifact.path)
    serve, nodes = tensorflow_runner(loaded), nodes_of(loaded)
    shown = FEATURES in loaded.signatures["serving_default"].structured_outputs
    if shown or FEATURES not in (node.name for node in nodes.node):
        return serve
    whole = tf.compat.v1.wrap_function(partial(tf.graph_util.import_graph_def, nodes, name=""), [])
    features = whole.prune("series:0", f"{FEATURES}:0")
    return lambda series: replace(serve(series), features=features(tf.constant(series)).numpy())


ROUTE = Route(run, ("saved-model",), marker=GRAPH_FILE, optional=(METADATA_FILE,), compare=compare)
