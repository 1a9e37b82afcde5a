"""`hitref data`"""

from collections import defaultdict
from typing import Any

import click

from hitref.data import describe
from hitref_cli.console import (
    figure,
    json_option,
    print_fields,
    print_json,
    print_table,
    progress_bar,
)
from hitref_cli.options.reading import Reader, data_options
from hitref_cli.options.sections import SectionedCommand

MOST_ROWS = 40  # of classes or groups; the JSON has them all
MOST_NAMED = 5  # files left out for one reason


@click.command("data", cls=SectionedCommand)
@click.argument("data", nargs=-1, required=True)
@click.option("--labels", metavar="FILE", help="DATA's labels, if apart: .npy, or one a line.")
@click.option("--groups", metavar="FILE", help="Likewise, who or what each series is of.")
@json_option
@data_options
def command(
    data: tuple[str, ...], labels: str | None, groups: str | None, as_json: bool, reader: Reader
) -> None:
    """Show what would be read from files and folders, before any training.

    Lists the rate, each column's role, each class and person with its duration, and what was left
    out and why. A stretch is an unbroken run of one label, so a window must be no longer than that.

    \b
    Examples:
      hitref data recordings
      hitref data recordings --pattern '{label}_*/sub_{group}.csv' --window 128
      hitref data session.csv --intervals labels.txt
    """
    with progress_bar() as progress:
        found = describe(data, labels=labels, groups=groups, progress=progress, **reader.given)
    if as_json:
        print_json(found)
        return
    print_fields(heading(found))
    print_columns(found["columns"])
    print_parts("Classes", found["classes"], "label", "groups")
    print_parts("Groups (people, or whatever was recorded)", found["groups"], "group", "classes")
    if found["targets"]:
        ends = ("low", "mean", "high")
        rows = [
            [t["target"], *(figure(t[e], t["high"] - t["low"] or None) for e in ends)]
            for t in found["targets"]
        ]
        print_table("Targets", [["target", *ends], *rows])
    print_left_out(found["left_out"])


def heading(found: dict[str, Any]) -> dict[str, str]:
    units = found["units"] or [""] * len(found["channels"])
    names = [f"{n} ({u})" if u else n for n, u in zip(found["channels"], units, strict=False)]
    series = "none until --window is given"
    if found["series"]:
        lengths = " to ".join(f"{length:,}" for length in sorted(set(found["lengths"])))
        series = f"{found['series']:,} of {lengths} points"
        series += f", {found['test_series']:,} of them for testing" * bool(found["test_series"])
    return {
        "Files": f"{found['files']:,}",
        "Read as": "; ".join(found["read_as"]),
        "Channels": f"{found['n_channels']:,}: {', '.join(names) or 'no names'}",
        "Rate": f"{found['rate']:g} Hz" if found["rate"] else "not known; --rate gives it",
        "Duration": duration(found),
        "Series": series,
    }


def duration(part: dict[str, Any]) -> str:
    if (seconds := part["seconds"]) is None:
        return f"{part['samples']:,} samples"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.1f} min"


def print_columns(columns: list[dict[str, Any]]) -> None:
    """Every column that is no channel, and the first few dozen that are."""
    hidden = {id(one) for one in [one for one in columns if one["role"] == "channel"][MOST_ROWS:]}
    rows = [["column", "name", "role", "range", "reason"]]
    for column in columns:
        if id(column) not in hidden:
            low, high = column["low"], column["high"]
            span = "" if low is None else f"{low:.6g} to {high:.6g}"
            rows.append([column["number"], column["name"], column["role"], span, column["reason"]])
    print_table("Columns", rows)
    if hidden:
        click.echo(f"  and {len(hidden):,} more channels, which --json lists")


def print_parts(title: str, parts: list[dict[str, Any]], name: str, other: str) -> None:
    if not parts:
        return
    counts = [key for key in ("series", other) if any(part[key] for part in parts)]
    keys = [*counts, "stretches", "shortest", "longest"]
    rows = [[p[name], duration(p), *(f"{p[key]:,}" for key in keys)] for p in parts[:MOST_ROWS]]
    print_table(title, [[name, "duration", *keys], *rows])
    if len(parts) > MOST_ROWS:
        click.echo(f"  and {len(parts) - MOST_ROWS:,} more, which --json lists")


def print_left_out(left_out: list[dict[str, Any]]) -> None:
    reasons = defaultdict(list)
    for one in left_out:
        reasons[one["why"]].append(one)
    for why, some in reasons.items():
        rows = sum(one["rows"] for one in some)
        count = f"{rows:,} row(s)" if rows else f"{len(some):,} file(s)"
        named = [[one["file"], one["detail"]] for one in some[:MOST_NAMED]]
        named += [[f"and {len(some) - MOST_NAMED:,} more", ""]] * (len(some) > MOST_NAMED)
        print_table(f"Left out, {count}: {why}", named)
