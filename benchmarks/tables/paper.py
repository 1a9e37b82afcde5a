"""The tables of docs/results.md, from the rows of `benchmarks.paper` and `benchmarks.accuracy`."""

from collections.abc import Iterable
from functools import cache
from statistics import fmean, median

from benchmarks.results import recorded
from benchmarks.tables import Table
from hitref_cli.experiments import summary
from hitref_cli.experiments.catalogue import MUL_FEATURES, PUBLISHED_MUL
from hitref_cli.experiments.results import Row, select
from hitref_cli.experiments.summary import HIGH, Scores, paired

# The paper's shares of its sets, in percent. Heads: with high F1 at 0.5k and at 3k features.
PUBLISHED_HEADS = {
    "ridge": (40, 52),
    "logistic": (46, 54),
    "best SVM": (47, 53),
    "best trees": (19, 19),
}
# Detectors: with high F1, and with high recall.
PUBLISHED_DETECTORS = {"rls": (43, 99), "sklearn-rbf": (10, 7), "sklearn-linear": (11, 10)}


@cache
def rows_of(*experiments: str) -> list[Row]:
    return [row for name in experiments for row in recorded(f"paper/{name}").rows]


def mean(scores: Scores, digits: int = 3) -> str:
    return f"{fmean(scores.values()):.{digits}f}"


def p_value(ours: Scores, theirs: Scores) -> str:
    p = paired(ours, theirs)["p"]
    return "" if ours is theirs else "< 0.001" if p < 0.001 else f"{p:.{2 if p >= 0.01 else 3}f}"


def shares(columns: Iterable[Scores], published: tuple[int, ...] | None) -> list[str]:
    ours = [f"{fmean(value >= HIGH for value in scores.values()):.0%}" for scores in columns]
    return [f"{a} ({b}%)" for a, b in zip(ours, published, strict=True)] if published else ours


def peers() -> Table:
    f1 = summary.scores(rows_of("heads", "large", "rocket"), "f1")
    for size in ("504", "10000"):
        rows = recorded("accuracy").select(archive="ucr", method=f"minirocket-{size}")
        f1["minirocket", size, "ridge"] = summary.by_set(rows, "f1")
    yield ["Preset", "Against", "Sets", "F1", "Theirs", "Sets up, down", "p"]
    for size, title, method, their_size in (
        ("0.5k", "Cut-down, 504", "cut-down", "0.5k"),
        ("3k", "Cut-down, 3,780", "cut-down", "3k"),
        ("8k", "Cut-down, 7,560", "cut-down", "8k"),
        ("0.5k", "MiniRocket, 504", "minirocket", "504"),
        ("3k", "MiniRocket, 3,192", "minirocket", "3k"),
        ("8k", "MiniRocket, 10,000", "minirocket", "10000"),
        ("8k", "ROCKET, 20,000", "rocket", "20k"),
    ):
        ours, theirs = f1["paper", size, "ridge"], f1[method, their_size, "ridge"]
        test = paired(ours, theirs)
        means = f"{test['first']:.3f}", f"{test['second']:.3f}"
        sides = f"{test['higher']}, {test['lower']}"
        yield [f"`paper-{size}`", title, str(test["sets"]), *means, sides, p_value(ours, theirs)]


def time() -> Table:
    seconds = summary.scores(select(rows_of("heads", "large"), head="ridge", size="3k"), "seconds")
    ours, theirs = (seconds[method, "3k", "ridge"] for method in ("paper", "minirocket"))
    ratios = [ours[name] / theirs[name] for name in ours]
    yield ["Sets", "Median time, over MiniRocket's", "Sets at half or less"]
    yield [str(len(ratios)), f"{median(ratios):.2f}", str(sum(ratio <= 0.5 for ratio in ratios))]


def heads() -> Table:
    names = {row["dataset"] for row in select(rows_of("heads"), head="forest")}
    rows = [row for row in select(rows_of("heads"), method="paper") if row["dataset"] in names]
    f1 = {key[1:]: scores for key, scores in summary.with_best(summary.scores(rows, "f1")).items()}
    yield ["Head", "F1, 0.5k", "3k", "8k", "High F1, 0.5k", "3k", "p against ridge, 3k"]
    svms = "svm-linear", "svm-rbf", "svm-poly", "svm-sigmoid", "best SVM"
    for head in ("ridge", "logistic", *svms, "tree", "boosting", "forest", "best trees"):
        sizes = [f1.get((size, head)) for size in ("0.5k", "3k", "8k")]
        high = shares((f1["0.5k", head], f1["3k", head]), PUBLISHED_HEADS.get(head))
        p = "" if "best" in head else p_value(f1["3k", head], f1["3k", "ridge"])
        yield [head, *(mean(scores) if scores else "" for scores in sizes), *high, p]


def noise() -> Table:
    groups = summary.variants(select(rows_of("noise"), head="ridge"))
    variances = {key[0]: summary.variance_over_noise(rows) for key, rows in groups.items()}
    yield ["Method", "F1, 20 dB", "35 dB", "50 dB", "Variance", "p"]
    for (method, *_), rows in groups.items():
        levels = (mean(summary.by_set(select(rows, snr=snr), "f1")) for snr in (20, 35, 50))
        own = variances[method]
        yield [method, *levels, mean(own, 4), p_value(own, variances["paper"])]


def detectors() -> Table:
    rows = select(rows_of("one-class"), size="0.5k")
    f1, auroc, recall = (summary.scores(rows, column) for column in ("f1", "auroc", "recall"))
    yield ["Detector", "F1", "AUROC", "High F1", "High recall", "p of F1, against `rls`"]
    for key in f1:
        ours = key[0] == "paper"
        high = shares((f1[key], recall[key]), PUBLISHED_DETECTORS.get(key[2]) if ours else None)
        p = p_value(f1[key], f1["paper", "0.5k", "rls"])
        yield [key[2] + ", cut-down" * (not ours), mean(f1[key]), mean(auroc[key]), *high, p]


def paper_mul() -> Table:
    f1 = summary.scores(rows_of("paper-mul"), "f1")
    ours, theirs = (
        [f1[m, size, "ridge"] for size in MUL_FEATURES] for m in ("paper-mul", "multirocket")
    )
    yield ["Mean F1 on the paper's eight sets", *MUL_FEATURES]
    yield ["`paper-mul`", *map(mean, ours)]
    printed = zip(*PUBLISHED_MUL.values(), strict=True)
    yield ["The same, in the paper", *(f"{fmean(column):.3f}" for column in printed)]
    yield ["aeon's MultiRocket", *map(mean, theirs)]
    yield ["p, between our two runs", *map(p_value, ours, theirs)]


def authors() -> Table:
    accuracy = summary.by_set(select(rows_of("heads"), method="authors"), "accuracy")
    reported = {"Coffee": 1.0, "GunPoint": 0.9933, "ItalyPowerDemand": 0.9407}
    yield ["Accuracy", *reported]
    yield ["Our run", *(f"{accuracy[name]:.3f}" for name in reported)]
    yield ["Theirs", *(f"{value:.3f}" for value in reported.values())]
