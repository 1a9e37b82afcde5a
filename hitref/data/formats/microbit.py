"""Read the actions that micro:bit CreateAI saves: a list of names, each with its recordings."""

from typing import Any

import numpy as np

from hitref.data.labels import coded_texts, read_labels
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, quoted, refusing


def is_actions(document: Any) -> bool:
    return (
        isinstance(document, list) and isinstance(document[0], dict) and "recordings" in document[0]
    )


def read_actions(actions: Any) -> Recording:
    takes, labels = [], []
    with refusing("micro:bit"):
        for action in actions:
            for take in action["recordings"]:
                axes = [take["data"][axis] for axis in "xyz"]
                if len(set(map(len, axes))) > 1 or not axes[0]:
                    raise InvalidData(
                        f"a recording of {quoted(action['name'])} is empty, or its x, y and z "
                        "differ in length. Record it again"
                    )
                takes.append(np.column_stack([np.fromiter(axis, np.float64) for axis in axes]))
                labels.append(str(action["name"]))
    if not takes:
        raise InvalidData("its actions have no recordings")
    lengths = list(map(len, takes))
    texts, codes = coded_texts(labels)
    return Recording(
        np.concatenate(takes),
        names=("x", "y", "z"),
        account=("micro:bit's format",),
        labels=read_labels(texts, np.repeat(codes, lengths)),
        takes=Coded.of(np.arange(len(takes)), lengths),
    )
