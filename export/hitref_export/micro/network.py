"""Put the fused operator in front of a network of the user's own."""

import math

from hitref.modelfile import require_model
from hitref.spec import Model
from hitref_export.metadata import is_tflite
from hitref_export.micro import fused
from hitref_export.tflite.reader import reading
from hitref_export.tflite.schema import schema, unpack

TYPES = schema.TensorType


def feed_network(model: Model, network: bytes) -> bytes:
    """A TFLite file that takes the model's samples, and runs `network` on their features.

    `network` is a TFLite file whose one input is the integers of `spec.features`, as float32 or
    quantized with any scale. The result needs the operator from the model's `--fused` bundle.
    """
    require_model(model)
    fused.check(model)
    if not is_tflite(network):
        raise ValueError("the network must be the bytes of a TFLite file")
    with reading(network):
        file = unpack(network)
        graph = file.subgraphs[0]
        inputs = [graph.tensors[index] for index in graph.inputs]
    if [math.prod(each.shape) for each in inputs] != [model.n_features]:
        shapes = " and ".join(str([int(size) for size in each.shape]) for each in inputs)
        raise ValueError(f"the network takes {shapes}, but must take [1, {model.n_features}]")
    if inputs[0].type not in (TYPES.FLOAT32, TYPES.INT16, TYPES.INT8):
        raise ValueError("the network's input must be float32, int16 or int8")

    def add_tensor(name: str, shape: list[int], precision: str) -> int:
        whole_numbers = schema.QuantizationParametersT(scale=[1.0], zeroPoint=[0])
        kind = getattr(TYPES, precision.upper())
        graph.tensors.append(schema.TensorT(shape, kind, name=name, quantization=whole_numbers))
        return len(graph.tensors) - 1

    shape = [1, 1, model.window.length, model.window.channels]
    series = add_tensor("series", shape, model.sample_precision)
    features = add_tensor("features", list(inputs[0].shape), model.precision)
    custom = fused.builtin_code("CUSTOM")
    custom.customCode = fused.operator_name(model)
    convert = fused.builtin_code("DEQUANTIZE" if inputs[0].type == TYPES.FLOAT32 else "QUANTIZE")
    first = len(file.operatorCodes)
    file.operatorCodes += [custom, convert]
    graph.operators[:0] = [
        schema.OperatorT(first, [series], [features]),
        schema.OperatorT(first + 1, [features], list(graph.inputs)),
    ]
    graph.inputs, file.signatureDefs = [series], None
    return fused.repack(file)
