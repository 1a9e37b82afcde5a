"""Fuzz target: a model file either is refused, or gives a model that runs and saves again."""

import json

import numpy as np

from hitref import modelfile, spec
from tests.modelfile.layout import seal, unseal
from tests.modelfile.tiny_models import MODELS

DIVIDER = b"\n\n"
WORDS = [
    *(f'"{word}"' for word in ("int8", "int16", "int32", "float32", "rbf", "sigmoid", "mpv")),
    *("null", "true", "false", "NaN", "-Infinity", "1e999", "[]", "{}", "[[0]]", r'"\ud800"'),
    *("-1", "255", "32768", "1000000", "2147483648", "18446744073709551616", '"lspv"', '"mipv"'),
]


def seeds():
    files = [modelfile.to_bytes(model) for model in MODELS.values()]
    return [files[0], *(DIVIDER.join(unseal(content)) for content in files)]


def mutate(data, rng):
    """Change one value of the JSON, since changing its bytes mostly just breaks its syntax."""
    header, _, arrays = data.partition(DIVIDER)
    try:
        nodes = [root := json.loads(header)]
        places = []
        for node in nodes:
            if isinstance(node, dict | list):
                keys = list(node) if isinstance(node, dict) else range(len(node))
                places += [(node, key) for key in keys]
                nodes += [node[key] for key in keys]
        node, key = rng.choice(places)
        other = json.dumps(rng.choice(nodes))
        node[key] = json.loads(rng.choice([rng.choice(WORDS), str(rng.randint(-3, 40)), other]))
        return json.dumps(root, separators=(",", ":")).encode() + DIVIDER + arrays
    except (ValueError, IndexError, RecursionError):
        return data


def check(data):
    """Input that starts with a brace is JSON and arrays, to be sealed; any other is a file."""
    header, _, arrays = data.partition(DIVIDER)
    try:
        model = modelfile.from_bytes(seal(header, arrays) if data.startswith(b"{") else data)
    except modelfile.InvalidModelFile as refusal:
        assert "\n" not in str(refusal)
        return False
    saved = modelfile.to_bytes(model)
    assert modelfile.to_bytes(modelfile.from_bytes(saved)) == saved
    if model.window.length < 1000 and all(b.offsets[-1] < 1000 for b in model.branches):
        # numpy checks every index, so an index that the loader let through would raise here.
        X = np.ones((1, model.window.channels, model.window.length))
        with np.errstate(all="ignore"):
            assert len((spec.predict if model.head else spec.features)(model, X)) == 1
    return True
