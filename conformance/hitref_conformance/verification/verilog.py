"""A folder of Verilog, as the `verilog` target writes it."""

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.backends.verilog import Simulation
from hitref_conformance.verification.artifact import Artifact, Route


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    files = artifact.texts("{prefix}.v", "hitref_*.v", "{prefix}_*.hex")
    return Simulation(model, files, str(artifact.options.prefix))


ROUTE = Route(
    run, runtimes=("verilog",), marker="{prefix}.v", signature=rb"\bhitref_transform #\(\s+\.BITS"
)
