"""Run any TFLite file of one input, ours or another tool's, and time several in turns."""

import time

import numpy as np

from hitref import spec
from hitref_export.runtimes import RUNTIMES

SECONDS, LEAST_TURNS = 0.3, 5  # for each file


def input_tensors(model, X):
    """What our own file takes: one [1, 1, time, channel] for each series."""
    floats = model.precision == "float32"
    values = spec.to_window(model.window, X) if floats else spec.quantize(model, X)
    return np.ascontiguousarray(values.transpose(0, 2, 1)[:, None, None])


def labels(artifact, runtime, tensors):
    """The index of the highest of the first output's scores, for each tensor."""
    run = RUNTIMES["tflite"][runtime](artifact)
    return np.array([next(iter(run(tensor).values())).argmax() for tensor in tensors])


def microseconds(cases, runtime):
    """cases: {name: (artifact, tensor)}. The least processor time that one warm inference took."""
    sessions = {name: RUNTIMES["tflite"][runtime](case[0]) for name, case in cases.items()}
    least = dict.fromkeys(cases, np.inf)
    turns, end = 0, time.thread_time() + SECONDS * len(cases)
    while turns < LEAST_TURNS or time.thread_time() < end:
        turns += 1
        for name in np.repeat(list(cases), 2).tolist():
            start = time.thread_time()
            sessions[name](cases[name][1])
            least[name] = min(least[name], time.thread_time() - start)
    return {name: round(1e6 * seconds) for name, seconds in least.items()}
