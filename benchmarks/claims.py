"""Print the tables of docs/results.md, from the rows of `benchmarks.paper` and `.accuracy`."""

from pathlib import Path
from statistics import median

from benchmarks import archive
from benchmarks.paper import RESULTS
from benchmarks.results import Results
from hitref_cli.experiments import summary
from hitref_cli.experiments.results import ResultFile, Row, select
from hitref_cli.experiments.runner import KEYS
from hitref_cli.experiments.summary import Scores, Table

# Each is (hitref's or the paper's method, the other). The head is ridge unless named.
PAIRS = (
    ("paper-8k", "rocket-20k"),
    ("paper-8k logistic", "rocket-20k"),
    ("hitref", "rocket-20k"),
    ("paper-0.5k", "minirocket-504"),
    ("paper-3k", "minirocket-3k"),
    ("paper-3k logistic", "minirocket-3k"),
    ("paper-8k", "minirocket-10000"),
    ("paper-8k logistic", "minirocket-10000"),
    ("hitref", "paper-8k"),
)


def rows_of(*experiments: str) -> list[Row]:
    return [row for name in experiments for row in ResultFile(RESULTS / f"{name}.csv", KEYS).rows]


def measured(data: Path, column: str) -> dict[str, Scores]:
    """By method, "f1" or "accuracy" on each UCR set, as a mean over the seeds."""
    found = {
        f"{method}-{size} {head}".removesuffix(" ridge"): by_name
        for (method, size, head), by_name in summary.scores(
            rows_of("heads", "large", "rocket"), column
        ).items()
    }
    others = Results("accuracy", ["archive", "method", "dataset", "seed"]).select(archive="ucr")
    for (method,), rows in summary.grouped(others, "method").items():
        found[method] = summary.by_set(rows, column)
    if column == "accuracy":
        published = archive.published(data, "ucr").items()
        found["rocket-published"] = {name: row["ROCKET"] for name, row in published}
    return found


def pairs(found: dict[str, Scores], names: tuple[tuple[str, str], ...]) -> Table:
    ready = [(a, b) for a, b in names if a in found and b in found]
    return [{"method": a, "against": b} | summary.paired(found[a], found[b]) for a, b in ready]


def training_time() -> Table:
    seconds = summary.scores(select(rows_of("heads", "large"), head="ridge", size="3k"), "seconds")
    ours, theirs = (seconds[method, "3k", "ridge"] for method in ("paper", "minirocket"))
    ratios = [ours[name] / theirs[name] for name in ours]
    spread = {"median ratio": median(ratios), "at most half": sum(r <= 0.5 for r in ratios)}
    return [summary.paired(ours, theirs) | spread]


def every_head() -> dict[str, Table]:
    """On the sets where the slow heads ran too."""
    names = {row["dataset"] for row in select(rows_of("heads"), head="forest")}
    rows = [row for row in select(rows_of("heads"), method="paper") if row["dataset"] in names]
    f1 = summary.with_best(summary.scores(rows, "f1"))
    tests = [
        summary.named(variant) | summary.paired(f1[variant], f1[*variant[:2], "ridge"])
        for variant in f1
        if variant[2] != "ridge"
    ]
    return {"Every head": next(iter(summary.heads(rows).values())), "F1 against ridge": tests}


def detectors() -> Table:
    f1 = summary.scores(select(rows_of("one-class"), method="paper", size="0.5k"), "f1")
    rls = f1.pop(("paper", "0.5k", "rls"))
    return [{"against": variant[2]} | summary.paired(rls, f1[variant]) for variant in f1]


def authors() -> Table:
    accuracy = summary.by_set(select(rows_of("heads"), method="authors"), "accuracy")
    return [{name: accuracy[name] for name in ("Coffee", "GunPoint", "ItalyPowerDemand")}]


def main() -> None:
    data = archive.parser(__doc__).parse_args().data
    f1, tables = measured(data, "f1"), {}
    for name, summarise in summary.SUMMARIES.items():
        rows = rows_of(name)
        seeds = len({row["seed"] for row in rows})
        tables |= {f"{name}, {seeds} seed(s): {k}": v for k, v in summarise(rows).items()}
    with_published = tuple((ours, "rocket-published") for ours, _ in PAIRS[:3])
    tables |= {
        **every_head(),
        "One class: F1 of RLS at 0.5k": detectors(),
        "F1 against the real peers": pairs(f1, PAIRS),
        "Accuracy against ROCKET's published runs": pairs(
            measured(data, "accuracy"), with_published
        ),
        "CPU seconds of training: paper-3k against MiniRocket": training_time(),
        "Accuracy with the settings of the authors' repository": authors(),
    }
    for title, table in tables.items():
        print(f"{title}\n\n{summary.markdown(table)}\n")


if __name__ == "__main__":
    main()
