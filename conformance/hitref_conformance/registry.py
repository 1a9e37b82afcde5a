"""The record of how each target is checked, and the search for a back end by its name: built in,
registered by entry point, or given as module:object."""

import sys
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from hitref_conformance.backend import Backend
from hitref_export.targets import FLOATS

ENTRY_POINT_GROUP = "hitref.backends"


@dataclass(frozen=True)
class Check:
    """How a target is checked. Each module:object is imported only when it is used."""

    # For `hitref conform`, in `backends`. A name before a slash selects all its variants.
    backends: Mapping[str, str] = field(default_factory=dict)
    # For `hitref verify`, in `verification`. One graph for the usual runtimes needs none.
    route: str = ""
    # A back end declines the rows of the matrix that need a trait which its target does not
    # hold. These are the others that it declines whole, by the back end's name.
    declines: Mapping[str, Set[str]] = field(default_factory=dict)


CHECKS = {
    "onnx": Check(
        {
            "onnxruntime/optimised": "graphs:onnxruntime_optimised",
            "onnxruntime/unoptimised": "graphs:onnxruntime_unoptimised",
            "onnx-reference": "graphs:onnx_reference",
            "openvino": "graphs:openvino",
        }
    ),
    "tflite": Check(
        {
            "litert/xnnpack": "graphs:litert_xnnpack",
            "litert/builtin": "graphs:litert_builtin",
            "litert/reference": "graphs:litert_reference",
            "tensorflow": "graphs:tensorflow",
            "tflite-micro": "graphs:tflite_micro",
        }
    ),
    "tflite-micro": Check(
        {
            "tflite-micro/bundle": "graphs:tflite_micro_bundle",
            "tflite-micro/fused": "fused:tflite_micro_fused",
        },
        route="micro_folder:ROUTE",
        declines={"tflite-micro/fused": FLOATS | {"long-poolings", "filter"}},
    ),
    "c": Check(
        {
            "c": "c:host",
            "cortex-m0plus": "c:cortex_m0plus",
            "cortex-m4": "c:cortex_m4",
            "cortex-m55": "c:cortex_m55",
            "avr": "c:avr",
            "rv32": "c:rv32",
            "xtensa": "c:xtensa",
        },
        route="c_folder:ROUTE",
        declines={"avr": {"longest"}},
    ),
    "arduino": Check(route="c_folder:ARDUINO"),
    "ethos-u": Check({"tosa": "graphs:tosa"}, route="ethos:ROUTE"),
    "npu": Check(
        {"npu/optimised": "graphs:npu_optimised", "npu/unoptimised": "graphs:npu_unoptimised"}
    ),
    "qnn": Check({"qnn": "graphs:qnn"}, route="graph_file:QNN"),
    "rv1103": Check(),
    "micropython": Check(
        {"micropython": "micropython:micropython", "micropython-bytecode": "micropython:bytecode"},
        route="micropython:ROUTE",
    ),
    "opencl": Check({"opencl": "opencl:opencl"}, route="opencl_folder:ROUTE"),
    "verilog": Check(
        {"verilog": "verilog:verilog"},
        route="verilog:ROUTE",
        declines={"verilog": {"weights", "padding", "iq", "longest"}},
    ),
    "saved-model": Check(
        {"torch": "frameworks:torch", "saved-model": "frameworks:saved_model"},
        route="saved_model:ROUTE",
    ),
}
BUILT_IN = {
    name: f"{__package__}.backends.{reference}"
    for backends in ({"engine": "engine:engine"}, *(check.backends for check in CHECKS.values()))
    for name, reference in backends.items()
}


class UnknownBackend(ValueError):
    """The name stands for no back end."""


def registered() -> dict[str, str]:
    """Every back end that has a name. A third party cannot replace a built-in one."""
    others = entry_points(group=ENTRY_POINT_GROUP)
    return BUILT_IN | {point.name: point.value for point in others if point.name not in BUILT_IN}


def named(name: str, known: Iterable[str]) -> list[str]:
    """That name, or all of its variants."""
    return [key for key in known if name in (key, key.split("/")[0])]


def select(name: str) -> dict[str, str]:
    """The back ends that a name stands for, each with its module:object."""
    if ":" in name:
        return {name: name}
    known = registered()
    chosen = {key: known[key] for key in named(name, known)}
    if not chosen:
        names = ", ".join(dict.fromkeys(key.split("/")[0] for key in known))
        raise UnknownBackend(f'no back end is named "{name}". Give module:object or one of {names}')
    return chosen


def resolve(reference: str) -> Backend:
    """Import a module:object, or a file.py:object."""
    module, _, path = reference.rpartition(":")
    if module.endswith(".py") and (file := Path(module)).is_file():
        sys.path.insert(0, str(file.absolute().parent))
        module = file.stem
    if not all(part.isidentifier() for part in module.replace("-", "_").split(".")):
        raise UnknownBackend(f'{reference}: "{module}" is neither a module nor a Python file')
    try:
        found: Any = import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise UnknownBackend(
            f'{reference}: there is no module "{module}". Run from its folder, or install it'
        ) from None
    for name in path.split("."):
        found = getattr(found, name, None)
    if not callable(found):
        raise UnknownBackend(f'{reference}: {module} has no function or class named "{path}"')
    return found
