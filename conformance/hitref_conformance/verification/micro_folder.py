"""A folder of C++ for TFLite-Micro. What runs is the array in its source, as on the device."""

import re
from dataclasses import replace

from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import Runner
from hitref_conformance.backends.c import FLAGS
from hitref_conformance.backends.fused import FusedRunner
from hitref_conformance.c.runners import Sources, runner_on
from hitref_conformance.case import Teachable
from hitref_conformance.verification import graph_file, micro_monitor
from hitref_conformance.verification.artifact import Artifact
from hitref_conformance.verification.files import compare_files
from hitref_conformance.verification.findings import Finding, any_failed
from hitref_conformance.verification.graphs import open_graph
from hitref_conformance.verification.sources import c_tokens
from hitref_export import metadata
from hitref_export.metadata import NotAnArtifact
from hitref_export.micro.arena import arena_of
from hitref_export.micro.fused import is_fused
from hitref_export.targets import TARGETS, Options

HEADER, TABLES, GRAPH = "{prefix}.h", "{prefix}_data.cc", "{prefix}.tflite"
ARRAY = re.compile(rb"_tflite\s*\[\s*\d*\s*\]\s*=\s*\{([^}]*)\}")
ARENA = re.compile(rb"^(#\s*define\s+\w+_ARENA_BYTES[ \t]+)(\d+)(?=\s)", re.MULTILINE)
LEAST_ARENA = 1024  # the interpreter's own objects take more


def embedded_graph(artifact: Artifact) -> bytes:
    tables = artifact.file(TABLES)
    try:
        tokens = c_tokens(ARRAY.findall(tables.read_bytes())[0])
        return bytes(int(token, 0) for token, _ in tokens if token != b",")
    except (ValueError, IndexError):
        raise NotAnArtifact(f"{tables}: its array is damaged; export the model again") from None


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    def adapt(series: Floats, labels: Integers) -> Runner:
        """The files that learn need nothing from TFLite-Micro, and are C as well as C++."""
        name = f"{artifact.options.prefix}_head"
        files = artifact.texts("{prefix}_head.*", "hitref-*.h")
        files[f"{name}.c"] = files.pop(f"{name}.cc", "")
        return runner_on("c", Sources(model, files, name), FLAGS).adapt(series, labels)

    graph = run_graph(artifact, runtime, model)
    return Teachable(micro_monitor.Watching(graph, artifact, model), adapt)


def run_graph(artifact: Artifact, runtime: str, model: Model) -> Runner:
    graph = embedded_graph(artifact)
    if not is_fused(graph):
        return open_graph(graph, runtime, model)
    files = artifact.texts("{prefix}_transform.*", "{prefix}_boxes.h", "hitref-*.h")
    return FusedRunner(model, graph, files, str(artifact.options.prefix), runtime)


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    graph = embedded_graph(artifact)
    about = metadata.find(graph)
    options = replace(about.options if about else Options(), prefix=artifact.options.prefix)
    options = replace(options, learning=artifact.options.learning)
    fresh = dict(TARGETS["tflite-micro"].export(model, options).files)
    # The arena's size is the user's to raise, and is only estimated on some hosts.
    header = artifact.file(HEADER)
    if arena := ARENA.search(header.read_bytes()):
        fresh[header.name] = ARENA.sub(lambda own: own[1] + arena[2], fresh[header.name])
    if any_failed(findings := compare_files(artifact, model, fresh)):
        return findings
    if (beside := artifact.file(GRAPH)).is_file() and beside.read_bytes() != graph:
        return [Finding("constants", "failed", f"{beside.name} is not the array in the source")]
    how = f"it is not built whole; the array in {artifact.file(TABLES).name} is what runs below"
    if is_fused(graph):
        how += f", after the operator's own {artifact.file('{prefix}_transform.cc').name}"
    return [
        *findings,
        check_arena(graph, model, int(arena[2]) if arena else 0),
        Finding("source", "not checked", how, "a build of the C++"),
    ]


def check_arena(graph: bytes, model: Model, size: int) -> Finding:
    needed = arena_of(graph, model)
    if size >= needed.size:
        return Finding("arena", "passed", f"{size:,} bytes, of which it needs {needed.size:,}")
    if needed.measured or size < LEAST_ARENA:
        return Finding(
            "arena",
            "failed",
            f"the header gives {size:,} bytes, and the interpreter needs {needed.size:,}. "
            "For a device that needs less, define the size when you compile",
        )
    cause = f"{size:,} bytes is under the estimate, and tflite-micro is not here to measure it"
    return Finding("arena", "not checked", cause, "the arena's size")


ROUTE = replace(
    graph_file.route_for("tflite"),
    run=run,
    replay=micro_monitor.replay,
    marker=HEADER,
    signature=rb"(?s)#\s*define\s+HITREF_MICRO_.*_ARENA_BYTES",
    optional=(GRAPH, "{prefix}_take.cc", "{prefix}_monitor.cc", "{prefix}_self_test.cc"),
    compare=compare,
)
