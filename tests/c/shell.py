"""Run a command as a user would, with this environment's `hitref` on the path."""

import os
import subprocess
import sys
from pathlib import Path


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
