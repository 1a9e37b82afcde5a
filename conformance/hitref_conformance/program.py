"""A back end in another process, reached by the line protocol: one JSON object on each line.

Python back ends are run this way too (see `serve`), so that a native crash or a hang fails one
case and not the whole report.
"""

import json
import sys
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hitref import modelfile, spec
from hitref.extras import MissingExtra
from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import (
    ARRAYS,
    Declined,
    Events,
    Outputs,
    Runner,
    Stream,
    require_format,
)
from hitref_conformance.backends.graphs import export_graph
from hitref_conformance.case import as_json
from hitref_conformance.child import Child, Crashed
from hitref_conformance.registry import BUILT_IN, UnknownBackend

PROTOCOL = 1
DEFAULT_TIMEOUT = 120.0
MOST_EXPORTED_BRANCHES = 4_096  # an export has code for each, and would compile past any time-out

# What a program may ask to be sent, with `load` and with `run`.
MODEL_FORMS: dict[str, Callable[[Model], Any]] = {
    "model": as_json,
    "hit": lambda model: b64encode(modelfile.to_bytes(model)).decode(),
    "onnx": lambda model: b64encode(export_graph(model, "onnx")).decode(),
    "tflite": lambda model: b64encode(export_graph(model, "tflite")).decode(),
}
SERIES_FORMS: dict[str, Callable[[Model, Floats], Any]] = {
    "series": lambda model, series: series.tolist(),
    "samples": lambda model, series: spec.quantize(model, series).tolist(),
}


class ProgramError(Exception):
    """The program answered with an error."""


class NotStarted(Crashed):
    """The program did not get as far as its greeting."""


class Program:
    """A `Backend` that holds one model at a time. It starts again after a crash."""

    def __init__(self, command: Sequence[str], timeout: float = DEFAULT_TIMEOUT) -> None:
        self.command, self.timeout = command, timeout
        self.child: Child | None = None
        self.wants: list[str] = []
        self.known_format = 1  # the newest model format, as the program's greeting states it
        self.streams = self.learns = self.monitors = False  # likewise
        self.exports = False  # it is a built-in back end that runs an export

    @classmethod
    def serving(cls, reference: str, *arguments: str, timeout: float = DEFAULT_TIMEOUT) -> Self:
        """The Python back end at module:object. Any arguments are passed before the model."""
        # -P: a file in the user's folder must not stand in for a module of ours.
        server = [sys.executable, "-P", "-m", "hitref_conformance.serve"]
        program = cls([*server, reference, *arguments], timeout)
        program.exports = reference in BUILT_IN.values() and reference != BUILT_IN["engine"]
        return program

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error and (child := self.child):
            child.kill()  # it may be in the middle of a long run
        self.stop()

    def __call__(self, model: Model) -> Runner:
        if self.child is None:
            self.start()
        require_format(model, self.known_format)
        exports = self.exports or {"onnx", "tflite"} & set(self.wants)
        if exports and len(model.branches) > MOST_EXPORTED_BRANCHES:
            raise Declined(f"over {MOST_EXPORTED_BRANCHES:,} branches take too long to compile")
        self.ask("load", {key: MODEL_FORMS[key](model) for key in self.wants if key in MODEL_FORMS})
        return Loaded(self, model)

    def start(self) -> None:
        try:
            self.child = Child(self.command, self.timeout)
        except OSError as error:
            raise UnknownBackend(f"{self.command[0]} cannot be run: {error.strerror}") from None
        try:
            hello = self.ask("hello", {"protocol": PROTOCOL, "specification": spec.VERSION})
            if hello.get("protocol") != PROTOCOL:
                raise Crashed(f'the answer to hello must hold "protocol": {PROTOCOL}')
            self.wants = hello.get("wants", ["model", "series"])
            known = [*MODEL_FORMS, *SERIES_FORMS]
            if not isinstance(self.wants, list) or not all(key in known for key in self.wants):
                raise Crashed(f'"wants" must be a list drawn from {", ".join(known)}')
            self.known_format = hello.get("model_format", 1)
            if type(self.known_format) is not int:
                raise Crashed('"model_format" must be a whole number')
            self.streams, self.learns = (hello.get(key) is True for key in ("streams", "learns"))
            self.monitors = hello.get("monitors") is True
        except BaseException as error:
            self.stop()
            if isinstance(error, Crashed | ProgramError):
                raise NotStarted(f"it did not start: {error}") from None
            raise

    def stop(self) -> None:
        child, self.child = self.child, None
        if child is not None:
            child.close()

    def ask(self, request: str, content: dict[str, Any]) -> dict[str, Any]:
        if (child := self.child) is None:
            raise Crashed("the program has been stopped")
        try:
            answer = parse(child.ask(json.dumps({"request": request} | content).encode()))
        except Crashed:
            self.stop()
            raise
        if "error" in answer:  # native runtimes print the cause, and raise only that there was one
            raise ProgramError(f"{answer['error']}{child.last_words()}")
        refusals = {"declined": Declined, "missing": MissingExtra, "unknown": UnknownBackend}
        for key, exception in refusals.items():
            if key in answer:
                raise exception(str(answer[key]))
        return answer


@dataclass(frozen=True)
class Loaded:
    """The model that a program holds: a `Runner`, and its `Stream`."""

    program: Program
    model: Model

    def __call__(self, series: Floats) -> Outputs:
        return to_outputs(self.program.ask("run", self.forms(series)))

    def forms(self, series: Floats) -> dict[str, Any]:
        wanted = (key for key in self.program.wants if key in SERIES_FORMS)
        return {key: SERIES_FORMS[key](self.model, series) for key in wanted}

    def adapt(self, series: Floats, labels: Integers) -> Runner:
        if not self.program.learns:
            raise Declined('the program does not learn: its answer to hello lacks "learns": true')
        self.program.ask("adapt", self.forms(series) | {"labels": labels.tolist()})
        return self

    def monitor(self, recordings: Sequence[Floats]) -> list[Events]:
        if not self.program.monitors:
            raise Declined('the program has no monitor: its answer to hello lacks "monitors": true')
        asked = {"recordings": [recording.tolist() for recording in recordings]}
        if not isinstance(events := self.program.ask("monitor", asked).get("events"), list):
            raise ProgramError(
                'the answer to monitor must hold "events": a list for each recording'
            )
        return events

    def open_stream(self) -> Stream:
        if not self.program.streams:
            raise Declined('the program does not stream: its answer to hello lacks "streams": true')
        return self

    def reset(self) -> None:
        self.program.ask("reset", {})

    def push(self, frames: Integers) -> list[bool]:
        ready = self.program.ask("push", {"frames": frames.tolist()}).get("ready")
        if not isinstance(ready, list):
            raise ProgramError('the answer to push must hold "ready": true or false for each frame')
        return ready

    def answer(self) -> Outputs:
        return to_outputs(self.program.ask("answer", {}))


def parse(line: bytes) -> dict[str, Any]:
    try:
        answer = json.loads(line)
    except ValueError:
        answer = None
    if not isinstance(answer, dict):
        text = line[:80].decode(errors="replace").strip()
        raise Crashed(f"the answer {text!r} is no JSON object; write logs to standard error")
    return answer


def to_outputs(answer: dict[str, Any]) -> Outputs:
    if unknown := set(answer) - {*ARRAYS, "requantised"}:
        raise ProgramError(f'the answer has "{min(unknown)}"; it may have {", ".join(ARRAYS)}')
    try:
        arrays = {key: np.array(answer[key]) for key in ARRAYS if answer.get(key) is not None}
    except ValueError:
        raise ProgramError("the rows of an output differ in length") from None
    return Outputs(**arrays, requantised=answer.get("requantised") is True)
