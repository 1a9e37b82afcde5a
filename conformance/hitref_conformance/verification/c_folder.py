"""A folder of C, as the `c` target writes it, or as an Arduino library holds it."""

import re
from dataclasses import replace

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.c import FLAGS
from hitref_conformance.c.runners import PLATFORMS, Sources, runner_on
from hitref_conformance.verification.artifact import Artifact, Replay, Route
from hitref_conformance.verification.files import compare_files
from hitref_conformance.verification.findings import Finding
from hitref_export.c import streaming_obstacle, to_c
from hitref_export.c.build_files import build_files

STREAMS = re.compile(rb"#\s*define\s+\w+_CAN_STREAM\s+1")


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    files = artifact.texts("{prefix}.h", "{prefix}.c", "hitref-*.h")
    return runner_on(runtime, Sources(model, files, str(artifact.options.prefix)), FLAGS)


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    """`to_c` can leave the streaming functions out, and add those that learn."""
    streams = STREAMS.search(artifact.file("{prefix}.h").read_bytes())
    streaming = bool(streams) and not streaming_obstacle(model)
    fresh = to_c(
        model,
        str(artifact.options.prefix),
        streaming=streaming,
        learning=artifact.options.learning,
    )
    fresh |= build_files(str(artifact.options.prefix), fresh)
    return compare_files(artifact, model, {name: text.encode() for name, text in fresh.items()})


ROUTE = Route(
    run,
    runtimes=("c",),
    on_request=PLATFORMS[1:],
    takes=True,
    replay=lambda *_: Replay(),
    marker="{prefix}.h",
    signature=rb"#\s*define\s+\w+_CAN_STREAM\b",
    compare=compare,
)


def run_library(artifact: Artifact, runtime: str, model: Model) -> Runner:
    return run(replace(artifact, path=artifact.path / "src"), runtime, model)


ARDUINO = replace(
    ROUTE,
    run=run_library,
    marker="{prefix}.md",
    signature=rb"An Arduino library of one HIT-ROCKET model",
    examples=("examples/*",),
    compare=None,
)
