"""hitref inspect"""

from pathlib import Path
from typing import Any

import click

from hitref_cli.console import (
    figure,
    in_words,
    json_option,
    print_fields,
    print_json,
    print_table,
    progress_bar,
)
from hitref_cli.report.costs import clock_option, cost_lines, timed
from hitref_export.targets import TARGETS

MOST_LISTED = 12  # labels or channels in the text; the JSON has them all
ANSWERS = {True: "yes", False: "no", None: "not checked"}


@click.command("inspect")
@click.argument("path", metavar="MODEL", type=click.Path(path_type=Path))
@clock_option
@json_option
def command(path: Path, clock: float, as_json: bool) -> None:
    """Show what a model or an artifact is, what it costs, and which targets it fits.

    MODEL is a .hit, .onnx or .tflite file, or a tflite-micro or saved-model folder. Comparisons,
    additions and multiply-adds are counted for one series. The arena is the smallest in which the
    real TFLite-Micro interpreter loads the model. Instructions are an upper bound for C, and an
    estimate for TFLite-Micro.

    \b
      hitref inspect gun.hit --clock 80
      hitref inspect gun.tflite --json
    """
    from hitref_export.metadata import NotAnArtifact

    with progress_bar() as progress:
        progress("Measuring", 0, 1)
        try:
            facts = facts_of(path)
        except NotAnArtifact as error:
            raise ValueError(f"{path}: {error}") from None
    facts = timed(facts, clock, facts.get("length", 0), facts.get("rate"))
    if as_json:
        print_json({"file": path, **facts})
    else:
        print_facts(facts)


def facts_of(path: Path) -> dict[str, Any]:
    from hitref import modelfile
    from hitref_export import inspection
    from hitref_export.tensorflow import METADATA_FILE

    if (path / METADATA_FILE).is_file():
        size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
        return inspection.inspect_saved_model((path / METADATA_FILE).read_bytes(), size)
    if path.is_dir():
        graph = graph_in(path)
        return {"graph": str(graph), **inspection.inspect_artifact(graph.read_bytes())}
    content = path.read_bytes()
    if content.startswith(modelfile.MAGIC[:4]) or path.suffix == ".hit":
        return {"file_bytes": len(content), **inspection.inspect_model(modelfile.load(path))}
    return inspection.inspect_artifact(content)


def graph_in(folder: Path) -> Path:
    graphs = sorted([*folder.glob("*.tflite"), *folder.glob("*.onnx")])
    if not graphs:
        raise ValueError(
            f"{folder} holds no .tflite or .onnx file. For the costs of generated C, inspect the "
            ".hit file that it came from"
        )
    if len(graphs) > 1:
        raise ValueError(f"{folder} holds {len(graphs)} graphs. Name one, such as {graphs[0]}")
    return graphs[0]


def print_facts(facts: dict[str, Any]) -> None:
    sections = {name: facts.pop(name) for name in TARGETS if name in facts}
    targets = facts.pop("targets")
    channels, values_of = facts.pop("input", ()), facts.pop("regression", ())
    if values_of:
        del facts["labels"]
    if "rate" in facts:
        rate = facts["rate"]
        facts["rate"] = f"{figure(rate)} Hz, so a window lasts {figure(facts['length'] / rate)} s"
    for name in ("labels", "offsets", "scales"):
        values = [f"{v:.7g}" if name != "labels" else v for v in facts.get(name, ())]
        if len(values) > MOST_LISTED:
            values[MOST_LISTED:] = [f"and {len(values) - MOST_LISTED:,} more"]
        if values:
            facts[name] = values
    print_fields(in_words({name: value for name, value in facts.items() if value is not False}))
    if channels:
        rows = [channel_row(at, channel) for at, channel in enumerate(channels[:MOST_LISTED])]
        more = f" (the first {MOST_LISTED} of {len(channels):,})" * (len(channels) > MOST_LISTED)
        print_table(f"Channels{more}", [("", "name", "unit", "range in training"), *rows])
    if values_of:
        rows = [
            (one["target"], f"{one['offset']:.10g}", f"{one['scale']:.4g}") for one in values_of
        ]
        print_table("Regression (offset + scale * score)", [("target", "offset", "scale"), *rows])
    tables = {f"As {name}": cost_lines(section) for name, section in sections.items()}
    tables["Fits"] = {
        name: ": ".join(filter(None, [ANSWERS[found["fits"]], found.get("reason")]))
        for name, found in targets.items()
    }
    for title, table in tables.items():
        click.echo(f"\n{title}")
        print_fields({f"  {name}": value for name, value in table.items()})


def channel_row(index: int, channel: dict[str, Any]) -> tuple[object, ...]:
    low, high = channel["low"], channel["high"]
    span = "" if low is None else f"{figure(low, high - low)} to {figure(high, high - low)}"
    return index, channel["name"], channel["unit"], span
