"""Run a command as a user would, with this environment's `hitref` on the path."""

import os
import subprocess
import sys
from pathlib import Path

from tests.c.models import STRICT
from tests.conftest import need_program


def shell(folder, *command, given=None, status=0):
    """What it prints: to standard error if it is to fail, and otherwise to standard output."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "PATH": path},
        input=given,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def save(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, "ascii")


def compile_and_run(folder, files, main, *flags, given=None):
    save(folder, {**files, "main.c": main})
    units = [name for name in files if name.endswith(".c")]
    shell(folder, "cc", "-std=c99", *STRICT, *flags, "main.c", *units)
    return shell(folder, "./a.out", given=given)


def build_sketch(folder, sketch, board, libraries):
    """The ELF file, for the one family that Debian packages. Its core 1.8.7 lacks DECIMAL_DIG."""
    need_program("arduino-builder")
    (folder / "build").mkdir()
    options = {
        "fqbn": f"arduino:avr:{board}",
        "tools": "/usr/bin",
        "libraries": libraries,
        "prefs": "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",
        "build-path": folder / "build",
    }
    flags = [f"-{name}={value}" for name, value in options.items()]
    flags += ["-hardware=/usr/share/arduino/hardware", "-hardware=/usr/share/arduino-builder"]
    shell(folder, "arduino-builder", *flags, sketch)
    return (folder / "build" / f"{Path(sketch).name}.elf").read_bytes()
