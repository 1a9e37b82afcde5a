"""Account for every file of an export: compare each with a fresh export's.

Running series cannot do this alone. A threshold moved by one shows only if an output lands on it,
and a label in a header does not show at all.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hitref.extras import MissingExtra
from hitref.modelfile import model_hash
from hitref.outputs import breaks_seal, is_ours, unsealed
from hitref.spec import Model
from hitref_conformance.verification import sources
from hitref_conformance.verification.archives import members
from hitref_conformance.verification.artifact import Artifact
from hitref_conformance.verification.constants import SUBJECT, compare_operators
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import read_graph
from hitref_export import metadata
from hitref_export.metadata import Metadata
from hitref_export.saving import leftovers
from hitref_export.targets import BUILD_FILES, TARGETS

NOT_OF_THE_MODEL = {"hitref_version", "checksum"}  # among the entries of the metadata


def compare_metadata(model: Model, found: Metadata | None, hashed: str | None = None) -> Finding:
    """An artifact of source code has no metadata, but gives the model's hash as `hashed`."""
    if (hashed := found.model_hash if found else hashed) is None:
        return Finding("metadata", "not checked", "the artifact has none")
    if hashed != (right := model_hash(model)):
        hashes = f"its hash is {hashed[:12]}, and this model's {right[:12]}"
        return Finding("metadata", "failed", f"it was exported from another model: {hashes}")
    if found is None:
        return Finding("metadata", "passed", "the hash is the model's")
    wanted = metadata.describe(model, found.target, found.outputs, found.prefer)
    options = vars(found.options).keys()
    for name in sorted(vars(wanted).keys() - NOT_OF_THE_MODEL - options):
        if replace(wanted, **{name: getattr(found, name)}).to_json() != wanted.to_json():
            return Finding("metadata", "failed", f"its {name} entry is not the model's")
    return Finding("metadata", "passed", "the hash, labels and description of the input agree")


def compare_with_export(artifact: Artifact, model: Model) -> list[Finding]:
    fresh = TARGETS[artifact.target].export(model, artifact.options).files
    if TARGETS[artifact.target].suffix == ".zip":
        fresh = members(*fresh.values())
    findings = compare_files(artifact, model, fresh)
    if artifact.archive:  # all that it holds is installed, and perhaps compiled
        added = sorted(members(artifact.archive.read_bytes()).keys() - fresh.keys())
        findings += [Finding(name, "not checked", "it is not from the export") for name in added]
    return findings


def compare_files(artifact: Artifact, model: Model, fresh: Mapping[str, bytes]) -> list[Finding]:
    """One finding on the constants of them all, then one for each file that a user may leave out
    or edit, and did. `fresh` holds the files of a fresh export, by their names in `Export.files`.
    """
    route, compared, others = artifact.route, {}, []
    builds = [name for name in fresh if name in BUILD_FILES or name.endswith(".cmake")]
    # `to_c` writes none of them, and nor did earlier releases.
    has_builds = any(is_ours(artifact.file(name)) for name in builds)
    for name, wanted in fresh.items():
        path = artifact.file(name)
        shown = name if artifact.path.is_dir() else path.name
        if name in builds:
            others += compare_build_file(name, path, wanted) if has_builds else []
            continue
        if not path.is_file():
            if artifact.matches(name, route.optional + route.examples):
                others.append(Finding(shown, "not checked", "it was left out", f"{shown} (absent)"))
            # Another release may divide the shared runtime otherwise. Building it will tell.
            elif not (artifact.other_release and path.name.startswith("hitref-")):
                return [Finding(SUBJECT, "failed", f"{shown} is missing")]
            continue
        finding = compare_file(artifact, model, Path(name).suffix, path.read_bytes(), wanted)
        if finding.status != "passed" and artifact.matches(name, route.examples):
            others.append(Finding(shown, "not checked", "it was edited", f"{shown} (edited)"))
        elif finding.status == "failed":
            return [replace(finding, detail=f"{shown}, " * (len(fresh) > 1) + finding.detail)]
        else:
            compared[shown] = finding
    if artifact.path.is_dir() and TARGETS[artifact.target].suffix is None:
        others += [
            Finding(path.name, "not checked", "another export left it", f"{path.name} (left over)")
            for path in leftovers(artifact.path, fresh, model)
            if not (artifact.other_release and path.name.startswith("hitref-"))
        ]
    return [summary(artifact, compared), *others]


def compare_build_file(name: str, path: Path, wanted: bytes) -> list[Finding]:
    """It holds nothing of the model, and may be absent, the user's own, or another model's."""
    if not path.is_file():
        return [Finding(name, "not checked", "it was left out", f"{name} (absent)")]
    if not is_ours(path):
        how = "it is not from the export"
    elif breaks_seal(path.read_bytes()):
        how = "it was edited"
    elif sources.first_change("", unsealed(path.read_bytes()), unsealed(wanted)):
        how = "it is not this export's"
    else:
        return []
    return [Finding(name, "not checked", how)]


def compare_file(
    artifact: Artifact, model: Model, suffix: str, given: bytes, wanted: bytes
) -> Finding:
    if given == wanted:
        return Finding(SUBJECT, "passed", "the file equals a fresh export, byte for byte")
    if suffix in (".onnx", ".tflite"):
        try:
            about = compare_metadata(model, metadata.find(given))
            if about.status == "failed":
                return replace(about, subject=SUBJECT)
            return compare_operators(read_graph(given), read_graph(wanted), artifact.other_release)
        except metadata.NotAnArtifact as error:
            return Finding(SUBJECT, "failed", str(error))
        except MissingExtra as missing:
            cause = f"its bytes are not a fresh export's, and to look inside: {missing}"
            return Finding(SUBJECT, "inconclusive", cause)
    if not (change := sources.first_change(suffix, unsealed(given), unsealed(wanted))):
        return Finding(SUBJECT, "passed", "the file equals a fresh export")
    if not (artifact.other_release and sources.are_related(given, wanted)):
        return Finding(SUBJECT, "failed", change)
    if change := sources.changed_definition(artifact.options.prefix or "", given, wanted):
        return Finding(SUBJECT, "failed", change)
    if breaks_seal(given):
        cause = "a file was edited after another release exported it. Export the model again"
        return Finding(SUBJECT, "inconclusive", cause)
    return Finding(SUBJECT, "not checked", "only its public constants were compared")


def summary(artifact: Artifact, compared: dict[str, Finding]) -> Finding:
    if left := [name for name, finding in compared.items() if finding.status != "passed"]:
        names = ", ".join(left)
        worst = max((compared[name] for name in left), key=lambda f: f.status == "inconclusive")
        if not artifact.other_release or worst.status == "inconclusive":
            return replace(worst, unchecked=f"the constants of {names}")
        cause = (
            f"hitref {artifact.release} exported it, and this release lays out {names} otherwise. "
            "Export the model again to have every constant compared"
        )
        return Finding(SUBJECT, "not checked", cause, f"the tables and code of {names}")
    if len(compared) == 1:
        return next(iter(compared.values()))
    return Finding(SUBJECT, "passed", f"all {len(compared)} files equal a fresh export's")
