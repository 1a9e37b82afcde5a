"""Run the bytes of an ONNX or TFLite artifact on a real runtime."""

import os
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from hitref.extras import MissingExtra, require
from hitref.spec import Window
from hitref.spec.model import Array, Floats
from hitref.spec.samples import to_samples
from hitref_export.metadata import is_tflite
from hitref_export.runtimes.outputs import Outputs, Runner

Session = Callable[[Array], dict[str, Array]]  # from the input tensor to the outputs, by name

ONNX_BATCH_VALUES = 2**14  # an ONNX graph holds every kernel output of a whole batch at once
FIRST_ARENA, LAST_ARENA = 2**22, 2**30


class RuntimeFailure(ValueError):
    """A runtime could not load or run the artifact."""


def import_onnxruntime() -> Any:
    """Import onnxruntime with its telemetry, which is on by default, switched off."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    onnxruntime = import_module("onnxruntime")
    onnxruntime.disable_telemetry_events()
    return onnxruntime


def import_openvino() -> Any:
    """Import OpenVINO without its model converter, whose import sends a usage event."""
    converter = "openvino.tools.ovc"
    if converter in sys.modules:
        return require("openvino", "openvino")
    sys.modules[converter] = None  # type: ignore[assignment]  # OpenVINO allows it to be absent
    try:
        return require("openvino", "openvino")
    finally:
        del sys.modules[converter]


def onnxruntime_options() -> Any:
    options = import_onnxruntime().SessionOptions()
    options.log_severity_level = 4  # errors arrive as exceptions
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return options


def onnxruntime_session(data: bytes, level: str) -> Session:
    onnxruntime, options = import_onnxruntime(), onnxruntime_options()
    options.graph_optimization_level = getattr(onnxruntime.GraphOptimizationLevel, level)
    return by_name(onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"]))


@cache
def hexagon_devices() -> list[Any]:
    """A process may register a provider only once."""
    onnxruntime, qnn = import_onnxruntime(), require("onnxruntime_qnn", "qnn")
    onnxruntime.register_execution_provider_library(qnn.get_ep_name(), qnn.get_library_path())
    return [each for each in onnxruntime.get_ep_devices() if each.ep_name == qnn.get_ep_name()]


def hexagon_session(data: bytes, **settings: str) -> Session:
    """Qualcomm's NPU or, on x86-64 Linux, its emulator. No operator may fall back to the CPU."""
    options, library = onnxruntime_options(), require("onnxruntime_qnn", "qnn").get_qnn_htp_path()
    options.add_session_config_entry("session.disable_cpu_ep_fallback", "1")
    settings |= {"backend_path": library, "offload_graph_io_quantization": "0"}
    options.add_provider_for_devices(hexagon_devices(), settings)
    return by_name(import_onnxruntime().InferenceSession(data, options))


def by_name(session: Any) -> Session:
    names, source = [output.name for output in session.get_outputs()], session.get_inputs()[0].name
    return lambda series: dict(zip(names, session.run(names, {source: series}), strict=True))


def reference_session(data: bytes) -> Session:
    from onnx.reference import ReferenceEvaluator

    evaluator = ReferenceEvaluator(data)

    def run(series: Array) -> dict[str, Array]:
        with np.errstate(over="ignore"):  # the quantiser clips an overflow
            values = evaluator.run(None, {evaluator.input_names[0]: series})
        return dict(zip(evaluator.output_names, values, strict=True))

    return run


@cache
def openvino_core() -> Any:
    return import_openvino().Core()


def openvino_session(data: bytes) -> Session:
    core = openvino_core()
    # On processors that have bfloat16 or float16, OpenVINO would otherwise compute in them.
    compiled = core.compile_model(core.read_model(data), "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
    names = [output.name for output in parse_onnx(data).graph.output]
    return lambda series: dict(zip(names, compiled(series).to_tuple(), strict=True))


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
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

    kernels = OpResolverType[resolver]
    return interpreter_session(
        Interpreter(model_content=data, experimental_op_resolver_type=kernels)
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
            return interpreter_in(arena * 16)

    interpreter, graph = interpreter_in(FIRST_ARENA), tflite_graph(data)
    names = [graph.Tensors(index).Name().decode() for index in graph.OutputsAsNumpy()]

    def run(tensor: Array) -> dict[str, Array]:
        interpreter.set_input(tensor, 0)
        interpreter.invoke()
        return {name: interpreter.get_output(index) for index, name in enumerate(names)}

    return run


RUNTIMES: dict[str, dict[str, Callable[[bytes], Session]]] = {
    "onnx": {
        "onnxruntime/optimised": partial(onnxruntime_session, level="ORT_ENABLE_ALL"),
        "onnxruntime/unoptimised": partial(onnxruntime_session, level="ORT_DISABLE_ALL"),
        "onnx-reference": reference_session,
        "openvino": openvino_session,
        "qnn": hexagon_session,
    },
    "tflite": {
        "litert/xnnpack": partial(litert_session, resolver="BUILTIN"),
        "litert/builtin": partial(litert_session, resolver="BUILTIN_WITHOUT_DEFAULT_DELEGATES"),
        "litert/reference": partial(litert_session, resolver="BUILTIN_REF"),
        "tensorflow": tensorflow_session,
        "tflite-micro": micro_session,
    },
}


def format_of(data: bytes) -> str:
    """The key in `RUNTIMES`. A TFLite file has a signature; an ONNX file has none."""
    return "tflite" if is_tflite(data) else "onnx"


def load(data: bytes, window: Window, runtime: str | None = None) -> Runner:
    """Make an artifact ready to run, by default on onnxruntime or on LiteRT with XNNPACK.

    The runner takes whole windows in raw units, and applies `window` itself if the graph takes
    integers. It fills in the labels wherever there are scores.
    """
    sessions = RUNTIMES[format_of(data)]
    runtime = runtime or next(iter(sessions))
    if runtime not in sessions:
        raise ValueError(f"{runtime} does not run this format; choose from {', '.join(sessions)}")
    try:
        session = sessions[runtime](data)
        if format_of(data) == "tflite":
            feed, step = tflite_feed(data, window), None
        else:
            graph = parse_onnx(data).graph
            feed, step = onnx_feed(graph, window), score_step(graph)
    except MissingExtra:
        raise
    except Exception as error:  # each runtime has exception types of its own
        raise failure(f"{runtime} cannot load the artifact", error) from error

    def run(series: Floats) -> Outputs:
        try:
            parts = [session(tensor) for tensor in feed(np.ascontiguousarray(series))]
        except Exception as error:
            raise failure(f"{runtime} cannot run the artifact", error) from error
        return to_outputs(parts, step)

    return run


def failure(what: str, error: Exception) -> RuntimeFailure:
    return RuntimeFailure(f"{what}: {' '.join(str(error).split()) or type(error).__name__}")


def parse_onnx(data: bytes) -> Any:
    import onnx

    return onnx.load_from_string(data)


def score_step(graph: Any) -> float | None:
    """A quantised ONNX graph gives its requantised scores multiplied by this."""
    from onnx.numpy_helper import to_array

    node = next((node for node in graph.node if "scores" in node.output), None)
    if node is None or node.op_type != "DequantizeLinear":
        return None
    return next((to_array(t).item() for t in graph.initializer if t.name == node.input[1]), None)


def onnx_feed(graph: Any, window: Window) -> Callable[[Floats], list[Array]]:
    """Cut series into input tensors: one at a time if the graph's shapes are static."""
    from onnx import TensorProto

    kind = graph.input[0].type.tensor_type
    dims = kind.shape.dim

    def feed(series: Array) -> list[Array]:
        if kind.elem_type in (TensorProto.INT8, TensorProto.INT16):
            narrow = kind.elem_type == TensorProto.INT8
            series = to_samples(series, window, "int8" if narrow else "int16")
        step = 1 if dims[0].dim_value else max(1, ONNX_BATCH_VALUES // series.shape[-1])
        batches = [series[start : start + step] for start in range(0, len(series), step)]
        return [batch[:, :, None] if len(dims) == 4 else batch for batch in batches]

    return feed


def tflite_graph(data: bytes) -> Any:
    from ai_edge_litert.schema_py_generated import Model

    return Model.GetRootAs(data).Subgraphs(0)


def tflite_feed(data: bytes, window: Window) -> Callable[[Floats], list[Array]]:
    """Turn each series into an input tensor, [1, 1, time, channel], of the graph's own type."""
    from ai_edge_litert.schema_py_generated import TensorType

    graph = tflite_graph(data)
    kind = graph.Tensors(graph.Inputs(0)).Type()

    def feed(series: Floats) -> list[Array]:
        values: Array = series
        if kind != TensorType.FLOAT32:
            values = to_samples(series, window, "int8" if kind == TensorType.INT8 else "int16")
        return [np.ascontiguousarray(one.T[None, None]) for one in values]

    return feed


def to_outputs(parts: list[dict[str, Array]], step: float | None) -> Outputs:
    """Join the batches, and drop the unit axes that a TFLite tensor may have."""

    def rows(name: str) -> Array | None:
        if name not in parts[0]:
            return None
        return np.concatenate([part[name].reshape(len(part[name]), -1) for part in parts])

    scores, labels, probabilities = rows("scores"), rows("label"), rows("probabilities")
    if probabilities is not None and probabilities.dtype.kind == "i":  # TFLite fixes these scales
        wide = probabilities.astype(np.float32)
        probabilities = (wide + 128) / 256 if probabilities.dtype == np.int8 else wide / 32768
    if scores is not None and step:
        scores = np.rint(scores / step).astype(np.int16)
    known, values = rows("known"), rows("values")
    if labels is None and scores is not None and values is None:
        labels = scores.argmax(axis=1)
        if known is not None:
            labels = np.where(known[:, 0] > 0, labels, scores.shape[1])
    return Outputs(
        rows("features"),
        scores,
        None if labels is None else labels.ravel(),
        probabilities,
        requantised=scores is not None and scores.dtype in (np.int8, np.int16),
        values=values,
    )
