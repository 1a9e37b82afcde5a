"""Run the C that computes the bands for an NPU, in front of the graph that starts at them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from hitref.spec import Model
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.c.programs import ProgramFailed, run_on_host
from hitref_conformance.c.runners import numbers_from
from hitref_conformance.c.toolchain import build_for_host, support
from hitref_export.targets import BAND_FILES, Target

FLAGS = ("-std=c99", "-Os")


def together(model: Model, files: Mapping[str, bytes], target: Target, graph: Runner) -> Runner:
    """Compile the C for this computer, and give the graph what that writes."""
    sources = {name: files[name].decode(errors="replace") for name in BAND_FILES}
    sources |= support("bands.c", "port.h")
    program = partial(
        run_on_host, build_for_host(sources, [BAND_FILES[1], "hitref-bands.c"], FLAGS)
    )
    bands, frames = model.inner.window.channels, model.inner.window.length

    def run(series: Floats) -> Outputs:
        sent = numbers_from(
            program, [np.float32(series).tobytes()], len(series) * 2 * bands * frames
        )
        whole, streamed = sent.reshape(len(series), 2, -1).swapaxes(0, 1).astype(np.float32)
        if not np.array_equal(whole, streamed):
            raise ProgramFailed("the bands of a stream are not those of the whole window")
        if target.time_first:
            return graph(np.ascontiguousarray(whole.reshape(-1, frames, bands).swapaxes(1, 2)))
        return graph(whole.reshape(-1, bands, frames))

    return run
