"""Pack a model into the bytes that `runtime.py.in` reads. Every number is little-endian."""

import struct
from dataclasses import dataclass

import numpy as np

from hitref.spec import Branch, LinearHead, Model
from hitref.spec.few_bits import weight_codes
from hitref.spec.model import Array

BIAS = 1 << 26  # as in the runtime
PPV = 255


@dataclass(frozen=True)
class PackedBranch:
    table: bytes
    row_points: int  # in all its rows
    outputs: int


def pack_branch(branch: Branch, length: int) -> PackedBranch:
    """A header, the channels, where each term starts, and then each kernel with its thresholds.

    Channels whose weights are the same but for their sign are added into one row first. A term
    is one tap of one row. A kernel is stored as the change of each term's weight from the last.
    """
    kernels, counts = np.unique(branch.kernel_of, return_counts=True)
    rows: dict[bytes, int] = {}
    columns, channels = [np.zeros((len(kernels), 0), np.int8)], []
    for channel, weights in zip(
        branch.channels, branch.weights[kernels].swapaxes(0, 1), strict=True
    ):
        if weights.any():
            sign = int(weights[weights != 0][0])
            if (key := (sign * weights).tobytes()) not in rows:
                rows[key] = len(rows)
                columns.append(sign * weights)
            channels.append(struct.pack("<HHb", channel, rows[key], sign))

    outputs = branch.outputs(length)
    before = branch.padding[0]
    points = outputs + branch.offsets[-1]
    starts = np.add.outer(points * np.arange(len(rows)), branch.offsets).ravel()
    changes = np.diff(np.hstack(columns), axis=0, prepend=0)
    shift = PPV if branch.pooling == "ppv" else branch.shift
    sizes = len(channels), len(kernels), len(starts), outputs, points, len(rows)
    parts = [
        struct.pack("<8iB", *sizes, branch.difference, before, shift),
        *channels,
        words(starts),
    ]
    for change, thresholds in zip(
        changes, np.split(branch.thresholds, np.cumsum(counts)[:-1]), strict=True
    ):
        parts += [
            bytes((change + 2).tolist()),
            words(np.append(len(thresholds), thresholds + BIAS)),
        ]
    return PackedBranch(b"".join(parts), points * len(rows), outputs)


def words(values: Array) -> bytes:
    return values.astype("<u4").tobytes()


def halves(values: Array) -> bytes:
    """Numbers of 16 bits, biased so that none is negative."""
    return (values.astype(np.int32) + 0x8000).astype("<u2").tobytes()


def head_tables(head: LinearHead | None) -> dict[str, object]:
    """Each label's weights fill whole bytes, the first weight in the lowest bits."""
    if head is None:
        return {"_BITS": 8, "_HEAD_BIAS": (), "_CENTRE": b"", "_SHIFTS": b"", "_WEIGHTS": b""}
    codes, shifts = weight_codes(head.weights)
    fields = head.weights.astype(np.int32) + 128 if head.bits == 8 else (codes + 2**head.bits) // 2
    bits = (fields[..., None] >> np.arange(head.bits) & 1).reshape(len(fields), -1)
    return {
        "_BITS": head.bits,
        "_HEAD_BIAS": tuple(head.bias.tolist()),
        "_CENTRE": b"" if head.centre is None else halves(head.centre),
        "_SHIFTS": b"" if head.bits == 8 else bytes(shifts.tolist()),
        "_WEIGHTS": np.packbits(bits, axis=1, bitorder="little").tobytes(),
    }


def box_tables(model: Model) -> dict[str, object]:
    if (rule := model.unknown) is None:
        return {"_BOXES": 0, "_LIMIT": 0, "_WATCHED": b"", "_BOUNDS": b""}
    return {
        "_BOXES": len(rule.low),
        "_LIMIT": rule.limit,
        "_WATCHED": words(rule.watched),
        "_BOUNDS": halves(np.stack([rule.low, rule.high], axis=-1)),
    }
