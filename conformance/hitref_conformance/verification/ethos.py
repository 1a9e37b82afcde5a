"""An `ethos-u` export: Vela's input, which runs here, and Vela's output, which goes on the NPU."""

import struct
from dataclasses import replace

from hitref.extras import MissingExtra
from hitref.outputs import unsealed
from hitref.spec import Model
from hitref_conformance.verification import graph_file
from hitref_conformance.verification.artifact import Artifact
from hitref_conformance.verification.files import compare_files
from hitref_conformance.verification.findings import Finding, any_failed
from hitref_export.targets import ACCELERATORS

PRODUCTS = {0: "u55", 1: "u65", 2: "u85"}


def compare(artifact: Artifact, model: Model) -> list[Finding]:
    from hitref_export import ethos

    fresh = {"model.tflite": ethos.write(model, artifact.options)}
    findings = compare_files(artifact, model, fresh)
    return findings if any_failed(findings) else [*findings, *compare_compiled(artifact)]


def compare_compiled(artifact: Artifact) -> list[Finding]:
    """Nothing here runs Vela's output. But Vela makes the same bytes of the same input."""
    from hitref_export import ethos

    path = artifact.file("model_vela.tflite")
    if not path.is_file():
        return [Finding(path.name, "failed", "it is missing, and it is what goes on the device")]
    given = path.read_bytes()
    if (accelerator := accelerator_of(given)) is None:
        return [Finding(path.name, "failed", "it holds no program for an Ethos-U")]
    try:
        compiled = ethos.compile_with_vela(artifact.path.read_bytes(), accelerator).artifact
    except MissingExtra as missing:
        return [Finding(path.name, "inconclusive", f"Vela must compile it again, but {missing}")]
    made = f"what Vela makes of {artifact.path.name} for {accelerator}"
    if unsealed(compiled) != unsealed(given):
        way_out = (
            "Export the model again. If another version of Vela or other settings compiled it, "
            "judge it by the device's labels, with --labels"
        )
        return [Finding(path.name, "failed", f"it is not {made}. {way_out}")]
    return [
        Finding(path.name, "passed", f"it is {made}, byte for byte but for its checksum"),
        Finding("npu", "not checked", "only an Ethos-U runs that file", f"a run of {path.name}"),
    ]


def accelerator_of(compiled: bytes) -> str | None:
    """The driver's payload starts with COP1, a tag, and a word that names the NPU."""
    start = compiled.find(b"COP1")
    if not 0 <= start <= len(compiled) - 12:
        return None
    (word,) = struct.unpack_from("<I", compiled, start + 8)
    name = f"ethos-{PRODUCTS.get(word >> 28)}-{1 << (word & 15)}"
    return name if name in ACCELERATORS else None


TFLITE = graph_file.route_for("tflite")
ROUTE = replace(TFLITE, runtimes=(*TFLITE.runtimes, "tosa"), compare=compare)
