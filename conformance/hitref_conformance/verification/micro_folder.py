"""A folder of C++ for TFLite-Micro. What runs is the array in its source, as on the device."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.verification.constants import C_TOKEN, SUBJECT, compare_files
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graph_file import graph_artifact, read_metadata
from hitref_conformance.verification.graphs import open_graph
from hitref_conformance.verification.routes import Artifact
from hitref_export.targets import TARGETS, Options

TABLES = "_data.cc"
ARRAY = re.compile(rb"_tflite\s*\[\s*\d*\s*\]\s*=\s*\{([^}]*)\}")
ARENA = re.compile(rb"#\s*define\s+\w+_ARENA_BYTES\b.*")


def identify(path: Path) -> Artifact | None:
    """The folder, or one model's own .h or .cc in a folder that has several."""
    if path.suffix in (".h", ".cc"):
        found = [path.with_name(path.stem + TABLES), path]
    else:
        found = sorted(path.glob(f"*{TABLES}"))
    found = [file for file in found if file.name.endswith(TABLES) and file.is_file()]
    found = [file for file in found if ARRAY.search(file.read_bytes())]
    if not found:
        return None
    if len(found) > 1:
        raise ValueError(f"{path} holds {len(found)} models. Name one, such as {found[0]}")
    data = embedded_graph(found[0])
    graph = graph_artifact(found[0], data, f"{__name__}:open_tables")
    return replace(graph, path=path, inspect=partial(inspect, found[0], data, graph))


def embedded_graph(tables: Path) -> bytes:
    body = ARRAY.findall(tables.read_bytes())[0]
    try:
        return bytes(int(token, 0) for token in C_TOKEN.findall(body) if token not in (b"", b","))
    except ValueError:
        raise ValueError(f"{tables}: its array is damaged; export the model again") from None


def inspect(tables: Path, data: bytes, graph: Artifact, model: Model) -> list[Finding]:
    findings = graph.inspect(model)
    if any(each.status == "failed" for each in findings):
        return findings
    prefix, about = tables.name.removesuffix(TABLES), read_metadata(data)
    options = replace(about.options if about else Options(), prefix=prefix)
    fresh = dict(TARGETS["tflite-micro"].export(model, options).files)
    for optional in (f"{prefix}.tflite", f"{prefix}_self_test.cc"):
        if not tables.with_name(optional).exists():
            del fresh[optional]
    # The arena's size is the user's to set, and is only estimated on some hosts.
    header = tables.with_name(f"{prefix}.h")
    if header.is_file() and (own := ARENA.search(header.read_bytes())):
        fresh[header.name] = ARENA.sub(lambda _: own[0], fresh[header.name])
    files = compare_files(tables.parent, fresh)
    ran = Finding("source", "note", f"not compiled; the array in {tables.name} is what runs below")
    return [*(files if each.subject == SUBJECT else each for each in findings), ran]


def open_tables(path: str, runtime: str, model: Model) -> Runner:
    return open_graph(embedded_graph(Path(path)), runtime, model)
