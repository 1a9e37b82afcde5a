"""A model's tables, as the memory files and the widths that the Verilog core takes."""

from collections.abc import Iterable, Sequence

import numpy as np

from hitref.outputs import MARK
from hitref.spec import LinearHead, Model
from hitref.spec.few_bits import weight_codes
from hitref.spec.model import SAMPLE_RANGE
from hitref_export.verilog.limits import hadamard_form


def memory(fields: dict[str, int], rows: Iterable[Sequence[int]]) -> str:
    """A file for `$readmemh`. `fields` gives each field's bits; all but the first fill digits."""
    lines = [f"// {MARK}. Each line: {', '.join(fields)}."]
    for row in rows:
        pairs = zip(row, fields.values(), strict=True)
        lines.append("_".join(f"{int(n) % 2**bits:0{-(-bits // 4)}x}" for n, bits in pairs))
    return "\n".join(lines) + "\n"


def widths(model: Model, head: LinearHead) -> dict[str, int]:
    """The core's parameters. No sum and no score can pass its width."""
    top = -SAMPLE_RANGE[model.precision][0]
    sizes = [branch.weights[0].size for branch in model.branches]
    reach = np.abs(head.weights).sum(axis=1) * top + np.abs(head.bias.astype(np.int64))
    return {
        "bits": top.bit_length(),
        "channels": model.window.channels,
        "length": model.window.length,
        "branches": len(sizes),
        "taps": sum(sizes),
        "order": max(2, *(len(branch.offsets) for branch in model.branches)),
        "sum_bits": (max(sizes) * top + 1).bit_length() + 1,
        "features": model.n_features,
        "labels": len(model.labels),
        "label_bits": 8 if len(model.labels) <= 256 else 16,
        "weight_bits": head.bits,
        "score_bits": max(int(reach.max()), top).bit_length() + 1,
    }


def transform_memories(model: Model) -> dict[str, str]:
    """An age counts time steps back from the newest sample, for the output that enters."""
    branches, taps, thresholds = [], [], list[tuple[int, int]]()
    for branch in model.branches:
        form = hadamard_form(branch)
        assert form
        first_age = branch.offsets[-1] - branch.padding[1]
        for channel, sign in zip(branch.channels, form[1], strict=True):
            line = 2 * channel + branch.difference
            taps += [(sign < 0, i, line, first_age - at) for i, at in enumerate(branch.offsets)]
        # A threshold beyond every output may come nearer, and then fits the comparator.
        reach = branch.weights[0].size * -SAMPLE_RANGE[model.precision][0]
        limits = branch.thresholds.clip(-reach - 1, reach)
        thresholds += zip(form[0][branch.kernel_of], limits, strict=True)
        outputs, oldest = branch.outputs(model.window.length), first_age + branch.difference
        branches.append((outputs, oldest, len(taps) - 1, len(thresholds) - 1))
    of_branch = dict.fromkeys(["outputs", "age of oldest sample", "last tap", "last feature"], 16)
    return {
        "branches": memory(of_branch, branches),
        "taps": memory({"negate": 8, "place in kernel": 8, "delay line": 16, "age": 16}, taps),
        "thresholds": memory({"kernel": 8, "threshold": 32}, thresholds),
    }


def head_memories(head: LinearHead, score_bits: int) -> dict[str, str]:
    digits, shifts = head.weights.astype(np.int64), np.zeros(head.weights.shape[1], int)
    if head.bits < 8:  # an odd number as digits of -1 and 1, which are stored as 0 and 1
        codes, shifts = weight_codes(head.weights)
        digits = (codes + 2**head.bits - 1) // 2
    return {
        "weights": memory({"weight, label after label": head.bits}, digits.reshape(-1, 1)),
        "shifts": memory({"a feature's shift": 3}, shifts[:, None]),
        "biases": memory({"a label's bias": score_bits}, head.bias[:, None]),
    }
