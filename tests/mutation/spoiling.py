"""Ways to spoil an export. Each takes a random generator, and gives None if it does not apply."""

import json
import re
from dataclasses import replace

import flatbuffers
import numpy as np
import onnx
from ai_edge_litert import schema_py_generated as schema
from onnx import helper, numpy_helper

from hitref import spec
from hitref_export import metadata


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))] if options else None


def nudged(rng, values):
    """A copy in which one value is changed, most often by as little as it can be."""
    values = np.array(values)
    at = rng.integers(values.size)
    old = values.flat[at].item()
    step = 1 if values.dtype.kind in "iu" or old == round(old) else abs(old) / 1000
    new = pick(rng, [old + step, old - step, old + step, old - step, -old, 2 * old])
    values.flat[at] = np.array(new if new != old else old + step).astype(values.dtype)
    return values


# Models. The spoiled one is exported, and the export is then given the true model's hash.


def in_branch(field, change=nudged):
    def spoil(rng, model):
        at, branches = rng.integers(len(model.branches)), list(model.branches)
        branches[at] = replace(branches[at], **{field: change(rng, getattr(branches[at], field))})
        return replace(model, branches=tuple(branches))

    return spoil


def in_part(part, *fields, change=nudged):
    def spoil(rng, model):
        old = getattr(model, part)
        present = [(name, getattr(old, name, None)) for name in fields]
        chosen = pick(rng, [each for each in present if each[1] is not None and np.size(each[1])])
        if chosen is None:
            return None
        return replace(model, **{part: replace(old, **{chosen[0]: change(rng, chosen[1])})})

    return spoil


def swapped(rng, texts):
    return (texts[1], texts[0], *texts[2:]) if len(texts) > 1 else (f"{texts[0]}x",)


def same_type(rng, value):
    changed = nudged(rng, value).tolist()
    return tuple(changed) if isinstance(value, tuple) else changed


MODELS = {
    "threshold": in_branch("thresholds"),
    "kernel weight": in_branch("weights"),
    "tap": in_branch("offsets", same_type),
    "head weight": in_part("head", "weights", "vectors", "values", "limit"),
    "bias": in_part("head", "bias"),
    "scale": in_part("window", "scale", change=lambda rng, scale: 2 * scale),
    "offset": in_part("window", "offset"),
    "size": in_part("window", "length", change=lambda rng, length: length + 1),
    "label": lambda rng, model: replace(model, labels=swapped(rng, model.labels)),
    "channel name": in_part("window", "names", "units", change=swapped),
    "rate": in_part("window", "rate", change=same_type),
    "range": in_part("window", "low", "high"),
    "box": in_part("unknown", "low", "high"),
    "limit": in_part("unknown", "limit", change=same_type),
    "target's scale": in_part("regression", "offset", "scale", change=same_type),
}


def spoil_model(rng, kind, model):
    try:
        return MODELS[kind](rng, model)
    except spec.InvalidModel:
        return None


# Files of any kind.


def flip_bit(rng, data):
    at = rng.integers(len(data))
    return data[:at] + bytes([data[at] ^ 1 << rng.integers(8)]) + data[at + 1 :]


FILES = {
    "bit": flip_bit,
    "cut short": lambda rng, data: data[: rng.integers(len(data))],
    "garbage": lambda rng, data: rng.bytes(len(data)),
}


# Source code in any language.


def substitution(pattern, change):
    def spoil(rng, text):
        found = pick(rng, re.finditer(pattern, text))
        return found and text[: found.start()] + change(rng, found[0]) + text[found.end() :]

    return spoil


def other_number(rng, digits):
    return b"%d" % pick(rng, [int(digits) + 1, abs(int(digits) - 1), 16, 2 * int(digits) + 2])


OPPOSITES = {b"+": b"-", b"*": b"+", b"<": b"<=", b">": b">=", b"==": b"!=", b"&": b"|"}
OPPOSITES |= {new: old for old, new in OPPOSITES.items() if new not in OPPOSITES}
TEXTS = {
    "number": substitution(rb"(?<![\w.])\d+|(?<=0x)\d+|(?<=\.)\d", other_number),
    "size": substitution(rb"(?m)(?<=[A-Z] )\d+$|(?<=\[)\d+(?=\])", other_number),
    "operator": substitution(rb"(?<= )([-+*&|<>]|[<>=!]=)(?= )", lambda rng, old: OPPOSITES[old]),
    "string": substitution(rb'"[^"\n]*"', lambda rng, old: old[:-1] + b'x"'),
    "line dropped": substitution(rb"(?m)^.+\n", lambda rng, old: b""),
    "lines joined": substitution(rb"(?<=.)\n", lambda rng, old: b" "),
}


# ONNX and TFLite. Each of these changes a parsed graph in place, and gives True if it did.

ONNX_TWINS = {"Add": "Sub", "Sub": "Add", "Mul": "Div", "Div": "Mul", "Round": "Floor"}
ONNX_TWINS |= {"GlobalAveragePool": "GlobalMaxPool", "GlobalMaxPool": "GlobalAveragePool"}
ONNX_TWINS |= {"ArgMax": "ArgMin", "ReduceMean": "ReduceMax", "Max": "Min", "Exp": "Tanh"}
ONNX_TWINS |= {"LessOrEqual": "Less", "Abs": "Relu", "ReduceMax": "ReduceMin", "Floor": "Ceil"}


def onnx_constant(rng, proto):
    tensor = pick(rng, proto.graph.initializer)
    values = nudged(rng, numpy_helper.to_array(tensor))
    tensor.CopyFrom(numpy_helper.from_array(values, tensor.name))
    return True


def onnx_operator(rng, proto):
    if node := pick(rng, [node for node in proto.graph.node if node.op_type in ONNX_TWINS]):
        node.op_type = ONNX_TWINS[node.op_type]
    return bool(node)


def onnx_option(rng, proto):
    option = pick(rng, [option for node in proto.graph.node for option in node.attribute])
    if option.ints:
        option.ints[:] = nudged(rng, option.ints).tolist()
    else:
        option.i += 1
    return True


def onnx_wiring(rng, proto):
    at = rng.integers(2, len(proto.graph.node))
    proto.graph.node[at].input[0] = proto.graph.node[rng.integers(at)].output[0]
    return True


def onnx_dropped(rng, proto):
    plain = ("Clip", "Round", "Floor", "Abs", "Mul", "Add", "Sub", "Div", "Max")
    if gone := pick(rng, [node for node in proto.graph.node if node.op_type in plain]):
        for node in proto.graph.node:
            node.input[:] = [gone.input[0] if n == gone.output[0] else n for n in node.input]
        proto.graph.node.remove(gone)
    return bool(gone)


def onnx_added(rng, proto):
    """Scale or shift a result, most often one of the graph's outputs."""
    shown = {"scores", "features", "values"} if rng.random() < 0.6 else None
    places = [n for n, node in enumerate(proto.graph.node) if not shown or node.output[0] in shown]
    at = pick(rng, places)
    operator, amount = pick(rng, [("Mul", -0.5), ("Mul", 0), ("Mul", 1.01), ("Add", 1)])
    name, proto.graph.node[at].output[0] = proto.graph.node[at].output[0], "unspoiled"
    proto.graph.initializer.append(numpy_helper.from_array(np.float32(amount), "amount"))
    proto.graph.node.insert(at + 1, helper.make_node(operator, ["unspoiled", "amount"], [name]))
    return True


CODES = schema.BuiltinOperator
TFLITE_TWINS = {CODES.ADD: CODES.SUB, CODES.SUB: CODES.ADD, CODES.MUL: CODES.ADD}
TFLITE_TWINS |= {CODES.AVERAGE_POOL_2D: CODES.MAX_POOL_2D, CODES.MAX_POOL_2D: CODES.AVERAGE_POOL_2D}
TFLITE_TWINS |= {CODES.SUM: CODES.MEAN, CODES.MEAN: CODES.SUM, CODES.ROUND: CODES.FLOOR}
TFLITE_TWINS |= {CODES.MAXIMUM: CODES.MINIMUM, CODES.MINIMUM: CODES.MAXIMUM}
TYPES = {code: name.lower() for name, code in vars(schema.TensorType).items()}


def tflite_constant(rng, model):
    stored = [t for t in model.subgraphs[0].tensors if np.size(model.buffers[t.buffer].data) > 1]
    tensor = pick(rng, stored)
    buffer = model.buffers[tensor.buffer]
    values = np.frombuffer(bytes(buffer.data), TYPES[tensor.type])
    buffer.data = nudged(rng, values).view(np.uint8)
    return True


def tflite_operator(rng, model):
    if code := pick(rng, [c for c in model.operatorCodes if c.builtinCode in TFLITE_TWINS]):
        code.builtinCode = TFLITE_TWINS[code.builtinCode]
        code.deprecatedBuiltinCode = min(127, code.builtinCode)
    return bool(code)


def tflite_option(rng, model):
    tables = [op.builtinOptions for op in model.subgraphs[0].operators if op.builtinOptions]
    numbers = [(t, name) for t in tables for name, value in vars(t).items() if type(value) is int]
    if chosen := pick(rng, numbers):
        setattr(*chosen, getattr(*chosen) + 1)
    return bool(chosen)


def tflite_scale(rng, model):
    found = [tensor.quantization for tensor in model.subgraphs[0].tensors]
    if chosen := pick(rng, [each for each in found if each and each.scale is not None]):
        field = pick(rng, ["scale", "zeroPoint"])
        setattr(chosen, field, nudged(rng, getattr(chosen, field)))
    return bool(chosen)


def tflite_wiring(rng, model):
    operators = model.subgraphs[0].operators
    if len(operators) < 3:
        return False
    at = rng.integers(2, len(operators))
    operators[at].inputs = [operators[rng.integers(at)].outputs[0], *operators[at].inputs[1:]]
    return True


def tflite_dropped(rng, model):
    operators = model.subgraphs[0].operators
    gone = operators.pop(rng.integers(len(operators)))
    for each in operators:
        each.inputs = [gone.inputs[0] if i == gone.outputs[0] else i for i in each.inputs]
    return True


GRAPHS = {  # for ONNX, and for TFLite
    "graph constant": (onnx_constant, tflite_constant),
    "graph operator": (onnx_operator, tflite_operator),
    "graph option": (onnx_option, tflite_option),
    "graph scale": (None, tflite_scale),
    "graph wiring": (onnx_wiring, tflite_wiring),
    "operator dropped": (onnx_dropped, tflite_dropped),
    "operator added": (onnx_added, None),
}


def edit_graph(data, edit_onnx, edit_tflite):
    if not metadata.is_tflite(data):
        proto = onnx.load_from_string(data)
        return proto.SerializeToString() if edit_onnx and edit_onnx(proto) else None
    model, builder = schema.ModelT.InitFromPackedBuf(data, 0), flatbuffers.Builder()
    if not (edit_tflite and edit_tflite(model)):
        return None
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def spoil_graph(rng, kind, data):
    edits = (edit and (lambda graph, edit=edit: edit(rng, graph)) for edit in GRAPHS[kind])
    return edit_graph(data, *edits)


def spoil_metadata(rng, data):
    """Change one digit of the JSON, in a graph or in a file of its own."""
    if (start := data.find(b'{"target":')) < 0:
        return None
    _, size = json.JSONDecoder().raw_decode(data[start:].decode("latin-1"))
    at = start + pick(rng, re.finditer(rb"\d", data[start : start + size])).start()
    return data[:at] + b"%d" % (int(data[at : at + 1]) % 9 + 1) + data[at + 1 :]


def resealed(data):
    """Make a spoiled graph's checksum right again, so that the checksum gives nothing away."""
    unsealed = metadata.checksum_entry(metadata.UNSEALED)
    return metadata.seal(re.sub(rb'"checksum":"[0-9a-f]{64}"', unsealed, data))


def rearranged(data):
    """What another tool might make of a graph: one more operator, and no metadata."""

    def edit_onnx(proto):
        del proto.metadata_props[:]
        proto.graph.input[0].name = "readings"
        proto.graph.node.insert(0, helper.make_node("Identity", ["readings"], ["series"]))
        return True

    def edit_tflite(model):
        graph = model.subgraphs[0]
        graph.operators.insert(0, graph.operators[0])
        model.metadata = None
        return True

    return edit_graph(data, edit_onnx, edit_tflite)
