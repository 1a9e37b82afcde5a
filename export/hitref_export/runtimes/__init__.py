"""Run the bytes of an ONNX or TFLite artifact on a real runtime."""

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Window
from hitref.spec.model import Floats
from hitref_export.metadata import is_tflite
from hitref_export.refusal import Unsupported
from hitref_export.runtimes import hexagon, onnx, tflite, tosa
from hitref_export.runtimes.onnx import import_onnxruntime as import_onnxruntime
from hitref_export.runtimes.outputs import Outputs, Runner
from hitref_export.runtimes.outputs import to_outputs as to_outputs
from hitref_export.runtimes.tflite import litert_session as litert_session
from hitref_export.runtimes.tflite import tflite_graph as tflite_graph

RUNTIMES = {
    "onnx": onnx.SESSIONS | {"qnn": hexagon.hexagon_session},
    "tflite": tflite.SESSIONS | {"tosa": tosa.tosa_session},
}


class RuntimeFailure(ValueError):
    """A runtime could not load or run the artifact."""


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
            feed, step = tflite.feeder(data, window), None
        else:
            graph = onnx.parse(data).graph
            feed, step = onnx.feeder(graph, window), onnx.score_step(graph)
    except MissingExtra:
        raise
    except Exception as error:  # each runtime has exception types of its own
        raise failure(f"{runtime} cannot load the artifact", error) from error

    def run(series: Floats) -> Outputs:
        try:
            parts = [session(tensor) for tensor in feed(np.ascontiguousarray(series))]
        except Unsupported:
            raise
        except Exception as error:
            raise failure(f"{runtime} cannot run the artifact", error) from error
        return to_outputs(parts, step)

    return run


def failure(what: str, error: Exception) -> RuntimeFailure:
    return RuntimeFailure(f"{what}: {' '.join(str(error).split()) or type(error).__name__}")
