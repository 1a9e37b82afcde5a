"""Compile a peer for a Cortex-M4 with its floating-point unit, and count what a window costs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hitref.spec.model import Array, Integers
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.toolchain import CORES, build_firmware

FLAGS = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
M4F = replace(CORES["cortex-m4"], flags=FLAGS)
WINDOWS = 12  # that are run on the emulator


def table(kind: str, name: str, values: Array) -> str:
    """A constant C array."""
    entries = (f"{v!r}f" if kind == "float" else str(v) for v in np.ravel(values).tolist())
    return f"static const {kind} {name}[] __attribute__((aligned(4))) = {{{', '.join(entries)}}};\n"


def costs(
    source: str, generated: Mapping[str, str], samples: Array, expected: Integers
) -> dict[str, Any]:
    """Of `classify` in this C file, whose labels must be those that were scored."""
    files = {name: Path(__file__).with_name(name).read_text() for name in (source, "spectra.h")}
    files |= generated
    flags = ["-O2", "-fno-math-errno", "-fno-tree-loop-distribute-patterns"]
    firmware = Firmware(M4F, build_firmware(M4F, files, [source], flags, ["classify", "samples"]))
    counts, rows = [], np.linspace(0, len(samples) - 1, WINDOWS).astype(int)
    for row in rows:
        firmware.write("samples", samples[row])
        counts.append(firmware.count("classify"))
        if firmware.call("classify") != expected[row]:
            raise SystemExit(f"{source} gives another label than the host does, for window {row}")
    return {"instructions": round(np.mean(counts)), "flash": firmware.flash}
