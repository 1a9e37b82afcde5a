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
    ("paper-8k", "multirocket-50000"),
    ("hitref", "paper-8k"),
    *((f"paper-{size} logistic", f"paper-{size}") for size in ("0.5k", "3k", "8k")),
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
    return [{"method": a, "against": b} | summary.paired(found[a], found[b]) for a, b in names]


def training_time() -> Table:
    seconds = summary.scores(select(rows_of("heads", "large"), head="ridge", size="3k"), "seconds")
    ours, theirs = (seconds[method, "3k", "ridge"] for method in ("paper", "minirocket"))
    ratios = [ours[name] / theirs[name] for name in ours]
    spread = {"median ratio": median(ratios), "at most half": sum(r <= 0.5 for r in ratios)}
    return [summary.paired(ours, theirs) | spread]


def by_length(f1: dict[str, Scores]) -> Table:
    """paper-8k's kernels span at most 361 points, whatever the series' length."""
    length = summary.by_set(ResultFile(RESULTS / "sets.csv", ["dataset"]).rows, "length")
    ours, theirs = f1["paper-8k"], f1["minirocket-10000"]
    return [
        {"points": f"{low} to {high}"}
        | summary.paired({n: v for n, v in ours.items() if low <= length[n] <= high}, theirs)
        for low, high in ((1, 180), (181, 720), (721, 3000))
    ]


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
        "F1 against the real peers": pairs(f1, PAIRS),
        "Accuracy against ROCKET's published runs": pairs(
            measured(data, "accuracy"), with_published
        ),
        "F1 of paper-8k against MiniRocket, by series length": by_length(f1),
        "CPU seconds of training: paper-3k against MiniRocket": training_time(),
        "Accuracy with the settings of the authors' repository": authors(),
    }
    for title, table in tables.items():
        print(f"{title}\n\n{summary.markdown(table)}\n")


if __name__ == "__main__":
    main()
