"""Fill the C++ templates with one model's tables."""

from importlib.resources import files
from string import Template

import numpy as np

from hitref import spec
from hitref_export import metadata
from hitref_export.c.source import c_string, c_type, initialiser, label_bytes
from hitref_export.micro.answers import known_answers
from hitref_export.micro.arena import Arena
from hitref_export.tflite import reader

TEMPLATES = files(__package__) / "templates"
ENDINGS = (".h", ".cc", "_data.cc", "_self_test.cc")
BYTES_A_LINE = 16


def adder(operator: str) -> str:
    """The resolver's method: AVERAGE_POOL_2D has AddAveragePool2D."""
    return "Add" + operator.title().replace("_", "")


def byte_lines(data: bytes) -> str:
    lines = (data[at : at + BYTES_A_LINE] for at in range(0, len(data), BYTES_A_LINE))
    return "\n".join(f"    0x{line.hex(' ').replace(' ', ', 0x')}," for line in lines)


def sources(model: spec.Model, artifact: bytes, arena: Arena, prefix: str) -> dict[str, str]:
    about, answers = metadata.read(artifact), known_answers(model)
    operators = sorted(reader.operators(artifact))
    origin = "measured on the interpreter" if arena.measured else "ESTIMATED, not measured"
    values = {
        "p": prefix,
        "P": prefix.upper(),
        "version": about.hitref_version,
        "hash": about.model_hash,
        "length": model.window.length,
        "channels": model.window.channels,
        "features": model.n_features,
        "labels": len(model.labels),
        "probabilities": int("probabilities" in about.outputs),
        "bits": {"float32": 0, "int16": 16, "int8": 8}[model.precision],
        "value": c_type(np.dtype(model.precision)),
        "step": about.step,
        "sharpness": f"{model.sharpness:.8e}f",
        "arena": arena.size,
        "origin": origin,
        "operator_count": len(operators),
        "operators": "\n".join(f"  resolver.{adder(name)}();" for name in operators),
        "size": len(artifact),
        "bytes": byte_lines(artifact),
        "offsets": initialiser(model.window.offset),
        "scales": initialiser(model.window.scale),
        "names": "\n".join(f"    {c_string(label_bytes(label))}," for label in model.labels),
        "units": initialiser(answers.units),
        "runs": initialiser(np.vstack([answers.exact_runs, [[0, 0]]])),
        "checksums": initialiser(answers.checksums),
        "scores": initialiser(answers.scores),
        "slack": initialiser(answers.slack),
    }
    texts = {ending: (TEMPLATES / f"model{ending}.in").read_text("ascii") for ending in ENDINGS}
    return {prefix + ending: Template(text).substitute(values) for ending, text in texts.items()}
