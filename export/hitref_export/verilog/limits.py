"""Which models the Verilog core can hold."""

import numpy as np

from hitref.spec import Branch, Model, hadamard
from hitref.spec.model import Integers
from hitref_export.c import streaming_obstacle
from hitref_export.refusal import Unsupported

MOST_POINTS, MOST_ORDER, MOST_ROWS = 2_047, 32, 2**16


def hadamard_form(branch: Branch) -> tuple[Integers, Integers] | None:
    """Each kernel's row of the Hadamard matrix, and each channel's sign; None if it has none."""
    order, signs = len(branch.offsets), branch.weights[0, :, 0]
    if order.bit_count() > 1 or not signs.all():
        return None
    rows = hadamard(order)[:, None] * signs[:, None]
    matches = (branch.weights[:, None] == rows).all(axis=(2, 3))
    return (matches.argmax(axis=1), signs) if matches.any(axis=1).all() else None


def check(model: Model) -> None:
    if obstacle := streaming_obstacle(model):
        raise Unsupported(
            f"the Verilog core streams, and {obstacle}; train with --streaming --pooling ppv"
        )
    if any(len(b.offsets) > MOST_ORDER or not hadamard_form(b) for b in model.branches):
        raise Unsupported(
            f"the butterfly takes real Hadamard kernels of up to {MOST_ORDER} taps; train on real "
            "channels, with I and Q as two"
        )
    if model.window.length > MOST_POINTS:
        raise Unsupported(
            f"the delay lines hold {MOST_POINTS:,} points, and the window has "
            f"{model.window.length:,}; train with --window {MOST_POINTS}"
        )
    taps = np.sum([branch.weights[0].size for branch in model.branches])
    if max(model.n_features, taps) > MOST_ROWS:
        raise Unsupported(
            f"the core's tables hold {MOST_ROWS:,} features, and as many taps; train with "
            "--features 1000"
        )
