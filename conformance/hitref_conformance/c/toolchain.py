"""The cores that exported C is checked on, and how to compile for each."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from hitref.extras import MissingExtra
from hitref_conformance.child import split_command

ARM_GCC = "gcc-arm-none-eabi"


class BuildFailed(ValueError):
    """The compiler or the linker refused the files."""


@dataclass(frozen=True)
class Core:
    compiler: str
    flags: tuple[str, ...]
    package: str  # in Debian
    cpu: str  # unicorn's name for it

    @property
    def is_arm(self) -> bool:
        return "-mthumb" in self.flags


def cortex(name: str, cpu: str) -> Core:
    flags = (f"-mcpu={name}", "-mthumb", "-mfloat-abi=soft")
    return Core("arm-none-eabi-gcc", flags, ARM_GCC, cpu)


CORES = {
    # The M0 and the M0+ share one instruction set, ARMv6-M.
    "cortex-m0plus": cortex("cortex-m0plus", "UC_CPU_ARM_CORTEX_M0"),
    "cortex-m4": cortex("cortex-m4", "UC_CPU_ARM_CORTEX_M4"),
    "rv32": Core(
        "riscv64-unknown-elf-gcc",
        ("-march=rv32imc", "-mabi=ilp32"),
        "gcc-riscv64-unknown-elf",
        "UC_CPU_RISCV32_SIFIVE_E31",
    ),
}
M55 = Core("arm-none-eabi-gcc", ("-mcpu=cortex-m55", "-mthumb", "-mfloat-abi=hard"), ARM_GCC, "")


def support(*names: str) -> dict[str, str]:
    """Files of this package, by names that no exported file has."""
    return {f"hitref-{name}": (files(__package__) / name).read_text("ascii") for name in names}


def require_program(name: str, package: str) -> None:
    if shutil.which(name) is None:
        raise MissingExtra(f"{name} is not installed. On Debian, run: apt install {package}")


def build(
    command: list[str], package: str, sources: Mapping[str, str], units: Iterable[str]
) -> bytes:
    """Compile and link these of the sources in a folder of their own, and return the program."""
    require_program(command[0], package)
    with TemporaryDirectory(prefix="hitref-") as folder:
        for name, text in sources.items():
            Path(folder, name).write_text(text, "utf-8")
        libraries = ["-lgcc"] if "-nostdlib" in command else []
        done = subprocess.run(
            [*command, "-pipe", *units, *libraries, "-o", "hitref-program.exe"],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode:
            lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
            causes = [line for line in lines if "error" in line or "undefined" in line]
            raise BuildFailed(f"{command[0]} failed: {(causes or lines)[0]}")
        return Path(folder, "hitref-program.exe").read_bytes()


def build_for_host(sources: Mapping[str, str], units: Iterable[str], flags: Iterable[str]) -> bytes:
    """With the compiler that the CC environment variable names, or else cc."""
    compiler = split_command(os.environ.get("CC", "")) or ["cc"]
    return build([*compiler, *flags], "gcc", sources, units)


def build_for_avr(
    chip: str, sources: Mapping[str, str], units: Iterable[str], flags: Iterable[str]
) -> bytes:
    lean = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
    return build(["avr-gcc", f"-mmcu={chip}", *lean, *flags], "gcc-avr avr-libc", sources, units)


def build_for_xtensa(
    sources: Mapping[str, str], units: Iterable[str], flags: Iterable[str]
) -> bytes:
    """A program for QEMU's user mode. Debian's only Xtensa compiler is for the lx106."""
    bare = ["-ffreestanding", "-nostdlib", "-static", "-ffunction-sections", "-Wl,--gc-sections"]
    command = ["xtensa-lx106-elf-gcc", *bare, *flags]
    return build(command, "gcc-xtensa-lx106", {**sources, **support("xtensa.h")}, units)


def build_firmware(
    core: Core,
    sources: Mapping[str, str],
    units: Iterable[str],
    flags: Iterable[str],
    roots: Iterable[str],
    script: str = "firmware.ld",
) -> bytes:
    """An ELF file with no C library, which holds only what the symbols in `roots` need."""
    bare = ["-ffreestanding", "-nostdlib", "-ffunction-sections", "-fdata-sections"]
    link = [f"-Thitref-{script}", "-Wl,--gc-sections,--entry=0"]
    link += [f"-Wl,--require-defined={symbol}" for symbol in roots]
    command = [core.compiler, *core.flags, *bare, *link, *flags]
    return build(command, core.package, {**sources, **support(script)}, units)
