"""What a model costs on a core: sizes from the linker, stack and instructions from the emulator."""

import re
from collections.abc import Sequence

from hitref import spec
from hitref.spec.model import Floats
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.runners import Sources
from hitref_conformance.c.toolchain import CORES, SUPPORT, build_firmware
from hitref_export.c import Footprint, to_c

DECLARED = re.compile(r"^(?!typedef)\w.*?(model_\w+)[(\[]", re.MULTILINE)


def link(
    model: spec.Model,
    core: str,
    flags: Sequence[str],
    buffers: Sequence[str],
    streaming: bool = False,
) -> Firmware:
    """Everything that the model's header declares, and these buffers of application.c."""
    sources = Sources(model, to_c(model, streaming=streaming))
    files = {**sources.files, "application.c": (SUPPORT / "application.c").read_text("ascii")}
    roots = [*DECLARED.findall(files["model.h"]), *buffers]
    units, flags = ["model.c", "application.c"], [*sources.prefix_flags, *flags]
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
