"""Find back ends by name: built in, registered by entry point, or given as module:object."""

from functools import reduce
from importlib import import_module
from importlib.metadata import entry_points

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
}


class UnknownBackend(ValueError):
    """The name stands for no back end."""


def registered() -> dict[str, str]:
    """Every back end that has a name. A third party cannot replace a built-in one."""
    others = entry_points(group=ENTRY_POINT_GROUP)
    return BUILT_IN | {point.name: point.value for point in others if point.name not in BUILT_IN}


def select(name: str) -> dict[str, str]:
    """The back ends that a name stands for, each with its module:object."""
    if ":" in name:
        return {name: name}
    known = registered()
    chosen = {key: value for key, value in known.items() if name in (key, key.split("/")[0])}
    if not chosen:
        names = ", ".join(dict.fromkeys(key.split("/")[0] for key in known))
        raise UnknownBackend(f'no back end is named "{name}". Give module:object or one of {names}')
    return chosen


def resolve(reference: str) -> Backend:
    """Import a module:object."""
    module, _, path = reference.partition(":")
    try:
        home = import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise UnknownBackend(
            f'{reference}: there is no module "{module}". Run from its folder, or install it'
        ) from None
    found = reduce(lambda owner, name: getattr(owner, name, None), path.split("."), home)  # type: ignore[arg-type,return-value]
    if not callable(found):
        raise UnknownBackend(f'{reference}: {module} has no function or class named "{path}"')
    return found
