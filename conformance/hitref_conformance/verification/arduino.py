"""An Arduino library: the zip that the `arduino` target writes, or the folder that it installs."""

from dataclasses import replace

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.verification import c_folder
from hitref_conformance.verification.artifact import Artifact, Route


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    return c_folder.run(replace(artifact, path=artifact.path / "src"), runtime, model)


ROUTE = Route(
    run,
    c_folder.ROUTE.runtimes,
    c_folder.ROUTE.on_request,
    takes=True,
    marker="{prefix}.md",
    signature=rb"An Arduino library of one HIT-ROCKET model",
    examples=("examples/*",),
)
