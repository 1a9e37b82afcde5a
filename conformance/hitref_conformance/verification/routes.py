"""The kinds of artifact that `verify` knows. Each is a module with one function:

identify(path)    gives an `Artifact` if the file or folder is of this kind, and otherwise None
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from hitref.spec import Model
from hitref_conformance.verification.findings import Finding

FOLDER_ROUTES = (
    "hitref_conformance.verification.c_folder",
    "hitref_conformance.verification.micro_folder",
    "hitref_conformance.verification.saved_model",
)
GRAPH_ROUTE = "hitref_conformance.verification.graph_file"  # takes any file, so it comes last


@dataclass(frozen=True)
class Artifact:
    path: Path  # the file or folder that is compared
    target: str
    # Compares what needs no running. Its findings are about "metadata" and "constants".
    # It may raise `Unsupported`, if the model does not export to the target.
    inspect: Callable[[Model], list[Finding]]
    # By runtime: a module:function, and arguments. function(*arguments, model) gives a `Runner`.
    runners: Mapping[str, tuple[str, ...]]
    on_request: tuple[str, ...] = ()  # the runtimes that run only when named
    compiler: str = ""  # the vendor's compiler that made it, if nothing here can run it


def identify(path: Path) -> Artifact:
    path.stat()  # so that a missing file is reported as missing
    found = [each for route in FOLDER_ROUTES if (each := import_module(route).identify(path))]
    if len(found) > 1 and path.is_dir():
        raise ValueError(
            f"{path} holds exports for {' and '.join(each.target for each in found)}. "
            "Name one's own .c, .cc or .pb file, or export each to a folder of its own"
        )
    if found:
        return found[0]
    if artifact := import_module(GRAPH_ROUTE).identify(path):
        return artifact
    raise ValueError(f"{path} holds nothing that hitref exports. Give the output of hitref export")
