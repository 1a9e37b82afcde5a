"""An NPU's graph that starts at the bands, together with the C that computes them."""

from dataclasses import replace

from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.c.bands import together
from hitref_conformance.verification.artifact import Artifact
from hitref_conformance.verification.files import compare_files
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graph_file import Predicting
from hitref_export.targets import BAND_FILES, TARGETS


def applies(artifact: Artifact, model: Model) -> bool:
    return bool(model.bands and artifact.target in TARGETS and TARGETS[artifact.target].bands_apart)


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    fresh = TARGETS[artifact.target].band_files(model)
    return [replace(each, subject="bands") for each in compare_files(artifact, model, fresh)]


def run(artifact: Artifact, runtime: str, model: Model) -> Runner:
    files = {name: artifact.file(name).read_bytes() for name in BAND_FILES}
    graph = artifact.route.run(artifact, runtime, TARGETS[artifact.target].own_part(model))
    return Predicting(together(model, files, TARGETS[artifact.target], graph), artifact.path)
