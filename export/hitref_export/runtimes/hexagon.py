"""Qualcomm's NPU or, on x86-64 Linux, its emulator, in a process of its own.

Qualcomm's library puts its copy of RE2 among a process's global symbols. TensorFlow, if it is
imported later, binds to that copy and crashes.
"""

import atexit
import os
import pickle
import platform
import signal
import subprocess
import sys
import threading
from functools import cache, lru_cache
from typing import Any

from hitref.extras import MissingExtra, require
from hitref.spec.model import Array
from hitref_export.runtimes.onnx import by_name, import_onnxruntime, onnxruntime_options
from hitref_export.runtimes.outputs import Session

Settings = tuple[tuple[str, str], ...]
TURN = threading.Lock()


def hexagon_session(data: bytes, **settings: str) -> Session:
    """No operator may fall back to the CPU. `settings` are the execution provider's."""
    require("onnxruntime_qnn", "qnn")
    ask(data, tuple(settings.items()), None)  # a graph that does not load fails here
    return lambda series: ask(data, tuple(settings.items()), series)


@cache
def server(parent: int) -> "subprocess.Popen[bytes]":
    """One for each parent, since a fork must not share its pipes."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as runtime; runtime.serve()"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(process.communicate)  # ends its input, and waits
    return process


def ask(data: bytes, settings: Settings, series: Array | None) -> dict[str, Array]:
    with TURN:
        process = server(os.getpid())
        assert process.stdin and process.stdout
        try:
            pickle.dump((data, settings, series), process.stdin)
            process.stdin.flush()
            answer: dict[str, Array] | Exception = pickle.load(process.stdout)
        except BaseException as error:  # a late answer must not meet the next question
            process.kill()
            server.cache_clear()
            if not isinstance(error, OSError | EOFError):
                raise
            answer = RuntimeError(f"Qualcomm's runtime ended, with status {process.wait()}")
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """Answer each question on standard input, until that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    with open(os.dup(1), "wb") as answers, open(0, "rb") as questions:
        os.dup2(2, 1)  # the library prints
        while questions.peek(1):
            data, settings, series = pickle.load(questions)
            answer: dict[str, Array] | Exception
            try:
                session = loaded(data, settings)
                answer = {} if series is None else session(series)
            except Exception as error:  # onnxruntime's own classes cannot be pickled
                answer = error if isinstance(error, MissingExtra) else RuntimeError(str(error))
            pickle.dump(answer, answers)
            answers.flush()


@lru_cache(maxsize=2)
def loaded(data: bytes, settings: Settings) -> Session:
    options, library = onnxruntime_options(), require("onnxruntime_qnn", "qnn").get_qnn_htp_path()
    if not devices() or platform.machine() == "AMD64":  # Windows can only compile for it
        raise MissingExtra("this computer has no Hexagon NPU, and its emulator needs x86-64 Linux")
    options.add_session_config_entry("session.disable_cpu_ep_fallback", "1")
    fixed = {"backend_path": library, "offload_graph_io_quantization": "0"}
    options.add_provider_for_devices(devices(), dict(settings) | fixed)
    return by_name(import_onnxruntime().InferenceSession(data, options))


@cache
def devices() -> list[Any]:
    """A process may register a provider only once."""
    onnxruntime, qnn = import_onnxruntime(), require("onnxruntime_qnn", "qnn")
    onnxruntime.register_execution_provider_library(qnn.get_ep_name(), qnn.get_library_path())
    return [each for each in onnxruntime.get_ep_devices() if each.ep_name == qnn.get_ep_name()]
