"""Say in words what each feature is."""

import numpy as np

from hitref.spec import Branch, Model


def branch_name(branch: Branch, model: Model) -> str:
    """For example `diff_ch0+2_order16_dilation3_padded`."""
    gaps = np.diff(branch.offsets)
    if len(set(gaps)) <= 1:
        spacing = f"dilation{gaps[0] if len(gaps) else 1}"
    else:
        rising, falling = (gaps[1:] >= gaps[:-1]).all(), (gaps[1:] <= gaps[:-1]).all()
        kind = "increasing" if rising else "decreasing" if falling else "irregular"
        spacing = f"{kind}{branch.offsets[-1] + 1}"
    words = ["diff" if branch.difference else "raw"]
    steps = vars(branch.filter) | {"rectify": 1}
    words += ["abs"] * branch.filter.rectify + [f"{k}{n}" for k, n in steps.items() if n > 1]
    if model.window.channels > 1:
        words.append("ch" + "+".join(map(str, branch.channels)))
    words += [f"order{len(branch.offsets)}", spacing]
    if max(branch.padding) > 0:
        words.append("padded")
    if min(branch.padding) < 0:
        first, dropped = (max(0, -amount) for amount in branch.padding)
        words.append(
            f"points{first}-{branch.points(model.window.length) + branch.difference - 1 - dropped}"
        )
    return "_".join(words)


def feature_names(model: Model) -> list[str]:
    """Unique names, such as `f12_ppv_raw_order16_dilation3_kernel5_above-40`."""
    names: list[str] = []
    for branch in model.branches:
        stem = f"{branch.pooling}_{branch_name(branch, model)}"
        for kernel, threshold in zip(branch.kernel_of, branch.thresholds, strict=True):
            above = "" if branch.pooling == "max" else f"_above{threshold}"
            names.append(f"f{len(names)}_{stem}_kernel{kernel}{above}")
    return names
