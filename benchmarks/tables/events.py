"""The tables of docs/events.md."""

from benchmarks.results import recorded
from benchmarks.tables import Table


def total(name: str, dataset: str, column: str) -> float:
    return sum(float(row[column]) for row in recorded(name).select(dataset=dataset))


def found() -> Table:
    yield ["Data", "Recall", "Precision", "F1", "False an hour", "Delay"]
    for name, title in (
        ("gestures", "Gestures: the last third of each recording, 500 features, 5 seeds"),
        ("commands", "Five spoken words of ten: new speakers, new noise at 10 dB"),
    ):
        columns = ("events", "events_found", "false_events", "hours")
        events, right, false, hours = (total("events", name, column) for column in columns)
        shares = right / events, right / (right + false), 2 * right / (events + right + false)
        delay = recorded("events").mean("delay_seconds", dataset=name)
        yield [title, *map("{:.2f}".format, shares), f"{false / hours:.0f}", f"{delay:.1f} s"]


def steadied() -> Table:
    def of(column: str) -> float:
        return total("steadying", "toothbrush", column)

    yield [f"Toothbrushing, with {of('true_changes'):.0f} true changes", "Changes", "Accuracy"]
    for name, title in (
        ("reading", "A label for every reading"),
        ("hop", "A label for every hop"),
        ("steadied", "Steadied"),
    ):
        yield [title, f"{of(f'{name}_changes'):.0f}", f"{of(f'{name}_right') / of('windows'):.3f}"]
