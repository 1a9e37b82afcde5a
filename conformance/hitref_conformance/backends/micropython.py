"""The MicroPython export as a back end, on the real interpreter."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.child import split_command
from hitref_export.micropython import to_micropython

# Runs on MicroPython, beside model.py. It prints each series' outputs as a line of JSON.
DRIVER = """\
import json
from array import array

import model

series = [array("f", bytearray(4 * model.LENGTH)) for _ in range(model.CHANNELS)]
with open("series", "rb") as file:
    while all(file.readinto(readings) for readings in series):
        model.set_window(series)
        found = {"features": list(model.features())}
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
        printed = run_module(module, DRIVER, series.astype("<f4").tobytes())
        rows = [json.loads(line) for line in printed.rstrip("\n").split("\n")]
        found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if model.regression:
            values = found["answer"].reshape(len(rows), -1)
            return Outputs(found["features"], found["scores"], values=values)
        return Outputs(found["features"], found.get("scores"), found.get("labels"))

    return run


def micropython(model: Model) -> Runner:
    return runner_of(to_micropython(model).encode(), model)
