"""What a model costs on a core: sizes from the linker, stack and instructions from the emulator."""

import re
from collections.abc import Sequence

import numpy as np

from hitref import spec
from hitref.spec.model import Floats
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.programs import trace_on_m55
from hitref_conformance.c.runners import SERIES, HeliumRunner, Sources, request
from hitref_conformance.c.toolchain import CORES, build_firmware, support
from hitref_export.c import Footprint, to_c
from hitref_export.c.monitor import feeds_stream

DECLARED = re.compile(r"^(?!typedef|static)\w.*?(model_\w+)[(\[]", re.MULTILINE)


def link(
    model: spec.Model,
    core: str,
    flags: Sequence[str],
    buffers: Sequence[str],
    streaming: bool = False,
) -> Firmware:
    """Everything that the model's header declares, and these buffers of application.c."""
    sources = Sources(model, to_c(model, streaming=streaming))
    files = {**sources.files, **support("application.c")}
    roots = [*DECLARED.findall(files["model.h"]), *buffers]
    units, flags = ["model.c", "hitref-application.c"], [*sources.prefix_flags, *flags]
    return Firmware(CORES[core], build_firmware(CORES[core], files, units, flags, roots))


def linked_footprint(
    model: spec.Model, core: str, window: Floats, streaming: bool = False
) -> Footprint:
    """What `hitref_export.c.footprint` bounds. The window is run to find the stack's depth."""
    verb, result = ("predict", "scores") if model.labels else ("features", "features")
    inputs = ("stream", "frame") if streaming else ("samples", "work")
    firmware = link(model, core, ["-Os"], [*inputs, result], streaming)
    samples = spec.quantize(model, window[None])[0]
    if streaming:
        firmware.call("model_stream_reset", "stream")
        for frame in samples.T[:8]:
            firmware.write("frame", frame)
            firmware.call("model_stream_push", *inputs)
        firmware.call(f"model_stream_{verb}", "stream", result)
    else:
        firmware.write("samples", samples)
        firmware.call(f"model_{verb}", *inputs, result)
    return Footprint(firmware.flash, firmware.ram + firmware.stack_used())


def linked_monitor(model: spec.Model, core: str, flags: Sequence[str]) -> Firmware:
    """The monitor, just reset, with all of the model that it needs."""
    names = ["monitor", "reading", "monitor_reset", "monitor_push"]
    firmware = link(model, core, [*flags, "-DMONITOR"], names, feeds_stream(model))
    firmware.call("monitor_reset")
    return firmware


def count_on_m55(model: spec.Model, window: Floats, flags: Sequence[str]) -> int:
    """The instructions of `predict` on a Cortex-M55, from its first to its return."""
    runner = HeliumRunner(Sources(model, to_c(model, streaming=False)), flags)
    if np.any(runner(window[None]).scores != spec.scores(model, window[None])):
        raise ValueError("the Cortex-M55's scores are not the specification's")
    asked = request(SERIES, model.window.length, window.astype(np.float32).tobytes())
    functions = trace_on_m55(runner.elf, asked)
    first = functions.index("model_predict")
    return functions.index(functions[first - 1], first) - first


class Counted:
    """A model as exported, on a Cortex-M4. Each method counts what `hitref_export.c` bounds."""

    def __init__(self, model: spec.Model, flags: Sequence[str], streaming: bool = False) -> None:
        self.model = model
        self.verb, self.result = ("predict", "scores") if model.labels else ("features", "features")
        buffers = ["samples", "work", self.result, *["stream", "frame"] * streaming]
        self.firmware = link(model, "cortex-m4", flags, buffers, streaming)

    def window(self, window: Floats) -> int:
        self.firmware.write("samples", spec.quantize(self.model, window[None]))
        return self.firmware.count(f"model_{self.verb}", "samples", "work", self.result)

    def push(self, window: Floats) -> int:
        """The dearest of the pushes that end this window and start its next lap."""
        frames = spec.quantize(self.model, window[None])[0].T
        self.firmware.call("model_stream_reset", "stream")
        counts = []
        for time, frame in enumerate([*frames, frames[-1], frames[-1]]):
            self.firmware.write("frame", frame)
            step = self.firmware.count if time >= len(frames) - 1 else self.firmware.call
            counts.append(step("model_stream_push", "stream", "frame"))
        return max(counts[-3:])

    def window_by_pushes(self, window: Floats) -> int:
        """All the pushes of one window, and its answer."""

        def push_all() -> None:
            for frame in spec.quantize(self.model, window[None])[0].T:
                self.firmware.write("frame", frame)
                self.firmware.call("model_stream_push", "stream", "frame")

        self.firmware.call("model_stream_reset", "stream")
        return self.firmware.count_during(push_all) + self.answer()

    def answer(self) -> int:
        """After `push`."""
        return self.firmware.count(f"model_stream_{self.verb}", "stream", self.result)


def count_on_m4(model: spec.Model, X: Floats, flags: Sequence[str]) -> list[int]:
    """The instructions of each of these windows."""
    return list(map(Counted(model, flags).window, X))
