"""Where the `hitref` command starts. `python -m hitref_cli` is the same command."""

import os
import sys

from hitref_cli import INTERRUPTED


def run() -> None:
    """Run the command, and end it quietly on Ctrl-C, wherever that comes.

    Imports take most of a short command's time. A library that is interrupted while it loads may
    raise another error in place of the interrupt, and inside a finalizer Python only prints it.
    """
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        sys.excepthook = sys.unraisablehook = leave
        raise KeyboardInterrupt

    def leave(*_: object) -> None:
        os.write(2, b"Interrupted.\n")
        os._exit(INTERRUPTED)

    try:
        import signal

        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # and not ignored
            signal.signal(signal.SIGINT, interrupt)
        from hitref_cli.main import main

        main(prog_name="hitref")
    except BaseException as error:
        if not (pressed or isinstance(error, KeyboardInterrupt)):
            raise
        if getattr(error, "code", None) != INTERRUPTED:  # otherwise the command has said so
            sys.stderr.write("Interrupted.\n")
        raise SystemExit(INTERRUPTED) from None


if __name__ == "__main__":
    run()
