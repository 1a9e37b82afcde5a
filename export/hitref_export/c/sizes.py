"""The flash and RAM that a model needs as C, without a compiler.

Tables and buffers are counted. The figures for code and stack are upper bounds on what GCC 12
makes at -Os for Cortex-M0+, Cortex-M4 and RV32IMC, and a test holds them against the linker.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from hitref.spec import Model
from hitref_export.c.bank import Members, stack_bytes
from hitref_export.c.limits import check
from hitref_export.c.source import label_names
from hitref_export.c.tables import Tables, tables_of

# The bytes of code that a model takes if it has all these parts, on each of the three cores.
CODE = {
    (): (1420, 1320, 1380),  # with the division from libgcc, on a core that needs it
    ("UNROLL",): (40, 670, 40),
    ("HAS_DIFFERENCE",): (30, 130, 30),
    ("HAS_SUMS",): (220, 300, 240),
    ("HAS_SUMS", "HAS_DIFFERENCE"): (150, 305, 160),
    ("HAS_GATHERED",): (110, 110, 85),
    ("HAS_UNEVEN",): (70, 50, 85),
    ("HAS_BLOCKS",): (160, 90, 160),
    ("HAS_MAXIMUM",): (445, 235, 265),
    ("HAS_WIDE",): (75, 180, 300),
    ("HAS_PEAKS",): (60, 65, 60),
    ("SIGNALS",): (290, 240, 400),
    ("HAS_PLACES",): (70, 85, 55),
    ("HAS_TAKES",): (1860, 1430, 1860),
    ("STRETCHES",): (210, 230, 300),
    ("BANDS",): (900, 1000, 900),
    ("BANDS", "streams"): (260, 220, 260),
    ("NO_OFFSET",): (-100, -100, -100),
    ("LABELS",): (135, 180, 185),
    ("LARGEST_GAP",): (110, 110, 110),
    ("HAS_CENTRE",): (60, 60, 60),
    ("BOXES",): (190, 220, 220),
    ("packed",): (260, 220, 295),
    ("long",): (300, 250, 300),
    ("CAN_STREAM",): (900, 925, 1150),
    ("CAN_STREAM", "deep"): (255, 230, 305),
    ("CAN_STREAM", "HAS_DIFFERENCE"): (290, 195, 260),
    ("CAN_STREAM", "HAS_SUMS"): (60, 150, 100),
    ("CAN_STREAM", "HAS_MAXIMUM"): (260, 260, 300),
    ("CAN_STREAM", "HAS_WIDE"): (300, 420, 400),
}
WINDOW_STACK = {(): 304, ("HAS_GATHERED",): 44, ("HAS_WIDE",): 48, ("HAS_MAXIMUM",): 32}
STREAM_STACK = {(): 192, ("packed",): 72, ("long",): 32, ("HAS_WIDE",): 40}
LEVEL_STACK = 4
TAP_CODE, BANK_STACK = 6, 200  # for each tap of a band, and beside the arrays on the stack


@dataclass(frozen=True)
class Footprint:
    """In bytes."""

    flash: int  # code, tables and labels
    ram: int  # samples, scores, the work buffer or the stream, and stack


def aligned(size: int) -> int:
    return size + -size % 4


def for_parts(sizes: Mapping[tuple[str, ...], Any], tables: Tables) -> int:
    """Add up the sizes of the parts that the model has, and give the largest core's sum."""
    has = tables.settings | {
        "streams": tables.settings["CAN_STREAM"],
        "CAN_STREAM": tables.settings["CAN_STREAM"] and "BANDS" not in tables.settings,
        "packed": tables.settings.get("WEIGHT_BITS", 8) != 8,
        "long": tables.score == np.int64,
        "deep": int(tables.settings["MOST_LEVELS"]) > 2,
    }
    return int(np.sum([sizes[parts] for parts in sizes if all(map(has.get, parts))], axis=0).max())


def flash_of(model: Model, tables: Tables) -> int:
    labels = sum(4 + aligned(len(name) + 1) for name in label_names(model))
    arrays = sum(aligned(array.nbytes) for array in tables.arrays.values())
    unrolled = TAP_CODE * int(tables.settings.get("TAPS", 0))
    return for_parts(CODE, tables) + unrolled + arrays + labels


def size_of(members: Members) -> int:
    return sum(aligned(dtype.itemsize * prod(shape)) for dtype, shape in members.values())


def work_bytes(model: Model, work_share: float = 1) -> int:
    """The size of `PREFIX_work`."""
    tables = tables_of(model, False, work_share)
    return 4 * tables.words + size_of(tables.work)


def ram_of(model: Model, tables: Tables) -> int:
    state = size_of(tables.stream or tables.work)
    width, sample = (np.dtype(name).itemsize for name in (model.precision, model.sample_precision))
    samples = sample * model.window.channels * (1 if tables.stream else model.window.length)
    results = tables.score.itemsize * len(model.labels) or width * model.n_features
    buffers = state + aligned(samples) + aligned(results)
    if tables.stream and not model.bands:
        return buffers + for_parts(STREAM_STACK, tables)
    stack = for_parts(WINDOW_STACK, tables) + LEVEL_STACK * int(tables.settings["MOST_LEVELS"])
    if model.bands:
        stack = max(stack, BANK_STACK + stack_bytes(model.bands))
    return buffers + 4 * tables.words + stack


def footprint(model: Model, *, streaming: bool = False) -> Footprint:
    """What it takes to quantize and classify windows or, with `streaming`, a stream.

    The flash is for all of `to_c(model, streaming=streaming)`, even if the linker drops nothing.
    """
    check(model, streaming=streaming)
    tables = tables_of(model, streaming)
    return Footprint(flash_of(model, tables), ram_of(model, tables))
