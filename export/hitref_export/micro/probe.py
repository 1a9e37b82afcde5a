"""Print the smallest arena in which TFLite-Micro allocates the model on standard input.

The interpreter may crash in too small an arena, so each trial is a forked process. It also needs
more room while it plans than it reports afterwards, so only trials find the size.
"""

import os
import resource
import sys

from tflite_micro.python.tflite_micro import _runtime

ALIGNMENT, FIRST, LAST = 16, 2**15, 2**30


def fits(artifact: bytes, arena: int) -> bool:
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        if arena < LAST:  # only the last trial's complaint says why no arena will do
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
        # The public class would first unpack the whole model in Python, on every trial.
        recording = _runtime.PythonInterpreterConfig.kAllocationRecording
        _runtime.InterpreterWrapper(artifact, [], arena, 0, recording, 0)
        os._exit(0)
    finally:
        os._exit(1)


def smallest(artifact: bytes) -> int:
    """0 if no arena will do."""
    low, high = 0, FIRST
    while not fits(artifact, high):
        if high == LAST:
            return 0
        low, high = high, 2 * high
    while high - low > ALIGNMENT:
        middle = (low + high) // 2
        low, high = (low, middle) if fits(artifact, middle) else (middle, high)
    return high


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    print(smallest(sys.stdin.buffer.read()))
