"""The monitor, which turns readings into events: which way it takes, and what it costs.

The figures for its own code are upper bounds, as those in `sizes` and `timing` are, and a test
holds them against the linker and the emulator.
"""

from math import ceil
from typing import Any

import numpy as np

from hitref.spec import Model
from hitref.spec.monitor import rule_of
from hitref_export.c.bank import reading_instructions
from hitref_export.c.limits import streaming_obstacle
from hitref_export.c.sizes import Footprint, aligned, footprint
from hitref_export.c.timing import (
    OFFSET,
    QUANTIZE_POINT,
    answer_instructions,
    instructions,
    push_instructions,
)

CODE, STACK = 720, 88  # bytes
# Instructions: for a push and each of its channels, for each sample that is moved along, and for
# the rule and each of its labels.
PUSH, CHANNEL, MOVE, RULE, LABEL = 40, 18, 6, 70, 75


def push_and_hop(model: Model, streams: bool) -> tuple[int, int]:
    """The instructions of the slowest push, which ends a hop, and those of all a hop's pushes."""
    window, hop = model.window, rule_of(model).hop
    rounding = QUANTIZE_POINT["exact"] - OFFSET * bool(model.bands and not window.offset.any())
    push = PUSH + window.channels * (CHANNEL + rounding)
    answer = RULE + LABEL * (len(model.labels) + 1)
    if not streams:
        moved = (window.channels * window.length - hop) * (hop < window.length)
        answer += instructions(model) + MOVE * moved
        return push + answer, hop * push + answer
    answer, most = answer + answer_instructions(model), push_instructions(model)
    usual = reading_instructions(model) if model.bands else most  # if it ends no frame
    frames = hop // model.frame
    return push + most + answer, hop * push + frames * most + (hop - frames) * usual + answer


def feeds_stream(model: Model) -> bool:
    """Whether a stream is cheaper at the model's hop than whole windows are. With bands it saves
    holding a window of readings, and so always is."""
    if model.bands or streaming_obstacle(model):
        return model.bands is not None
    return push_and_hop(model, True)[1] < push_and_hop(model, False)[1]


def monitor_footprint(model: Model) -> Footprint:
    """What a program takes that calls the monitor, with the whole model."""
    inner, sums = footprint(model, streaming=feeds_stream(model)), len(model.labels) + 1
    frame = aligned(np.dtype(model.sample_precision).itemsize * model.window.channels)
    # The sums lie in the monitor and a row like them on the stack; a reading is of floats.
    own = 2 * 4 * sums + 16 + frame + 4 * model.window.channels
    return Footprint(inner.flash + CODE + 4 * sums + aligned(sums), inner.ram + own + STACK)


def monitor_costs(model: Model) -> dict[str, Any]:
    """On a Cortex-M4, with the rounding of each reading."""
    streams, size, hop = feeds_stream(model), monitor_footprint(model), rule_of(model).hop
    slowest, total = push_and_hop(model, streams)
    each, rate = total / hop, model.window.rate
    return {
        "hop": hop,
        "monitor_keeps": "bands" if model.bands else "counts" if streams else "samples",
        "monitor_flash_bytes": size.flash,
        "monitor_ram_bytes": size.ram,
        "instructions_per_reading": ceil(each),
        **({"instructions_per_second": ceil(each * rate)} if rate else {}),
        "slowest_push_instructions": slowest,
    }
