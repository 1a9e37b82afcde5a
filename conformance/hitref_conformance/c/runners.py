"""Link exported files with driver.c, and run series through the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_conformance.backend import Declined, Outputs, Runner
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.programs import ProgramFailed, run_on_host, run_on_m55, simulate_avr
from hitref_conformance.c.toolchain import (
    CORES,
    M55,
    build_firmware,
    build_for_avr,
    build_for_host,
    support,
)
from hitref_export.c import footprint

PLATFORMS = ("c", *CORES, "cortex-m55", "avr")
# The AVR with the most RAM. The runtime reads its tables from the first 64 KB of flash.
AVR_CHIP, AVR_RAM, AVR_FLASH = "atmega1284p", 16_000, 32_767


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


class DrivenRunner:
    """A model linked with driver.c. Subclasses say how it is built, and how it is run."""

    has_doubles = True

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        self.model = model = sources.model
        labels, values = len(model.labels), bool(model.regression) and self.has_doubles
        self.ends = list(accumulate([model.n_features, labels, bool(labels), labels * values]))
        self.files = {**sources.files, **support("driver.c", "port.h", "board.h")}
        self.units = [f"{sources.prefix}.c", "hitref-driver.c"]
        self.flags = [*sources.prefix_flags, f"-DRESULTS={self.ends[-1]}", *["-DVALUES"] * values]
        self.flags += flags

    def run(self, series: Floats) -> bytes:
        raise NotImplementedError

    def __call__(self, series: Floats) -> Outputs:
        sent = self.run(series.astype(np.float32))
        if len(sent) != 8 * len(series) * self.ends[-1]:
            raise ProgramFailed(f"the compiled model failed: it gave {len(sent)} bytes")
        results = np.frombuffer(sent, np.int64).reshape(-1, self.ends[-1])
        features, scores, labels, values = np.split(results, self.ends[:-1], axis=1)
        if self.model.regression:
            return Outputs(features, scores, values=values.view(float) if values.size else None)
        return Outputs(features, scores, labels[:, 0]) if self.model.labels else Outputs(features)


class HostRunner(DrivenRunner):
    """Runs a separate process, so that a crash is a message. One call is one stream."""

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        super().__init__(sources, flags)
        self.program = build_for_host(self.files, self.units, self.flags)

    def run(self, series: Floats) -> bytes:
        return run_on_host(self.program, series.tobytes())


class EmulatedRunner(DrivenRunner):
    def __init__(self, sources: Sources, core: str, flags: Sequence[str]) -> None:
        super().__init__(sources, flags)
        elf = build_firmware(CORES[core], self.files, self.units, self.flags, roots=["main"])
        self.firmware = Firmware(CORES[core], elf)

    def run(self, series: Floats) -> bytes:
        sent = []
        for window in series:
            self.firmware.write("series", window)
            self.firmware.call("main")
            sent.append(self.firmware.read("results", np.int64, self.ends[-1]).tobytes())
        return b"".join(sent)


class HeliumRunner(DrivenRunner):
    """Unicorn has no Cortex-M55, so QEMU runs this one."""

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        super().__init__(sources, ["-DUNDER_QEMU", *flags])
        self.elf = build_firmware(M55, self.files, self.units, self.flags, ["vectors"], "board.ld")

    def run(self, series: Floats) -> bytes:
        return run_on_m55(self.elf, series.tobytes())[0]


class AvrRunner(DrivenRunner):
    has_doubles = False  # its double has 32 bits

    def __init__(self, sources: Sources, flags: Sequence[str]) -> None:
        super().__init__(sources, flags)
        model = sources.model
        size = footprint(model, streaming="-DSTREAM" in flags)
        ram = size.ram + 6 * model.window.channels * model.window.length + 2 * model.n_features
        if ram > AVR_RAM or size.flash > AVR_FLASH:
            raise Declined(
                f"an AVR runs up to {AVR_FLASH:,} bytes of model in {AVR_RAM:,} bytes of RAM, "
                f"but this one takes {size.flash:,} and, with its input and output, {ram:,}"
            )
        self.elf = build_for_avr(AVR_CHIP, self.files, self.units, self.flags)

    def run(self, series: Floats) -> bytes:
        return simulate_avr(self.elf, series.tobytes(), AVR_CHIP).output


def runner_on(platform: str, sources: Sources, flags: Sequence[str]) -> Runner:
    """`platform` is one of `PLATFORMS`."""
    if platform in CORES:
        return EmulatedRunner(sources, platform, flags)
    return {"c": HostRunner, "cortex-m55": HeliumRunner, "avr": AvrRunner}[platform](sources, flags)
