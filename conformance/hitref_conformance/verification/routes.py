"""Find out which export a path holds, and by which `Route` it is verified."""

import re
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.verification import graph_file
from hitref_conformance.verification.archives import unpacked
from hitref_conformance.verification.artifact import Artifact, Route
from hitref_export import metadata
from hitref_export.runtimes import RUNTIMES
from hitref_export.targets import Options

# For each target, the module of this package that holds its `ROUTE`. A target that writes one
# ONNX or TFLite file for the usual runtimes needs none.
ROUTES = {
    "c": "c_folder",
    "arduino": "arduino",
    "tflite-micro": "micro_folder",
    "ethos-u": "ethos",
    "qnn": "qnn",
    "micropython": "micropython",
    "opencl": "opencl_folder",
    "verilog": "verilog",
    "saved-model": "saved_model",
}
HASH, RELEASE = rb"\b([0-9a-f]{64})\b", rb"\bhitref (\d+\.\d+[\w.+]*\w)"


def route_of(target: str) -> Route:
    route: Route = import_module(f"{__package__}.{ROUTES[target]}").ROUTE
    return route


def identify(path: Path) -> Artifact:
    """`path` is an exported file, an exported folder, or one model's own file in a folder."""
    path.stat()  # so that a missing file is reported as missing
    if path.suffix == ".zip" and path.is_file():
        return identify_archive(path)
    folders = list(exported_folders(path))
    if len(folders) > 1:
        targets = list(dict.fromkeys(each.target for each in folders))
        held = f"exports for {' and '.join(targets)}" if targets[1:] else f"{len(folders)} models"
        raise ValueError(
            f"{path} holds {held}. Name one, such as {folders[0].file(folders[0].route.marker)}, "
            "or export each to a folder of its own"
        )
    if folders:
        return folders[0]
    artifact = graph_file.identify(only_graph(path) if path.is_dir() else path)
    if artifact.target not in ROUTES:
        return artifact
    route = route_of(artifact.target)
    if not route.marker:
        return replace(artifact, route=route)
    if path.is_dir():
        marker = route.marker.format(prefix=artifact.path.stem)
        raise metadata.NotAnArtifact(
            f"{path} is a {artifact.target} folder whose {marker} is missing or damaged. "
            "Export the model again"
        )
    if artifact.options.fused:
        raise ValueError(f"{path} needs the custom operator in its folder. Name the folder")
    return artifact  # a graph that was taken out of its folder


def identify_archive(path: Path) -> Artifact:
    try:
        folder = unpacked(path)
    except metadata.NotAnArtifact as error:
        raise metadata.NotAnArtifact(f"{path}: {error}") from None
    found = next(exported_folders(folder), None)
    if found is None:
        raise metadata.NotAnArtifact(f"{path} holds nothing that hitref exports, or it is damaged")
    return replace(found, archive=path)


def exported_folders(path: Path) -> Iterator[Artifact]:
    for target in ROUTES:
        route = route_of(target)
        for folder, marker, prefix in markers(path, route.marker) if route.marker else ():
            if re.search(route.signature, text := marker.read_bytes()):
                stamp = (re.search(pattern, text) for pattern in (HASH, RELEASE))
                hashed, release = (found[1].decode() if found else None for found in stamp)
                yield Artifact(folder, target, route, Options(prefix=prefix), hashed, release)


def markers(path: Path, marker: str) -> Iterator[tuple[Path, Path, str | None]]:
    """The files that match a route's marker, each with its export's folder and prefix."""
    name = re.escape(marker).replace(r"\{prefix\}", r"(\w+)")
    # A file may lie as deep in its export's folder as the marker does.
    folders = [path] if path.is_dir() else path.parents[: marker.count("/") + 1]
    for folder in folders:
        for file in sorted(folder.glob(marker.format(prefix="*"))):
            found = re.fullmatch(name, file.relative_to(folder).as_posix())
            if found and file.is_file():
                prefix = found[1] if found.groups() else None
                if path.is_dir() or path == file or (prefix and is_own_file(path, prefix)):
                    yield folder, file, prefix


def is_own_file(path: Path, prefix: str) -> bool:
    """A graph is not taken for part of a folder: it says for itself which target wrote it."""
    return path.stem in (prefix, f"{prefix}_data") and path.suffix[1:] not in RUNTIMES


def only_graph(folder: Path) -> Path:
    """The one graph in a folder that is no compiler's output."""
    graphs = sorted(file for suffix in RUNTIMES for file in folder.glob(f"*.{suffix}"))
    graphs = [file for file in graphs if not file.stem.endswith("_vela")] or graphs
    if len(graphs) > 1:
        raise ValueError(f"{folder} holds {len(graphs)} graphs. Name one, such as {graphs[0]}")
    if not graphs:
        raise ValueError(
            f"{folder} holds nothing that hitref exports, or its main file is damaged. "
            "Give the output of hitref export"
        )
    return graphs[0]


def open_artifact(path: str, runtime: str, model: Model) -> Runner:
    """What a child process calls, to run the artifact at `path`."""
    artifact = identify(Path(path))
    return artifact.route.run(artifact, runtime, model)
