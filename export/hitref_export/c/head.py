"""The tables and settings that hitref-head.h reads: weights, confidence and "unknown"."""

import numpy as np

from hitref.spec import LinearHead, Model
from hitref.spec.few_bits import weight_codes
from hitref.spec.model import SAMPLE_RANGE, Array, Integers, Unknown

HALVINGS = 24  # of a label's odds, after which the confidence leaves it out

# The macros and the constant arrays that one part of the runtime reads.
Part = tuple[dict[str, int | str], dict[str, Array]]


def narrowest(*values: Array | list[int]) -> np.dtype:
    """The smallest signed type, of 16 bits or more, that holds all these values."""
    largest = max(int(np.abs(part).max()) for part in values)
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)


def row_size(head: LinearHead) -> int:
    """The runtime weighs four features at a time or, with few bits, eight."""
    features = head.weights.shape[1]
    return features + -features % (4 if head.bits == 8 else 8)


def stored_rows(head: LinearHead) -> tuple[str, Array]:
    """How the first row of weights is held, and the rows that are stored."""
    weights = head.weights
    if len(weights) > 1 and not weights[0].any():
        return "ZERO", weights[1:]
    if len(weights) == 2 and (weights[0] == -weights[1]).all():
        return "NEGATED", weights[1:]
    return "STORED", weights


def score_type(model: Model) -> np.dtype:
    """int32 if no sum can pass it. A 16-bit count is at most the number of outputs."""
    if not isinstance(head := model.head, LinearHead):
        return np.dtype(np.int32)
    peak = -SAMPLE_RANGE[model.precision][0]
    counted = model.precision == "int16" and head.centre is None
    length = model.window.length
    largest = [
        b.outputs(length) if counted and b.pooling == "ppv" else peak for b in model.branches
    ]
    inputs = np.repeat(largest, [len(branch.thresholds) for branch in model.branches])
    reach = np.abs(head.weights) @ inputs + np.abs(head.bias.astype(np.int64))
    return narrowest(reach, [2**15])


def packed(weights: Integers, bits: int) -> Array:
    """For each eight features, their shifts, and a byte of signs for each label and bit."""
    codes, shifts = weight_codes(weights)
    signs = (codes + 2**bits - 1)[:, None] // 2 >> np.arange(bits)[::-1, None] & 1
    planes = np.packbits(signs.reshape(-1, len(shifts)), axis=1, bitorder="little")
    nibbles = (shifts[::2] | shifts[1::2] << 4).reshape(-1, 4)
    return np.hstack([nibbles, planes.T]).astype(np.uint8).ravel()


def confidence_tables(sharpness: float, score: np.dtype) -> Part:
    """Gaps between scores are shifted until the one that halves the odds fills 15 bits."""
    halving, width = np.log(2) / sharpness, 8 * score.itemsize
    shift = int(np.clip(14 - np.floor(np.log2(halving)), 1 - width, 20))
    decays = -np.log1p(-(0.5 ** np.arange(1, 9))) / sharpness * 2.0**shift
    settings: dict[str, int | str] = {
        "LARGEST_GAP": f"UINT{width}_C({min(int(np.ceil(HALVINGS * halving)), 2**width - 1)})",
        "GAP_DOWN": max(0, -shift),
        "GAP_UP": max(0, shift),
    }
    return settings, {"decays": decays.round().clip(1, 2**15).astype(np.uint16)}


def box_tables(rule: Unknown, precision: str, places: Integers) -> Part:
    """The watched features come in fours; those added lie within every box."""
    spare = [(0, 0), (0, -len(rule.watched) % 4)]
    watched = np.pad(np.argsort(places)[rule.watched], spare[1])
    least, greatest = SAMPLE_RANGE[precision]
    arrays = {
        "watched": watched.astype(narrowest(watched)),
        "lows": np.pad(rule.low, spare, constant_values=least).astype(precision).ravel(),
        "highs": np.pad(rule.high, spare, constant_values=greatest).astype(precision).ravel(),
    }
    return {"BOXES": len(rule.low), "WATCHED": len(watched), "LARGEST_DISTANCE": rule.limit}, arrays


def head_tables(model: Model, head: LinearHead, places: Integers) -> Part:
    """Features come in the groups' order. Those that pad them are 0, so their weights may be 1."""
    first_row, rows = stored_rows(head)
    padding = [(0, 0), (0, row_size(head) - len(places))]
    rows = np.pad(rows[:, places], padding, constant_values=1)
    weights = rows.ravel() if head.bits == 8 else packed(rows, head.bits)
    arrays = {"weights": weights, "biases": head.bias}
    if head.centre is not None:
        arrays["centres"] = head.centre[places]
    settings: dict[str, int | str] = {
        "ROW_SIZE": row_size(head),
        "WEIGHT_BITS": head.bits,
        "FIRST_ROW": first_row,
        "HAS_CENTRE": head.centre is not None,
        "HAS_TARGETS": model.regression is not None,
        "BOXES": 0,
    }
    parts = [] if model.regression else [confidence_tables(model.sharpness, score_type(model))]
    parts += [box_tables(model.unknown, model.precision, places)] if model.unknown else []
    for more_settings, more_arrays in parts:
        settings, arrays = settings | more_settings, arrays | more_arrays
    return settings, arrays
