"""The runtimes that read ONNX, and how series become their input."""

import os
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from hitref.extras import require
from hitref.spec import Window
from hitref.spec.model import Array, Floats
from hitref.spec.samples import to_samples
from hitref_export.runtimes.outputs import Session, import_runtime

BATCH_VALUES = 2**14  # a graph holds every kernel output of a whole batch at once


def import_onnxruntime() -> Any:
    """Import onnxruntime with its telemetry, which is on by default, switched off."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    onnxruntime = import_runtime("onnxruntime")
    onnxruntime.disable_telemetry_events()
    return onnxruntime


def onnxruntime_options() -> Any:
    options = import_onnxruntime().SessionOptions()
    options.log_severity_level = 4  # errors arrive as exceptions
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return options


def by_name(session: Any) -> Session:
    names, source = [output.name for output in session.get_outputs()], session.get_inputs()[0].name
    return lambda series: dict(zip(names, session.run(names, {source: series}), strict=True))


def onnxruntime_session(data: bytes, level: str) -> Session:
    onnxruntime, options = import_onnxruntime(), onnxruntime_options()
    options.graph_optimization_level = getattr(onnxruntime.GraphOptimizationLevel, level)
    return by_name(onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"]))


def reference_session(data: bytes) -> Session:
    from onnx.reference import ReferenceEvaluator

    evaluator = ReferenceEvaluator(data)

    def run(series: Array) -> dict[str, Array]:
        with np.errstate(over="ignore"):  # the quantizer clips an overflow
            values = evaluator.run(None, {evaluator.input_names[0]: series})
        return dict(zip(evaluator.output_names, values, strict=True))

    return run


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


@cache
def openvino_core() -> Any:
    return import_openvino().Core()


def openvino_session(data: bytes) -> Session:
    core = openvino_core()
    # On processors that have bfloat16 or float16, OpenVINO would otherwise compute in them.
    compiled = core.compile_model(core.read_model(data), "CPU", {"INFERENCE_PRECISION_HINT": "f32"})
    names = [output.name for output in parse(data).graph.output]
    return lambda series: dict(zip(names, compiled(series).to_tuple(), strict=True))


SESSIONS: dict[str, Callable[[bytes], Session]] = {
    "onnxruntime/optimised": partial(onnxruntime_session, level="ORT_ENABLE_ALL"),
    "onnxruntime/unoptimised": partial(onnxruntime_session, level="ORT_DISABLE_ALL"),
    "onnx-reference": reference_session,
    "openvino": openvino_session,
}


def parse(data: bytes) -> Any:
    import onnx

    return onnx.load_from_string(data)


def score_step(graph: Any) -> float | None:
    """A quantized ONNX graph gives its requantized scores multiplied by this."""
    from onnx.numpy_helper import to_array

    makers = {name: node for node in graph.node for name in node.output}
    if (node := makers.get("scores")) is None:
        return None
    source = makers.get(node.input[0]) if node.op_type == "Mul" else None
    if node.op_type != "DequantizeLinear" and not (source and source.op_type == "Clip"):
        return None
    return next((to_array(t).item() for t in graph.initializer if t.name == node.input[1]), None)


def feeder(graph: Any, window: Window) -> Callable[[Floats], list[Array]]:
    """Cut series into input tensors: one at a time if the graph's shapes are static."""
    from onnx import TensorProto

    kind = graph.input[0].type.tensor_type
    dims = kind.shape.dim

    def feed(series: Array) -> list[Array]:
        if kind.elem_type in (TensorProto.INT8, TensorProto.INT16):
            narrow = kind.elem_type == TensorProto.INT8
            series = to_samples(series, window, "int8" if narrow else "int16")
        step = 1 if dims[0].dim_value else max(1, BATCH_VALUES // series.shape[-1])
        batches = [series[start : start + step] for start in range(0, len(series), step)]
        return [batch[:, :, None] if len(dims) == 4 else batch for batch in batches]

    return feed
