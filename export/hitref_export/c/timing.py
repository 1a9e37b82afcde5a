"""The instructions that exported C takes for one window on a Cortex-M4, without a compiler."""

import numpy as np

from hitref.spec import LinearHead, Model
from hitref_export.c.groups import groups_of


def instructions(model: Model) -> int:
    """An estimate for `predict`, from samples to the label."""
    total = 100.0
    for group in groups_of(model):
        rows = np.bincount(group.kernels, minlength=max(2, group.order)).reshape(-1, 2)
        pairs, passes = np.flatnonzero(rows.any(axis=1)), (-(-rows.max(axis=1) // 2)).sum()
        butterflies = sum(len(set(pairs >> level)) for level in range(1, group.levels))
        span = group.branch.offsets[-1]
        filled = group.outputs + span if group.stride else group.outputs * group.order
        each = 3 + group.terms_in_column * (3.3 + 2 * group.branch.difference)
        counting = 5.6 if model.precision == "int8" else 13
        total += 250 + filled * each + passes * (50 + counting * group.outputs)
        total += butterflies * (35 + 3.3 * (group.outputs + span / 6))
    bits = model.head.bits if isinstance(model.head, LinearHead) else 8
    head = 2.5 * len(model.labels) if bits == 8 else 14 + 1.5 * bits * len(model.labels)
    return int(total + model.n_features * (8 + head))
