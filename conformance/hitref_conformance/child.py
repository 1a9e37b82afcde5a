"""A child process that answers each line with a line, in time, or is stopped."""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence

SECONDS_TO_EXIT = 5


class Crashed(Exception):
    """The process ended, or stopped following the protocol."""


class TimedOut(Crashed):
    """The process gave no answer in time."""


def split_command(line: str, windows: bool = sys.platform == "win32") -> list[str]:
    r"""The words of a command. On Windows a backslash parts folders, and only " quotes.

    >>> split_command(r'"C:\My Tools\bridge.exe" --port=\\.\COM3', windows=True)
    ['C:\\My Tools\\bridge.exe', '--port=\\\\.\\COM3']
    """
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    return list(words)


def join_command(words: Sequence[str], windows: bool = sys.platform == "win32") -> str:
    """A line to paste into this platform's shell."""
    return subprocess.list2cmdline(words) if windows else shlex.join(words)


class Child:
    def __init__(self, command: Sequence[str], timeout: float) -> None:
        self.timeout = timeout
        # A file cannot fill up and block the child, as a pipe would.
        self.errors = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        try:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self.errors,
                process_group=0,  # so that stopping it stops its own children too
            )
        except OSError:
            self.errors.close()
            raise

    def ask(self, line: bytes) -> bytes:
        """Writing can block as well as reading, so a thread does both."""
        answers: list[bytes] = []

        def exchange() -> None:
            assert self.process.stdin and self.process.stdout
            with contextlib.suppress(OSError, ValueError):
                self.process.stdin.write(line + b"\n")
                self.process.stdin.flush()
                answers.append(self.process.stdout.readline())

        self.errors.truncate(0)
        thread = threading.Thread(target=exchange, daemon=True)
        thread.start()
        try:
            thread.join(self.timeout)
        except KeyboardInterrupt:
            self.kill()
            raise
        if thread.is_alive():
            self.kill()
            raise TimedOut(f"no answer within {self.timeout:g} s; --timeout allows longer")
        if not answers or not answers[0]:
            raise Crashed(self.ending())
        return answers[0]

    def ending(self) -> str:
        try:
            status = self.process.wait(SECONDS_TO_EXIT)
        except subprocess.TimeoutExpired:
            return "the process closed its output"
        how = f"was killed by {signal_name(-status)}" if status < 0 else f"exited with {status}"
        return f"the process {how}{self.last_words()}"

    def last_words(self) -> str:
        """The end of what it wrote to standard error since the last request, to end a message."""
        self.errors.seek(max(0, self.errors.seek(0, os.SEEK_END) - 400))
        lines = self.errors.read().decode(errors="replace").strip().splitlines()
        return f" after writing: {' | '.join(dict.fromkeys(lines[-3:]))}" if lines else ""

    def kill(self) -> None:
        if self.process.returncode is None:  # once reaped, its number may be another's
            with contextlib.suppress(OSError):
                if sys.platform == "win32":  # which has no process groups to signal
                    tree = ["taskkill", "/T", "/F", "/PID", str(self.process.pid)]
                    subprocess.run(tree, capture_output=True)
                else:
                    os.killpg(self.process.pid, signal.SIGKILL)
                self.process.kill()
        self.process.wait()

    def close(self) -> None:
        """End its input, which asks it to exit."""
        assert self.process.stdin and self.process.stdout
        try:
            with contextlib.suppress(OSError):
                self.process.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(SECONDS_TO_EXIT)
        finally:
            self.kill()
            self.process.stdout.close()
            self.errors.close()


def signal_name(number: int) -> str:
    return next((each.name for each in signal.Signals if each == number), f"signal {number}")
