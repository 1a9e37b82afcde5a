"""Reduce an experiment's rows to the paper's tables. A set's score is its mean over the seeds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean, pvariance
from typing import Any

import numpy as np
from scipy.stats import wilcoxon

from hitref_cli.console import printable
from hitref_cli.experiments.catalogue import MUL_FEATURES, PUBLISHED_MUL, SVMS, TREES
from hitref_cli.experiments.results import Row

Scores = dict[str, float]  # by set
Variant = tuple[str, str, str]  # method, size, head
Table = list[dict[str, Any]]

HIGH, LOW = 0.85, 0.65
BANDS = (f">= {HIGH}", "between", f"< {LOW}")


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def by_set(rows: Iterable[Row], column: str) -> Scores:
    groups = grouped(rows, "dataset").items()
    return {name: fmean(float(row[column]) for row in group) for (name,), group in groups}


def variants(rows: Iterable[Row]) -> dict[Variant, list[Row]]:
    """The paper's own method first, and each method from few features to many."""
    groups = grouped(rows, "method", "size", "head")
    order = sorted(groups, key=lambda v: (not v[0].startswith("paper"), v[0], float(v[1][:-1])))
    return {variant: groups[variant] for variant in order}


def scores(rows: Iterable[Row], column: str) -> dict[Variant, Scores]:
    return {variant: by_set(group, column) for variant, group in variants(rows).items()}


def named(variant: Variant) -> dict[str, Any]:
    return {"method": "-".join(variant[:2]), "head": variant[2]}


def bands(by_name: Scores) -> dict[str, int]:
    """How many sets fall in each of the paper's bands."""
    high = sum(value >= HIGH for value in by_name.values())
    low = sum(value < LOW for value in by_name.values())
    return dict(zip(BANDS, (high, len(by_name) - high - low, low), strict=True))


def paired(ours: Scores, theirs: Scores) -> dict[str, Any]:
    """Wilcoxon's two-sided signed-rank test over the sets that both have, ties left out."""
    names = sorted(ours.keys() & theirs.keys())
    # Rounding keeps the noise of a mean from breaking a tie.
    gaps = np.round([ours[name] - theirs[name] for name in names], 10)
    return {
        "sets": len(names),
        "first": fmean(ours[name] for name in names),
        "second": fmean(theirs[name] for name in names),
        "higher": int((gaps > 0).sum()),
        "lower": int((gaps < 0).sum()),
        "p": float(wilcoxon(gaps[gaps != 0]).pvalue) if gaps.any() else 1.0,
    }


def comparisons(found: Mapping[Variant, Scores]) -> Table:
    """The paper's method against each other one of the same size and head."""
    return [
        named(ours) | {"against": theirs[0]} | paired(found[ours], found[theirs])
        for ours in found
        for theirs in found
        if ours[0].startswith("paper") and theirs != ours and theirs[1:] == ours[1:]
        if found[ours].keys() & found[theirs].keys()
    ]


def with_best(f1: Mapping[Variant, Scores]) -> dict[Variant, Scores]:
    """Add the paper's "SVM" and "trees": on each set, the best of the family on the test split."""
    result: dict[Variant, Scores] = {}
    for (method, size, head), by_name in f1.items():
        result[method, size, head] = by_name
        if head in SVMS + TREES:
            best = result.setdefault(
                (method, size, "best SVM" if head in SVMS else "best trees"), {}
            )
            best |= {name: max(value, best.get(name, 0)) for name, value in by_name.items()}
    return result


def heads(rows: Sequence[Row]) -> dict[str, Table]:
    f1, accuracy = scores(rows, "f1"), scores(rows, "accuracy")
    table = [
        named(variant)
        | {"sets": len(by_name), "F1": fmean(by_name.values())}
        | {"accuracy": fmean(accuracy[variant].values()) if variant in accuracy else None}
        | bands(by_name)
        for variant, by_name in with_best(f1).items()
    ]
    return {"Presets by heads, and sets by F1": table, "F1, set by set": comparisons(f1)}


def means(rows: Sequence[Row], **columns: str) -> dict[str, float]:
    return {title: fmean(by_set(rows, column).values()) for title, column in columns.items()}


def scaling(rows: Sequence[Row]) -> dict[str, Table]:
    table = [
        {"set": group[0]["dataset"], **named(variant), "features": int(group[0]["features"])}
        | means(group, F1="f1", accuracy="accuracy", seconds="seconds")
        for variant, group in variants(rows).items()
    ]
    return {"F1 and CPU seconds of training, by feature count": table}


def variance_over_noise(rows: Iterable[Row]) -> Scores:
    """Of F1 across the noise levels, within each seed."""
    variances = defaultdict(list)
    for (name, _), group in grouped(rows, "dataset", "seed").items():
        variances[name].append(pvariance([float(row["f1"]) for row in group]))
    return {name: fmean(values) for name, values in variances.items()}


def noise(rows: Sequence[Row]) -> dict[str, Table]:
    groups = variants(rows)
    levels = [
        named(variant)
        | {f"{snr} dB": means(at, f1="f1")["f1"] for (snr,), at in grouped(group, "snr").items()}
        for variant, group in groups.items()
    ]
    variances = {variant: variance_over_noise(group) for variant, group in groups.items()}
    return {
        "F1 by signal-to-noise ratio": levels,
        "F1 over all ratios, set by set": comparisons(scores(rows, "f1")),
        "Variance of F1 across the ratios, set by set": comparisons(variances),
    }


def one_class(rows: Sequence[Row]) -> dict[str, Table]:
    def table(column: str, **shown: str) -> Table:
        return [
            named(variant)
            | {"sets": len(by_name := by_set(group, column))}
            | means(group, **shown)
            | bands(by_name)
            for variant, group in variants(rows).items()
        ]

    return {
        "One class, and sets by F1": table("f1", F1="f1", AUROC="auroc"),
        "One class, and sets by recall": table("recall", recall="recall", detected="detected"),
        "F1, set by set": comparisons(scores(rows, "f1")),
    }


def paper_mul(rows: Sequence[Row]) -> dict[str, Table]:
    f1 = scores(rows, "f1")
    names = sorted({row["dataset"] for row in rows})
    columns = {"-".join(variant[:2]): by_name for variant, by_name in f1.items()}
    for at, size in enumerate(MUL_FEATURES):
        columns[f"published-{size}"] = {name: PUBLISHED_MUL[name][at] for name in names}
    table: Table = [{"set": name} | {k: v.get(name) for k, v in columns.items()} for name in names]
    table.append({"set": "mean"} | {k: fmean(v.values()) for k, v in columns.items()})
    return {"F1 of paper-mul, beside the paper's own": table, "F1, set by set": comparisons(f1)}


SUMMARIES: dict[str, Callable[[Sequence[Row]], dict[str, Table]]] = {
    "heads": heads,
    "scaling": scaling,
    "noise": noise,
    "one-class": one_class,
    "paper-mul": paper_mul,
}


def markdown(table: Table) -> str:
    """Aligned, so that it also reads in a terminal."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.1e}" if 0 < abs(value) < 0.005 else f"{value:.3f}"
        return "" if value is None else printable(value).replace("|", r"\|")

    columns = list(dict.fromkeys(column for row in table for column in row))
    lines = [columns, *([cell(row.get(column)) for column in columns] for row in table)]
    widths = [max(3, *map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
