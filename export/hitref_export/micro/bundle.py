"""Fill the C++ templates with one model's tables."""

import re
from importlib.resources import files
from string import Template

import numpy as np

from hitref import spec
from hitref.spec.model import FEATURE_RANGE
from hitref_export import c, metadata
from hitref_export.c.counts import count_functions
from hitref_export.c.source import (
    c_string,
    c_type,
    initialiser,
    input_macros,
    label_bytes,
    label_macros,
    rule_macros,
    runtime_files,
    told,
)
from hitref_export.metadata import Metadata
from hitref_export.micro import fused
from hitref_export.micro.answers import known_answers
from hitref_export.micro.arena import Arena, esp_nn_scratch
from hitref_export.tflite import reader

TEMPLATES = files(__package__) / "templates"
TAKES, EVENTS = "hitref-take.h", "hitref-events.h"  # shared with the C target
BYTES_A_LINE = 16

Values = dict[str, object]  # for the templates' placeholders


def adder(operator: str, prefix: str) -> str:
    """The call that tells the resolver of an operator: AVERAGE_POOL_2D has AddAveragePool2D."""
    if operator.startswith(fused.OPERATOR):
        return f"AddCustom({prefix.upper()}_OPERATOR, {prefix}_operator())"
    return f"Add{operator.title().replace('_', '')}()"


def byte_lines(data: bytes) -> str:
    lines = (data[at : at + BYTES_A_LINE] for at in range(0, len(data), BYTES_A_LINE))
    return "\n".join(f"    0x{line.hex(' ').replace(' ', ', 0x')}," for line in lines)


def sources(
    model: spec.Model, artifact: bytes, arena: Arena, prefix: str, learning: bool = False
) -> dict[str, str]:
    """The text of each file of the bundle, by name."""
    about = metadata.read(artifact)
    values = {
        "p": prefix,
        "P": prefix.upper(),
        "learning": int(learning),
        **header_values(model, about, arena, prefix),
        **graph_values(artifact, about, prefix),
        **table_values(model, about),
        **self_test_values(model),
    }
    texts = filled([".h", ".cc", "_data.cc", "_self_test.cc"], values)
    if model.window.rule != "exact":
        texts |= filled(["_take.cc"], values) | {TAKES: runtime_files()[TAKES]}
    if learning:
        texts |= as_cpp(model, f"{prefix}_head", learning=True)
    if model.task.gives_labels:
        values |= monitor_values(model, artifact, prefix)
        texts |= filled(["_monitor.cc"], values) | {EVENTS: runtime_files()[EVENTS]}
    if about.fused:
        values["operator"] = fused.operator_name(model)
        texts |= filled(["_operator.h", "_operator.cc"], values) | transform_sources(model, prefix)
    return texts


def transform_sources(model: spec.Model, prefix: str) -> dict[str, str]:
    """What the fused operator calls. These files need nothing from TFLite-Micro."""
    texts = as_cpp(fused.transform_of(model), f"{prefix}_transform")
    if model.unknown:
        texts |= filled(["_boxes.h"], {"p": prefix, **box_values(model.unknown, model.precision)})
    return texts


def as_cpp(model: spec.Model, name: str, learning: bool = False) -> dict[str, str]:
    """The C export as C++, like every other file, so that a project needs no rule for C."""
    texts = c.to_c(model, name, streaming=False, work_share=fused.WORK_SHARE, learning=learning)
    texts[f"{name}.cc"] = texts.pop(f"{name}.c")
    # It never streams, and `verify` knows an export for C by this definition.
    header = re.sub(r"#define \w+_CAN_STREAM 0\n", "", texts[f"{name}.h"])
    texts[f"{name}.h"] = re.sub(rf"\b{name}\.c\b", f"{name}.cc", header)
    return texts


def filled(endings: list[str], values: Values) -> dict[str, str]:
    templates = {end: (TEMPLATES / f"model{end}.in").read_text("ascii") for end in endings}
    return {f"{values['p']}{end}": Template(templates[end]).substitute(values) for end in endings}


def header_values(model: spec.Model, about: Metadata, arena: Arena, prefix: str) -> Values:
    wide_scores = model.regression and model.integer_scores
    counts = count_functions(model.window, model.sample_precision, prefix, f"{prefix}_quantize")
    return {
        "counts": "" if model.precision == "float32" else f"{counts}\n",
        "label_macros": label_macros(model, prefix),
        "version": about.hitref_version,
        "hash": about.model_hash,
        "length": model.window.length,
        "channels": model.window.channels,
        "features": model.n_features,
        "labels": len(model.labels),
        "bits": {"float32": 0, "int16": 16, "int8": 8}[model.precision],
        "takes": int(model.window.rule != "exact"),
        "sample_bits": 16
        if model.bands and model.precision != "float32"
        else f"{prefix.upper()}_BITS",
        "fused": int(about.fused),
        "regression": int(model.regression is not None),
        "unknown": int(about.unknown),
        "probabilities": int("probabilities" in about.outputs),
        "told": told(model),
        "step": about.step,
        "sharpness": f"{model.sharpness:.8e}f",
        "input": input_macros(model.window, prefix),
        "arena": arena.size,
        "origin": "measured on the interpreter" if arena.measured else "ESTIMATED, not measured",
        "value": c_type(np.dtype(model.precision)),
        "sample": "int16_t" if model.bands and model.precision != "float32" else f"{prefix}_value",
        "score": c_type(np.dtype("int16" if wide_scores else model.precision)),
    }


def graph_values(artifact: bytes, about: Metadata, prefix: str) -> Values:
    operators = sorted(reader.operators(artifact))
    return {
        "operator_count": len(operators),
        "operators": "\n".join(f"  resolver.{adder(name, prefix)};" for name in operators),
        "outputs": ", ".join(f"k{name.title()}" for name in about.outputs),
        "scratch": esp_nn_scratch(artifact) if about.precision == "int8" else 0,
        "size": len(artifact),
        "bytes": byte_lines(artifact),
    }


def table_values(model: spec.Model, about: Metadata) -> Values:
    regression = model.regression or spec.TargetScale((), ())
    return {
        "offsets": initialiser(model.window.offset),
        "scales": initialiser(model.window.scale),
        "names": "\n".join(f"    {c_string(label_bytes(label))}," for label in model.task.names),
        "target_offsets": ", ".join(map(repr, regression.offset)),
        "target_steps": ", ".join(repr(scale * about.step) for scale in regression.scale),
    }


def monitor_values(model: spec.Model, artifact: bytes, prefix: str) -> Values:
    """An integer head's weights are read where the graph has them, if it has them as they are."""
    head = model.head
    if not (model.integer_scores and isinstance(head, spec.LinearHead)):
        unused = dict.fromkeys(("weights", "bias", "centre"), "")
        return {
            "rule": rule_macros(model, prefix, np.dtype("f4")),
            "exact": 0,
            "centred": 0,
            **unused,
        }
    weights = f"const int8_t kWeights[] = {{\n{initialiser(head.weights.ravel())}\n}};"
    if (place := artifact.find(head.weights.tobytes())) >= 0:
        cast = f"reinterpret_cast<const int8_t *>({prefix}_tflite + {place})"
        weights = f"const int8_t *const kWeights = {cast};"
    return {
        "rule": rule_macros(model, prefix, np.dtype("i4" if model.precision == "int8" else "i8")),
        "exact": 1,
        "centred": int(head.centre is not None),
        "weights": weights,
        "bias": initialiser(head.bias),
        "centre": "" if head.centre is None else initialiser(head.centre),
    }


def self_test_values(model: spec.Model) -> Values:
    answers = known_answers(model)
    return {
        "units": initialiser(answers.units),
        "runs": initialiser(np.vstack([answers.exact_runs, [[0, 0]]])),
        "checksums": initialiser(answers.checksums),
        "scores": initialiser(answers.scores),
        "slack": initialiser(answers.slack),
        "unknowns": initialiser(answers.unknown),
    }


def box_values(rule: spec.Unknown, precision: str) -> Values:
    return {
        "boxes": len(rule.low),
        "watched_count": len(rule.watched),
        "watched": initialiser(rule.watched),
        "bounds": initialiser(np.stack([rule.low, rule.high], axis=-1).reshape(len(rule.low), -1)),
        "limit": rule.limit,
        "top": FEATURE_RANGE[precision][1],
    }
