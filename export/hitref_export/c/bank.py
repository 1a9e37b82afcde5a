"""A model's bands as C: the tables that runtime/hitref-bands.h reads, and its instructions.

The loops of hitref-filters.h are assembly, so their counts are exact. The other prices are upper
bounds on what GCC 12 makes for a Cortex-M4 at -Os and -O2, and a test holds them to the emulator.
"""

import numpy as np

from hitref.spec.bands import LOWPASS_TAPS
from hitref.spec.model import SAMPLE_TYPE, Array, Bands, Model

Members = dict[str, tuple[np.dtype, tuple[int, ...]]]  # of a struct: the type and shape of each
# The macros and the constant arrays that one part of the runtime reads.
Part = tuple[dict[str, int | str], dict[str, Array]]

# For each call, channel, octave and band of a frame, and for each point that is halved or kept.
FRAME, CHANNEL, OCTAVE, BAND, HALVED, KEPT = 50, 15, 75, 26, 10, 6
# For each position of an octave's kernels, and for each band at it. Then the same for each tap.
POSITION, OUTPUTS, FOLDED_TAP, TAP = 16, 14, 1.75, 1.375
PUSH, PUSHED_SAMPLE, TAKEN_SAMPLE, CLEARED_POINT = 11, 6, 5, 4
RING_FRAME, RING_LEVEL = 14, 15


def kept_points(bands: Bands) -> int:
    """Those of earlier frames that an octave's kernels, or its low-pass filter, still read."""
    return max(bands.kernels.shape[-1] - min(bands.strides), LOWPASS_TAPS - 2)


def row_points(bands: Bands) -> int:
    return sum(kept_points(bands) + (bands.frame >> k) for k in range(len(bands.strides)))


def bank_tables(model: Model, bands: Bands) -> Part:
    counts, taps = np.bincount(bands.octave_of), bands.kernels.shape[-1]
    settings: dict[str, int | str] = {
        "BANDS": len(bands.kernels),
        "LENGTH_IN": model.window.length,
        "CHANNELS_IN": model.window.channels,
        "NO_OFFSET": not model.window.offset.any(),
        "FRAME": bands.frame,
        "OCTAVES": len(bands.strides),
        "TAPS": taps,
        "KEPT": kept_points(bands),
        "WIDEST_OCTAVE": int(counts.max()),
        "DEPTH": bands.depth,
        "LEAST_PEAK": bands.least_peak,
        "TIME_FIRST": 0,
    }
    return settings, {
        "lowpass": bands.lowpass.astype(np.int16),
        "strides": np.array(bands.strides, np.int16),
        "octave_sizes": counts.astype(np.uint8),
        "band_kernels": bands.kernels[..., : taps // 2].ravel(),
        "trims": bands.trims.astype(np.uint8),
    }


def bank_members(model: Model, bands: Bands) -> Members:
    """The points follow words, since the assembly reads them two words at a time."""
    inner = model.inner.window
    return {
        **dict.fromkeys(("filled", "oldest", "missing"), (np.dtype(np.int32), ())),
        "points": (np.dtype(np.int16), (model.window.channels, row_points(bands))),
        "ring": (np.dtype(np.uint8), (inner.length, inner.channels)),
    }


def level_members(model: Model) -> Members:
    inner = model.inner.window
    return {"levels": (np.dtype(SAMPLE_TYPE[model.precision]), (inner.channels * inner.length,))}


def stack_bytes(bands: Bands) -> int:
    """What the deepest function holds in arrays: an octave's sums, and the folded points."""
    return int(4 * np.bincount(bands.octave_of).max() + 2 * bands.kernels.shape[-1])


def frame_instructions(model: Model, bands: Bands) -> float:
    """At the end of a frame."""
    taps, each = bands.kernels.shape[-1], float(CHANNEL)
    outputs = OUTPUTS + TAP * taps + (taps % 16 > 0)
    for octave, count in enumerate(np.bincount(bands.octave_of).tolist()):
        points = bands.frame >> octave
        each += OCTAVE + KEPT * kept_points(bands) + HALVED * points * (octave > 0) + BAND * count
        if count:
            each += (
                points // bands.strides[octave] * (POSITION + FOLDED_TAP * taps + count * outputs)
            )
    return FRAME + model.window.channels * each


def reading_instructions(model: Model) -> int:
    """For a push that ends no frame."""
    return PUSH + PUSHED_SAMPLE * (model.window.channels - 1) + 4 * (model.window.channels > 1)


def ring_instructions(model: Model) -> int:
    """From the ring of levels to the samples that the transform takes."""
    inner = model.inner.window
    return FRAME + inner.length * (RING_FRAME + RING_LEVEL * inner.channels)


def bank_instructions(model: Model, bands: Bands) -> float:
    """For a window's readings, whether they come at once or one by one."""
    length, channels = model.window.length, model.window.channels
    frames = -(-length // bands.frame)
    at_once = channels * (TAKEN_SAMPLE * length + CLEARED_POINT * row_points(bands) + 20 * frames)
    taking = max(at_once + FRAME, length * reading_instructions(model))
    return taking + frames * frame_instructions(model, bands) + ring_instructions(model)
