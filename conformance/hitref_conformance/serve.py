"""Offer a Python back end on the line protocol: python -m hitref_conformance.serve MODULE:OBJECT"""

import json
import os
import sys
import traceback
from base64 import b64decode
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hitref import modelfile
from hitref.spec.model import SAMPLE_TYPE
from hitref_conformance.backend import (
    ARRAYS,
    DECLINING,
    Backend,
    Outputs,
    Runner,
    Stream,
    call,
    known_format,
    monitor,
    open_stream,
    require_outputs,
    running,
)
from hitref_conformance.case import Lesson
from hitref_conformance.program import PROTOCOL
from hitref_conformance.registry import UnknownBackend, resolve
from hitref_export.runtimes import RuntimeFailure


class Server:
    backend: Backend
    runner: Runner
    stream: Stream | None

    def __init__(self, reference: str, *arguments: str) -> None:
        self.reference, self.arguments = reference, arguments
        self.loaded = ExitStack()

    def reply(self, message: dict[str, Any]) -> dict[str, Any]:
        try:
            return getattr(self, message["request"])(message)
        except DECLINING as reason:
            return {"declined": str(reason)}
        except ImportError as error:
            return {"missing": str(error)}
        except UnknownBackend as error:
            return {"unknown": str(error)}
        except RuntimeFailure as error:
            return {"error": str(error)}
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}, line {place.lineno}"
            return {"error": f"{type(error).__name__}: {error} ({where})"}

    def hello(self, _: dict[str, Any]) -> dict[str, Any]:
        function: Callable[..., Runner] = resolve(self.reference)
        self.backend = partial(function, *self.arguments)
        # A back end that cannot stream or learn declines `reset` or `adapt`.
        knows = {"model_format": known_format(function), "streams": True, "learns": True}
        return {"protocol": PROTOCOL, "wants": ["hit", "series"], "monitors": True, **knows}

    def load(self, message: dict[str, Any]) -> dict[str, Any]:
        self.loaded.close()
        model = modelfile.from_bytes(b64decode(message["hit"]))
        self.runner = self.loaded.enter_context(running(self.backend, model))
        self.stream, self.sample_type = None, SAMPLE_TYPE[model.sample_precision]
        return {}

    def run(self, message: dict[str, Any]) -> dict[str, Any]:
        return as_lists(call(self.runner, np.array(message["series"], np.float32)))

    def adapt(self, message: dict[str, Any]) -> dict[str, Any]:
        lesson = Lesson(np.array(message["series"], np.float32), np.array(message["labels"]))
        self.runner = lesson.given_to(self.runner)
        return {}

    def monitor(self, message: dict[str, Any]) -> dict[str, Any]:
        recordings = [np.array(each, np.float32) for each in message["recordings"]]
        return {"events": monitor(self.runner, recordings)}

    def reset(self, _: dict[str, Any]) -> dict[str, Any]:
        if self.stream is None:
            self.stream = open_stream(self.runner)
        self.stream.reset()
        return {}

    def push(self, message: dict[str, Any]) -> dict[str, Any]:
        assert self.stream is not None, "reset comes first"
        ready = self.stream.push(np.array(message["frames"], self.sample_type))
        return {"ready": np.asarray(ready).tolist()}

    def answer(self, _: dict[str, Any]) -> dict[str, Any]:
        assert self.stream is not None, "reset comes first"
        return as_lists(require_outputs(self.stream.answer()))


def as_lists(outputs: Outputs) -> dict[str, Any]:
    given = (key for key in ARRAYS if getattr(outputs, key) is not None)
    arrays = {key: np.asarray(getattr(outputs, key)).tolist() for key in given}
    return arrays | {"requantised": bool(outputs.requantised)}


def main() -> None:
    # Whatever the back end prints, from Python or from C, goes to standard error.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.path.append(os.getcwd())
    server = Server(*sys.argv[1:])
    with server.loaded:
        for line in sys.stdin:
            print(json.dumps(server.reply(json.loads(line))), file=answers, flush=True)


if __name__ == "__main__":
    main()
