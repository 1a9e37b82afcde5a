"""The table of docs/data.md."""

from benchmarks.results import recorded
from benchmarks.tables import Table


def speed() -> Table:
    results = recorded("reading")
    yield ["Data", "Once", "Ten times"]
    for title, form, reader in (
        ("MotionSense's 156 logs, 73 MB", "folder", "hitref"),
        ("FordB as `.tsv`, 20 MB", "tsv", "hitref"),
        ("by `numpy.loadtxt`", "tsv", "loadtxt"),
        ("by `pandas.read_csv`", "tsv", "pandas"),
        ("as `.ts`", "ts", "hitref"),
        ("as `.arff`", "arff", "hitref"),
        ("as a log", "log", "hitref"),
    ):
        cells = (
            [results.mean(f"{reader}_{what}", format=form, copies=copies) for what in ("s", "mb")]
            for copies in (1, 10)
        )
        yield [title, *(f"{seconds:.2g} s, {megabytes:,.0f} MB" for seconds, megabytes in cells)]
