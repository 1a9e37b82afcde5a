"""The flash and RAM that a model needs as C, without a compiler.

Tables and buffers are counted. The figures for code and stack are upper bounds on what GCC 12
makes at -Os for Cortex-M0+, Cortex-M4 and RV32IMC, and a test holds them against the linker.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from hitref.spec import Model
from hitref_export.c.limits import check, check_streaming
from hitref_export.c.source import label_bytes
from hitref_export.c.tables import Tables, tables_of

BASE_CODE = 2100  # with the division from libgcc, on a core that needs it
CODE_FOR = {
    "HAS_CENTRE": 80,
    "HAS_GATHERED": 130,
    "HAS_MAXIMUM": 170,
    "HAS_SUMS": 300,
    "HAS_WIDE": 250,
}
STREAM_CODE = 1320
STREAM_CODE_FOR = {"HAS_SUMS": 100, "HAS_WIDE": 500}
LONG_SCORE_CODE = 120
WINDOW_STACK, LEVEL_STACK, STREAM_STACK = 380, 4, 224


@dataclass(frozen=True)
class Footprint:
    """In bytes."""

    flash: int  # code, tables and labels
    ram: int  # samples, scores, the work buffer or the stream, and stack


def aligned(size: int) -> int:
    return -(-size // 4) * 4


def flash_of(model: Model, tables: Tables) -> int:
    def code_for(parts: dict[str, int]) -> int:
        return sum(size for part, size in parts.items() if tables.settings[part])

    code = BASE_CODE + code_for(CODE_FOR)
    code += STREAM_CODE + code_for(STREAM_CODE_FOR) if tables.stream else 0
    code += LONG_SCORE_CODE * (tables.score == np.int64)
    labels = sum(4 + aligned(len(label_bytes(label)) + 1) for label in model.labels)
    return code + sum(aligned(array.nbytes) for array in tables.arrays.values()) + labels


def ram_of(model: Model, tables: Tables) -> int:
    members = (tables.stream or tables.work).values()
    state = sum(aligned(dtype.itemsize * prod(shape)) for dtype, shape in members)
    width = np.dtype(model.precision).itemsize
    samples = width * model.window.channels * (1 if tables.stream else model.window.length)
    results = tables.score.itemsize * len(model.labels) or width * model.n_features
    levels = int(tables.settings["MOST_LEVELS"])
    stack = STREAM_STACK if tables.stream else WINDOW_STACK + LEVEL_STACK * levels
    return state + aligned(samples) + aligned(results) + stack


def footprint(model: Model, *, streaming: bool = False) -> Footprint:
    """What it takes to quantise and classify windows or, with `streaming`, a stream.

    The flash is for all of `to_c(model, streaming=streaming)`, even if the linker drops nothing.
    """
    check(model)
    if streaming:
        check_streaming(model)
    tables = tables_of(model, streaming)
    return Footprint(flash_of(model, tables), ram_of(model, tables))
