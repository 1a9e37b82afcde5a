"""The MicroPython export as a back end, on the real interpreter."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Model, to_window
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.child import split_command
from hitref_export.micropython import to_micropython

# Runs on MicroPython, beside model.py. It prints each series' outputs as a line of JSON.
DRIVER = """\
import json
from array import array

import model

with open("series", "rb") as file:
    length = int(file.readline())
    series = [array("f", bytearray(4 * length)) for _ in range(model.CHANNELS)]
    while all(file.readinto(readings) for readings in series):
        getattr(model, "set_take", model.set_window)(series)
        found = {"samples": list(model._samples), "features": list(model.features())}
        if model.LABELS:
            found["scores"] = model.scores()
            found["labels"] = model.label_index(found["scores"])
            found["answer"] = model.predict()
        print(json.dumps(found))
"""


def interpreter() -> list[str]:
    """The command in MICROPYTHON, or else the program on the PATH or in this environment."""
    if command := split_command(os.environ.get("MICROPYTHON", "")):
        return command
    own = Path(sys.prefix, "micropython", "bin")
    if found := shutil.which("micropython") or shutil.which("micropython", path=own):
        return [found]
    raise MissingExtra(
        "micropython is not installed. Put its Unix port on the PATH, or in the hitref checkout "
        "run: make .venv/micropython"
    )


def run_module(module: bytes, program: str, series: bytes = b"", heap: str = "128M") -> str:
    """What the program prints, with the module beside it as model.py."""
    with TemporaryDirectory(prefix="hitref-") as folder:
        for name, content in (
            ("model.py", module),
            ("main.py", program.encode()),
            ("series", series),
        ):
            Path(folder, name).write_bytes(content)
        command = [*interpreter(), "-X", f"heapsize={heap}", "main.py"]
        done = subprocess.run(command, cwd=folder, capture_output=True)
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip().splitlines()
        raise ValueError(f"MicroPython failed: {said[-1] if said else f'status {done.returncode}'}")
    return done.stdout.decode(errors="replace")


def runner_of(module: bytes, model: Model) -> Runner:
    interpreter()  # say now if it is missing

    def run(series: Floats) -> Outputs:
        if b"def set_take(" not in module:
            series = to_window(model.window, series)
        given = b"%d\n" % series.shape[2] + series.astype("<f4").tobytes()
        rows = [json.loads(line) for line in run_module(module, DRIVER, given).split("\n")[:-1]]
        found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        samples = found["samples"].reshape(len(rows), model.window.channels, -1)
        outputs = Outputs(found["features"], found.get("scores"), samples=samples)
        if model.task.kind == "regression":
            return replace(outputs, values=found["answer"].reshape(len(rows), -1))
        return replace(outputs, labels=found.get("labels"))

    return run


def micropython(model: Model) -> Runner:
    return runner_of(to_micropython(model).encode(), model)


def bytecode(model: Model) -> Runner:
    return runner_of(to_micropython(model, native=False).encode(), model)
