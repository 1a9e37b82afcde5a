"""The targets that write ONNX or TFLite, each on the runtimes that read its format."""

from functools import partial
from typing import Any

import hitref_export
from hitref.spec import Model
from hitref_conformance.backend import Runner
from hitref_conformance.c.bands import together
from hitref_export import runtimes
from hitref_export.targets import TARGETS, Options


def export_graph(model: Model, file_format: str, **options: Any) -> bytes:
    """The model as "onnx" or "tflite", with its features among the outputs."""
    if file_format == "onnx":
        return hitref_export.to_onnx(model, with_features=True, **options).SerializeToString()
    return hitref_export.to_tflite(model, with_features=True, **options)


def run_on(runtime: str, model: Model) -> Runner:
    file_format = next(key for key, names in runtimes.RUNTIMES.items() if runtime in names)
    # The rule has no bound for the probabilities of requantized scores.
    bounded = model.task.gives_labels and (file_format == "onnx" or model.precision == "float32")
    artifact = export_graph(model, file_format, with_probabilities=bounded)
    if file_format == "onnx" and not model.bands:
        artifact = showing_samples(artifact)
    return runtimes.load(artifact, model.window, runtime)


def showing_samples(artifact: bytes) -> bytes:
    """The ONNX file with one more output: what its first Round gives."""
    import onnx

    proto = onnx.load_from_string(artifact)
    rounded = next(node for node in proto.graph.node if node.op_type == "Round").output[0]
    proto.graph.node.append(onnx.helper.make_node("Identity", [rounded], ["samples"]))
    output = onnx.helper.make_tensor_value_info("samples", onnx.TensorProto.FLOAT, None)
    proto.graph.output.append(output)
    return proto.SerializeToString()


def tflite_micro_bundle(model: Model) -> Runner:
    """The graph in the `tflite-micro` target's folder, which is laid out for a small arena."""
    from hitref_export import micro

    return runtimes.load(micro.write(model, Options()), model.window, "tflite-micro")


def tosa(model: Model) -> Runner:
    """Vela's input. Whether Vela then places it all on the NPU is not asked."""
    from hitref_export import ethos

    target = TARGETS["ethos-u"]
    target.check(model)
    artifact = ethos.write(target.own_part(model), Options(with_features=True))
    graph = runtimes.load(artifact, model.inner.window, "tosa")
    return together(model, target.band_files(model), target, graph) if model.bands else graph


def npu_target(target: str, runtime: str, model: Model) -> Runner:
    files = TARGETS[target].export(model, Options(with_features=True)).files
    graph = runtimes.load(files["model.onnx"], model.inner.window, runtime)
    return together(model, files, TARGETS[target], graph) if model.bands else graph


onnxruntime_optimised = partial(run_on, "onnxruntime/optimised")
onnxruntime_unoptimised = partial(run_on, "onnxruntime/unoptimised")
onnx_reference = partial(run_on, "onnx-reference")
openvino = partial(run_on, "openvino")
litert_xnnpack = partial(run_on, "litert/xnnpack")
litert_builtin = partial(run_on, "litert/builtin")
litert_reference = partial(run_on, "litert/reference")
tensorflow = partial(run_on, "tensorflow")
tflite_micro = partial(run_on, "tflite-micro")
npu_optimised = partial(npu_target, "npu", "onnxruntime/optimised")
npu_unoptimised = partial(npu_target, "npu", "onnxruntime/unoptimised")
qnn = partial(npu_target, "qnn", "qnn")
