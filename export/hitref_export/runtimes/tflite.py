"""The runtimes that read TFLite, and how series become their input."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Window
from hitref.spec.model import Array, Floats
from hitref.spec.samples import to_samples
from hitref_export.runtimes.outputs import Session, import_runtime

FIRST_ARENA, LAST_ARENA = 2**22, 2**30


def interpreter_session(interpreter: Any) -> Session:
    """LiteRT's interpreter and TensorFlow's have one interface."""
    interpreter.allocate_tensors()
    source, outputs = interpreter.get_input_details()[0], interpreter.get_output_details()

    def run(tensor: Array) -> dict[str, Array]:
        interpreter.set_tensor(source["index"], tensor)
        interpreter.invoke()
        return {output["name"]: interpreter.get_tensor(output["index"]) for output in outputs}

    return run


def litert_session(data: bytes, resolver: str) -> Session:
    litert = import_runtime("ai_edge_litert.interpreter")
    kernels = litert.OpResolverType[resolver]
    return interpreter_session(
        litert.Interpreter(model_content=data, experimental_op_resolver_type=kernels)
    )


def tensorflow_session(data: bytes) -> Session:
    from hitref_export.tensorflow import import_tensorflow

    tensorflow = import_tensorflow()
    with warnings.catch_warnings(action="ignore"):  # it is deprecated in favour of LiteRT
        return interpreter_session(tensorflow.lite.Interpreter(model_content=data))


def micro_session(data: bytes) -> Session:
    try:
        from tflite_micro import runtime
    except ModuleNotFoundError:
        raise MissingExtra(
            "tflite-micro is not installed. On Linux for x86-64, run: pip install tflite-micro"
        ) from None

    def interpreter_in(arena: int) -> Any:
        try:
            return runtime.Interpreter.from_bytes(data, arena_size=arena)
        except RuntimeError:  # it does not say whether the arena or an operator is to blame
            if arena >= LAST_ARENA:
                raise
            return interpreter_in(min(arena * 16, LAST_ARENA))

    # Without room for its bookkeeping, which grows with the file, the interpreter crashes.
    interpreter, graph = interpreter_in(FIRST_ARENA + 4 * len(data)), tflite_graph(data)
    names = [graph.Tensors(index).Name().decode() for index in graph.OutputsAsNumpy()]

    def run(tensor: Array) -> dict[str, Array]:
        interpreter.set_input(tensor, 0)
        interpreter.invoke()
        return {name: interpreter.get_output(index) for index, name in enumerate(names)}

    return run


SESSIONS: dict[str, Callable[[bytes], Session]] = {
    "litert/xnnpack": partial(litert_session, resolver="BUILTIN"),
    "litert/builtin": partial(litert_session, resolver="BUILTIN_WITHOUT_DEFAULT_DELEGATES"),
    "litert/reference": partial(litert_session, resolver="BUILTIN_REF"),
    "tensorflow": tensorflow_session,
    "tflite-micro": micro_session,
}


def tflite_graph(data: bytes) -> Any:
    from hitref_export.tflite.schema import schema

    return schema.Model.GetRootAs(data).Subgraphs(0)


def feeder(data: bytes, window: Window) -> Callable[[Floats], list[Array]]:
    """Turn each series into an input tensor, [1, 1, time, channel], of the graph's own type."""
    from hitref_export.tflite.schema import schema

    graph = tflite_graph(data)
    kind = graph.Tensors(graph.Inputs(0)).Type()

    def feed(series: Floats) -> list[Array]:
        values: Array = series
        if kind != schema.TensorType.FLOAT32:
            values = to_samples(
                series, window, "int8" if kind == schema.TensorType.INT8 else "int16"
            )
        return [np.ascontiguousarray(one.T[None, None]) for one in values]

    return feed
