"""Compare an artifact with a fresh export of the model.

Running series cannot do this alone: a threshold moved by one shows only if an output lands on it.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hitref.modelfile import model_hash
from hitref.spec import Model
from hitref.spec.model import Array
from hitref_conformance.verification.findings import Finding
from hitref_conformance.verification.graphs import Graph, read_graph
from hitref_export import metadata

SUBJECT = "constants"


def compare_hash(model: Model, found: str) -> Finding:
    if found == (wanted := model_hash(model)):
        return Finding("metadata", "passed", "the hash is the model's")
    hashes = f"its hash is {found[:12]}, and this model's {wanted[:12]}"
    return Finding("metadata", "failed", f"it was exported from another model: {hashes}")


def compare_metadata(model: Model, found: metadata.Metadata | None) -> Finding:
    if found is None:
        return Finding("metadata", "not checked", "the artifact has none")
    wanted = metadata.describe(model, found.target, found.outputs, found.prefer)
    if found.model_hash != wanted.model_hash:
        return compare_hash(model, found.model_hash)
    for name in sorted(vars(wanted).keys() - {"hitref_version"}):
        if replace(wanted, **{name: getattr(found, name)}).to_json() != wanted.to_json():
            return Finding("metadata", "failed", f"its {name} entry is not the model's")
    return Finding("metadata", "passed", "the hash, labels, offsets and scales are the model's")


def compare_graphs(data: bytes, fresh_data: bytes) -> Finding:
    if data == fresh_data:
        return Finding(SUBJECT, "passed", "the file equals a fresh export, byte for byte")
    return compare_operators(read_graph(data), read_graph(fresh_data))


def compare_operators(graph: Graph, fresh: Graph) -> Finding:
    if [each.kind for each in graph.operators] != [each.kind for each in fresh.operators]:
        return compare_rebuilt(graph, fresh)
    for number, (given, wanted) in enumerate(zip(graph.operators, fresh.operators, strict=True)):
        where = f"operator {number} ({wanted.kind})"
        for place, constant in wanted.constants.items():
            if change := first_change(given.constants.get(place), constant):
                return Finding(SUBJECT, "failed", f"{where}, {place}: {change}")
        for name in given.settings | wanted.settings:
            if given.settings.get(name) != wanted.settings.get(name):
                return Finding(SUBJECT, "failed", f"{where}: its {name} is not a fresh export's")
    for name, source in fresh.outputs.items():
        if graph.outputs.get(name, source) != source:
            return Finding(SUBJECT, "failed", f"the output {name} comes from another operator")
    count = len(fresh.operators)
    return Finding(
        SUBJECT, "passed", f"all {count:,} operators, constants included, equal a fresh export's"
    )


def first_change(given: Array | None, wanted: Array) -> str | None:
    if given is None or (given.shape, given.dtype) != (wanted.shape, wanted.dtype):
        return "a fresh export has a constant of another shape or type here"
    if not (changed := np.flatnonzero(given != wanted)).size:
        return None
    first = changed[0]
    values = f"value {first} is {given.flat[first]!s}, but {wanted.flat[first]!s} in a fresh export"
    return f"{values} ({changed.size:,} of {given.size:,} differ)"


def compare_rebuilt(graph: Graph, fresh: Graph) -> Finding:
    """Another tool, or another release, arranged the graph. Look for each constant anywhere."""
    given, wanted = (
        {(c.dtype, c.tobytes()): c.ravel() for op in each.operators for c in op.constants.values()}
        for each in (graph, fresh)
    )
    lost = [constant for key, constant in wanted.items() if key not in given]
    new = [constant for key, constant in given.items() if key not in wanted]
    for constant in lost:
        for other in new:
            alike = (other.shape, other.dtype) == (constant.shape, constant.dtype)
            if alike and (other != constant).mean() <= 0.5:
                return Finding(SUBJECT, "failed", f"in a constant, {first_change(other, constant)}")
    found = f"it holds {len(wanted) - len(lost):,} of that export's {len(wanted):,} constants"
    return Finding(SUBJECT, "not checked", f"its operators are not a fresh export's; {found}")


def compare_files(folder: Path, fresh: dict[str, bytes]) -> Finding:
    """Compare a folder's files. Source code may differ in its comments and layout."""
    for name, wanted in fresh.items():
        if not (folder / name).is_file():
            return Finding(SUBJECT, "failed", f"{name} is missing")
        if (given := (folder / name).read_bytes()) == wanted:
            continue
        if name.endswith((".onnx", ".tflite")):
            if (finding := compare_graphs(given, wanted)).status != "passed":
                return replace(finding, detail=f"{name}: {finding.detail}")
        elif not name.endswith((".c", ".cc", ".cpp", ".h")):
            return Finding(SUBJECT, "failed", f"{name} differs from a fresh export's")
        elif change := first_changed_token(given, wanted):
            return Finding(SUBJECT, "failed", f"{name}, {change}")
    return Finding(
        SUBJECT, "passed", f"all {len(fresh)} files that make up the model equal a fresh export's"
    )


C_TOKEN = re.compile(rb'/\*.*?\*/|//[^\n]*|("(?:\\.|[^"\\])*"|\w+|\S)', re.DOTALL)


def first_changed_token(given: bytes, wanted: bytes) -> str | None:
    ours, theirs = ([m for m in C_TOKEN.finditer(text) if m[1]] for text in (wanted, given))
    for our, their in zip(ours, theirs, strict=False):
        if our[1] != their[1]:
            line = given.count(b"\n", 0, their.start()) + 1
            found, expected = (token[1].decode(errors="replace") for token in (their, our))
            return f"line {line}: {found}, but {expected} in a fresh export"
    return None if len(ours) == len(theirs) else "at its end, differs from a fresh export's"
