"""Link exported files with driver.c, and run series through the result."""

import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hitref.spec import Model
from hitref.spec.model import Array, Floats
from hitref_conformance.backend import Outputs
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.toolchain import CORES, SUPPORT, build_firmware, build_for_host


class ProgramFailed(ValueError):
    """The compiled model crashed, or a sanitizer stopped it."""


@dataclass(frozen=True)
class Sources:
    """The files that were exported from a model."""

    model: Model
    files: Mapping[str, str]
    prefix: str = "model"

    @property
    def prefix_flags(self) -> list[str]:
        """How a C file that serves any model, such as driver.c, learns this one's names."""
        return [
            f'-DMODEL_HEADER="{self.prefix}.h"',
            f"-DNAME(name)={self.prefix}_##name",
            f"-DSETTING(name)={self.prefix.upper()}_##name",
        ]

    @property
    def width(self) -> int:
        """Of the driver's `results`."""
        return self.model.n_features + len(self.model.labels) + 1

    def with_driver(self) -> tuple[dict[str, str], list[str]]:
        """All the files, and those to compile."""
        driver = {"hitref-driver.c": (SUPPORT / "driver.c").read_text("ascii")}
        return {**self.files, **driver}, [f"{self.prefix}.c", *driver]

    def outputs(self, results: Array) -> Outputs:
        features, scores, labels = np.split(results, [self.model.n_features, -1], axis=1)
        return Outputs(features, scores, labels[:, 0]) if self.model.labels else Outputs(features)


class HostRunner:
    """Runs a separate process, so that a crash is a message. One call is one stream."""

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        self.sources = sources
        self.program = build_for_host(*sources.with_driver(), [*sources.prefix_flags, *flags])

    def __call__(self, series: Floats) -> Outputs:
        with TemporaryDirectory(prefix="hitref-") as folder:
            path = Path(folder, "model")
            path.write_bytes(self.program)
            path.chmod(0o700)
            given = series.astype(np.float32).tobytes()
            done = subprocess.run([path], input=given, capture_output=True)
        if done.returncode or len(done.stdout) != 8 * len(series) * self.sources.width:
            said = [
                line for line in done.stderr.decode(errors="replace").split("\n") if ":" in line
            ]
            cause = said[0] if said else f"exit status {done.returncode}, {len(done.stdout)} bytes"
            raise ProgramFailed(f"the compiled model failed: {cause}")
        results = np.frombuffer(done.stdout, np.int64).reshape(-1, self.sources.width)
        return self.sources.outputs(results)


class EmulatedRunner:
    def __init__(self, sources: Sources, core: str, flags: Sequence[str]) -> None:
        self.sources = sources
        flags = [*sources.prefix_flags, *flags]
        elf = build_firmware(CORES[core], *sources.with_driver(), flags, roots=["run"])
        self.firmware = Firmware(CORES[core], elf)

    def __call__(self, series: Floats) -> Outputs:
        results = np.empty((len(series), self.sources.width), np.int64)
        for window, result in zip(series.astype(np.float32), results, strict=True):
            self.firmware.write("series", window)
            self.firmware.call("run")
            result[:] = self.firmware.read("results", np.int64, len(result))
        return self.sources.outputs(results)
