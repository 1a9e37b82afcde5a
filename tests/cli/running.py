"""Run the command as a user does: in this process, or in one of its own."""

import json
import os
import subprocess
import sys

from click.testing import CliRunner

from hitref_cli.main import main


def run(*arguments, input=None, status=0):
    """An exception that the command lets through, a traceback to a user, fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def report(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def error(*arguments, **options):
    """The one line with which the command refuses its input."""
    return error_line(run(*arguments, status=2, **options))


def error_line(result):
    *before, last = result.stderr.splitlines()
    assert not result.stdout and last.startswith("Error: ")
    assert all(line.startswith(("Read ", "Note: ")) for line in before)
    return last


def spawn(*arguments, python=(), env=None, **options):
    command = [sys.executable, *python, "-m", "hitref_cli", *map(str, arguments)]
    env = {**os.environ, **(env or {})}
    return subprocess.run(command, capture_output=True, text=True, env=env, timeout=600, **options)
