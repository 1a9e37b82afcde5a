"""Convert an `npu` file for the ESP32-P4 with Espressif's esp-ppq, and run its simulation.

Usage: espressif.py MODEL.onnx INPUTS.npz OUTPUTS.npz, in the toolchains' environment. The model
starts at `npu_input`. The last line printed says which operators ESP-DL runs in integers ("npu")
and which it does not ("cpu"), as JSON.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import onnx
import torch
from esp_ppq import QuantizationSettingFactory, TorchExecutor
from esp_ppq.api import espdl_quantize_onnx
from esp_ppq.IR import QuantableOperation
from onnx import helper, numpy_helper


def without_pairs(proto):
    """esp-ppq cannot read QuantizeLinear. It takes a float graph, and finds scales of its own.

    A pair that saturates becomes a Clip. ESP-DL's scales are symmetric, so that ends at -127.
    """
    graph, nodes = proto.graph, []
    stored = {each.name: numpy_helper.to_array(each) for each in graph.initializer}
    maker = {node.output[0]: node.op_type for node in graph.node}

    def constant(name, value):
        graph.initializer.append(numpy_helper.from_array(np.float32(value), name))
        return name

    for node in graph.node:
        source, (result,) = node.input[0], node.output
        if node.op_type not in ("QuantizeLinear", "DequantizeLinear"):
            nodes.append(node)
        elif source in stored:
            constant(result, stored[source] * stored[node.input[1]])
        elif maker.get(source) in ("Conv", "Mul"):
            ends = (constant(f"{result}{n}", n * stored[node.input[1]]) for n in (-127, 127))
            nodes.append(helper.make_node("Clip", [source, *ends], [result], result))
        else:
            nodes.append(helper.make_node("Identity", [source], [result], result))
    plain = helper.make_graph(nodes, graph.name, graph.input, graph.output, graph.initializer)
    return helper.make_model(plain, opset_imports=proto.opset_import, ir_version=proto.ir_version)


def deployable(operation):
    """ESP-DL cannot run a product whose result has a finer scale than its two factors together."""
    if not isinstance(operation, QuantableOperation):
        return False
    if operation.type not in ("Conv", "Gemm"):
        return True
    first, second = (each.scale.max() for each in operation.input_quant_config[:2])
    return bool(operation.output_quant_config[0].scale >= first * second)


def main():
    model, inputs, outputs = Path(sys.argv[1]), np.load(sys.argv[2]), sys.argv[3]
    onnx.save(without_pairs(onnx.load(model)), model)
    training = [torch.tensor(one[None]).clamp(min=-127 / 256) for one in inputs["training"]]
    compiled = model.with_suffix(".espdl")
    setting = QuantizationSettingFactory.espdl_setting()
    setting.quantize_activation_setting.calib_algorithm = "minmax"
    graph = espdl_quantize_onnx(
        *(str(model), str(compiled), training, len(training), list(training[0].shape)),
        target="esp32p4",
        setting=setting,
        error_report=False,
    )
    executor = TorchExecutor(graph, device="cpu")
    rows = [executor.forward(torch.tensor(x[None]), ["scores", "features"]) for x in inputs["test"]]
    scores, features = (torch.cat(column).numpy() for column in zip(*rows, strict=True))
    np.savez(outputs, scores=scores, features=features * 256)
    placed = {"npu": Counter(), "cpu": Counter()}
    for operation in graph.operations.values():
        placed["npu" if deployable(operation) else "cpu"][operation.type] += 1
    print(json.dumps(placed | {"bytes": compiled.stat().st_size}))


if __name__ == "__main__":
    main()
