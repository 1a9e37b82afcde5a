"""Find back ends by name: built in, registered by entry point, or given as module:object."""

import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from hitref_conformance.backend import Backend

ENTRY_POINT_GROUP = "hitref.backends"

# A name before a slash selects all its variants. Each value is a module:object, imported on use.
BUILT_IN = {
    "engine": "hitref_conformance.backends.engine:engine",
    "onnxruntime/optimised": "hitref_conformance.backends.graphs:onnxruntime_optimised",
    "onnxruntime/unoptimised": "hitref_conformance.backends.graphs:onnxruntime_unoptimised",
    "onnx-reference": "hitref_conformance.backends.graphs:onnx_reference",
    "openvino": "hitref_conformance.backends.graphs:openvino",
    "litert/xnnpack": "hitref_conformance.backends.graphs:litert_xnnpack",
    "litert/builtin": "hitref_conformance.backends.graphs:litert_builtin",
    "litert/reference": "hitref_conformance.backends.graphs:litert_reference",
    "tensorflow": "hitref_conformance.backends.graphs:tensorflow",
    "tflite-micro": "hitref_conformance.backends.graphs:tflite_micro",
    "tflite-micro/bundle": "hitref_conformance.backends.graphs:tflite_micro_bundle",
    "tflite-micro/fused": "hitref_conformance.backends.fused:tflite_micro_fused",
    "c": "hitref_conformance.backends.c:host",
    "cortex-m0plus": "hitref_conformance.backends.c:cortex_m0plus",
    "cortex-m4": "hitref_conformance.backends.c:cortex_m4",
    "cortex-m55": "hitref_conformance.backends.c:cortex_m55",
    "avr": "hitref_conformance.backends.c:avr",
    "rv32": "hitref_conformance.backends.c:rv32",
    "micropython": "hitref_conformance.backends.micropython:micropython",
    "npu/optimised": "hitref_conformance.backends.npu:optimised",
    "npu/unoptimised": "hitref_conformance.backends.npu:unoptimised",
    "qnn": "hitref_conformance.backends.npu:qnn",
    "opencl": "hitref_conformance.backends.opencl:opencl",
    "verilog": "hitref_conformance.backends.verilog:verilog",
    "torch": "hitref_conformance.backends.frameworks:torch",
    "saved-model": "hitref_conformance.backends.frameworks:saved_model",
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
