"""What a model costs on a core: sizes from the linker, stack and instructions from the emulator."""

from collections.abc import Sequence

from hitref import spec
from hitref.spec.model import Floats
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.runners import Sources
from hitref_conformance.c.toolchain import CORES, SUPPORT, build_firmware
from hitref_export.c import Footprint, to_c

WINDOW = ("model_quantize", "model_predict", "samples", "work")
STREAM = ("model_stream_reset", "model_stream_push", "model_stream_predict", "frame", "stream")


def link(model: spec.Model, core: str, flags: Sequence[str], roots: Sequence[str]) -> Firmware:
    """The model with the buffers of application.c. Only what `roots` need is kept."""
    sources = Sources(model, to_c(model))
    files = {**sources.files, "application.c": (SUPPORT / "application.c").read_text("ascii")}
    kept = [*roots, "model_quantize_reading", "model_labels", "scores"]
    units, flags = ["model.c", "application.c"], [*sources.prefix_flags, *flags]
    return Firmware(CORES[core], build_firmware(CORES[core], files, units, flags, kept))


def linked_footprint(
    model: spec.Model, core: str, window: Floats, streaming: bool = False, level: str = "-Os"
) -> Footprint:
    """What `hitref_export.c.footprint` bounds. The window is run to find the stack's depth."""
    firmware = link(model, core, [level], STREAM if streaming else WINDOW)
    if streaming:
        firmware.call("model_stream_reset", "stream")
        firmware.call("model_stream_push", "stream", "frame")
        firmware.call("model_stream_predict", "stream", "scores")
    else:
        firmware.write("samples", spec.quantize(model, window[None]))
        firmware.call("model_predict", "samples", "work", "scores")
    return Footprint(firmware.flash, firmware.ram + firmware.stack_used())
