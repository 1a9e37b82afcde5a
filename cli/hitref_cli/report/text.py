"""An evaluation as lines for a terminal."""

import click

from hitref.evaluation import Classification, Evaluation
from hitref.evaluation.outcome import Facts
from hitref.training.holdout import WAYS, WORDS
from hitref_cli.console import figure, phrase, print_table

MOST_ROWS = 5  # groups or recordings; the JSON has them all
WIDEST_MATRIX = 20
HELD_OUT = dict(zip(WAYS, WORDS, strict=True))  # "group" is "whole groups"
SHARES = {
    "balanced_accuracy": "Balanced accuracy",
    "weighted_f1": "Weighted F1",
    "unknown_rate": "Answered unknown",
    "accuracy_when_known": "Accuracy of the rest",
    "false_alarm_rate": "False-alarm rate",
    "detection_rate": "Detection rate",
    "auroc": "AUROC",
    "f1": "F1 of normal",
}


def input_line(facts: Facts) -> str:
    names = f" ({phrase(facts['channel_names'][:12])}{', ...' * (facts['channels'] > 12)})"
    text = f"{facts['channels']} channel(s){names if facts['channel_names'] else ''}"
    rate = f" at {figure(facts['rate'])} Hz" if facts["rate"] else ""
    return f"{text} of {facts['length']:,} points{rate} (rule: {facts['length_rule']})"


def bands_line(facts: Facts) -> str:
    loudness = "kept" if facts["keeps_loudness"] else "ignored"
    shape = "{bands} for each channel, in {frames:,} frames of {frame:,} samples".format(**facts)
    return f"{shape}; a window's loudness is {loudness}"


def figure_lines(figures: Facts, title: str, scope: str) -> dict[str, str]:
    """`title` is such as "Test", and `scope` says on what the figures were measured."""
    if "targets" in figures:
        return error_lines(figures["targets"], title, scope)
    if "alarm_rate" in figures:
        lines = {f"{title} alarms": f"{figures['alarm_rate']:.4f} of {scope}"}
    else:
        lines = {f"{title} accuracy": f"{figures['accuracy']:.4f} on {scope}"}
    lines |= {name: f"{figures[key]:.4f}" for key, name in SHARES.items() if key in figures}
    return lines | event_lines(figures, title)


def event_lines(figures: Facts, title: str) -> dict[str, str]:
    """What the monitor reported of whole recordings: events, alarms or changes of label."""
    if "events" not in figures:
        return {}
    lines = {}
    if figures["events"]:
        shares = [
            (name, figures[f"event_{name.lower()}"]) for name in ("recall", "precision", "F1")
        ]
        said = ", ".join(f"{name} {share:.3f}" for name, share in shares if share is not None)
        lines[f"{title} events"] = (
            f"{figures['events_found']:,} of {figures['events']:,} found; {said}"
        )
    lines["False events"] = f"{figures['false_events']:,}; --rate would give them for each hour"
    if (hourly := figures["false_events_per_hour"]) is not None:
        minutes = f"{figures['false_events']:,} in {60 * figures['hours']:,.1f} minutes"
        lines["False events"] = f"{hourly:,.1f} an hour ({minutes})"
    if (delay := figures["delay_samples"]) is not None:
        seconds = figures["delay_seconds"]
        time = f"{delay:,.0f} samples" if seconds is None else f"{figure(seconds)} s"
        lines["Delay"] = f"{time} from an event's start, on average"
    return lines


def error_lines(targets: list[Facts], title: str, scope: str) -> dict[str, str]:
    lines = {}
    for one in targets:
        of = f" of {one['target']}" if len(targets) > 1 else ""
        lines[f"{title} RMSE{of}"] = f"{figure(one['rmse'])} on {scope} {by_mean(one, 'rmse')}"
        if "mae" in one:
            lines[f"Mean absolute error{of}"] = f"{figure(one['mae'])} {by_mean(one, 'mae')}"
    return lines


def by_mean(errors: Facts, name: str) -> str:
    return f"(always predicting the mean: {figure(errors[f'baseline_{name}'])})"


def spread_line(evaluation: Evaluation) -> dict[str, str]:
    measure, folds = evaluation.outcome.MEASURE, evaluation.folds
    if len(folds) < 2:
        return {}
    values = [fold[measure] for fold in folds]
    name, form = ("RMSE", figure) if measure == "rmse" else (measure, "{:.4f}".format)
    return {
        f"Over {len(folds)} folds": f"{name} from {form(min(values))} to {form(max(values))}, "
        f"with a standard deviation of {form(evaluation.figures[f'{measure}_std'])}"
    }


def print_tables(evaluation: Evaluation) -> None:
    if evaluation.replayed and (counts := evaluation.replayed.details()["event_labels"]):
        print_table("Events", [list(counts[0]), *(list(row.values()) for row in counts)])
    if isinstance(evaluation.outcome, Classification):
        print_confusion(evaluation.outcome)
    for kind, parts in (("group", evaluation.groups), ("recording", evaluation.recordings)):
        rows = [row_of(kind, part) for part in parts[:MOST_ROWS] if part.get("accuracy") != 1]
        if rows and len(parts) > 1:
            title = f"The worst of {len(parts):,} {kind}s"
            print_table(title, [list(rows[0]), *(list(row.values()) for row in rows)])


def row_of(kind: str, part: Facts) -> dict[str, str]:
    row = {kind: part[kind], "series": phrase(part["series"])}
    if "rmse" in part:
        return row | {"RMSE": figure(part["rmse"]), "by the mean": figure(part["baseline_rmse"])}
    mistake = part.get("commonest_mistake")
    said = "{actual} as {predicted} ({series:,})".format(**mistake) if mistake else ""
    return row | {"accuracy": f"{part['accuracy']:.4f}", "commonest mistake": said}


def print_confusion(outcome: Classification) -> None:
    rows, columns = outcome.row_names, outcome.column_names
    if len(columns) > WIDEST_MATRIX:
        mistakes = [(rows[a], columns[p], n) for (a, p), n in outcome.mistakes()[:WIDEST_MATRIX]]
        print_table("The commonest mistakes", [("actual", "predicted", "series"), *mistakes])
        click.echo(f"  The matrix of {len(columns):,} labels is too wide to print; --json has it.")
        return
    header: list[object] = list(columns)
    names: list[object] = list(rows)
    if sum(len(str(label)) + 2 for label in columns) > 70:  # then numbers stand for the labels
        header = [*range(1, len(outcome.labels) + 1), *columns[len(outcome.labels) :]]
        names = [f"{number} {label}" for number, label in enumerate(rows, 1)]
    counts = outcome.confusion_matrix().tolist()
    body = [[name, *(n or "." for n in row)] for name, row in zip(names, counts, strict=True)]
    title = "Confusion matrix (a row is the actual label, a column the predicted one)"
    print_table(title, [["", *header], *body])
