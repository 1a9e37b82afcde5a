"""Run a compiled program in a process of its own: directly, under QEMU, or on simavr."""

import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from hitref.extras import MissingExtra
from hitref_conformance.c.toolchain import BuildFailed, build_for_host, require_program, support

QEMU = "qemu-system-arm"
BOARD = ("-machine", "mps3-an547", "-semihosting", "-nodefaults", "-display", "none")


class ProgramFailed(ValueError):
    """The compiled model crashed, or a sanitizer stopped it."""


@contextmanager
def folder_with(files: Mapping[str, bytes]) -> Iterator[Path]:
    """A temporary folder. Its files may be run; on Windows, those that end in .exe."""
    with TemporaryDirectory(prefix="hitref-") as name:
        for file, content in files.items():
            Path(name, file).write_bytes(content)
            Path(name, file).chmod(0o700)
        yield Path(name)


def execute(folder: Path, *command: str | Path, given: bytes = b"") -> tuple[bytes, str]:
    """Standard output and standard error."""
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True)
    said = done.stderr.decode(errors="replace")
    if done.returncode:
        causes = [line for line in said.split("\n") if ":" in line and "warning" not in line]
        cause = causes[0] if causes else f"exit status {done.returncode}"
        raise ProgramFailed(f"the compiled model failed: {cause}")
    return done.stdout, said


def run_on_host(program: bytes, given: bytes) -> bytes:
    with folder_with({"model.exe": program}) as folder:
        return execute(folder, folder / "model.exe", given=given)[0]


def run_on_xtensa(elf: bytes, given: bytes) -> bytes:
    require_program("qemu-xtensa", "qemu-user")
    with folder_with({"model.elf": elf}) as folder:
        return execute(folder, "qemu-xtensa", "-cpu", "lx106", "model.elf", given=given)[0]


def run_on_m55(elf: bytes, given: bytes, *options: str) -> tuple[bytes, str]:
    """The program's output, and QEMU's log. board.h opens the two files."""
    require_program(QEMU, "qemu-system-arm")
    with folder_with({"model.elf": elf, "input": given}) as folder:
        _, log = execute(folder, QEMU, *BOARD, *options, "-kernel", "model.elf")
        return (folder / "output").read_bytes(), log


def trace_on_m55(elf: bytes, given: bytes) -> list[str]:
    """For each instruction that is run, the name of its function."""
    require_program(QEMU, "qemu-system-arm")
    is_old = b"-singlestep" in execute(Path(), QEMU, "-help")[0]
    stepwise = ["-singlestep"] if is_old else ["-accel", "tcg,one-insn-per-tb=on"]
    _, log = run_on_m55(elf, given, *stepwise, "-d", "exec,nochain")
    return [line.rpartition("] ")[2] for line in log.splitlines() if line.startswith("Trace")]


@dataclass(frozen=True)
class Simulation:
    output: bytes
    cycles: int
    spare_ram: int  # bytes that neither the variables nor the stack reached


@cache
def simulator() -> bytes:
    source = support("simulator.c")
    try:
        return build_for_host(source, [*source, "-lsimavr"], ["-O1"])
    except BuildFailed as error:
        if "simavr" not in str(error):
            raise
        raise MissingExtra(
            "simavr's library is not installed. On Debian, run: apt install libsimavr-dev"
        ) from None


def simulate_avr(elf: bytes, given: bytes, chip: str, typed: str = "") -> Simulation:
    """simulator.c says how the chip gets `given` and `typed`."""
    with folder_with({"simulator.exe": simulator(), "firmware.elf": elf}) as folder:
        command = (folder / "simulator.exe", chip, "firmware.elf", typed)
        output, said = execute(folder, *command, given=given)
    cycles, spare = said.split()[-2:]
    return Simulation(output, int(cycles), int(spare))
