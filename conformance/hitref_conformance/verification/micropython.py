"""A module for MicroPython, as the `micropython` target writes it, under any name."""

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.micropython import runner_of
from hitref_conformance.verification.artifact import Artifact, Route
from hitref_conformance.verification.files import compare_files
from hitref_conformance.verification.findings import Finding
from hitref_export.micropython import to_micropython


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    return runner_of(artifact.file("{prefix}.py").read_bytes(), model)


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    native = b"@micropython.viper" in artifact.file("{prefix}.py").read_bytes()
    fresh = {f"{artifact.options.prefix}.py": to_micropython(model, native=native).encode()}
    return compare_files(artifact, model, fresh)


ROUTE = Route(
    run,
    runtimes=("micropython",),
    takes=True,
    marker="{prefix}.py",
    signature=rb"(?m)^_MOST_ROW_POINTS = const\(",
    compare=compare,
)
