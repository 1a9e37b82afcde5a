"""`hitref adapt`"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from hitref import engine, modelfile
from hitref.data.refusal import listed
from hitref.evaluation import is_normal, normal_labels
from hitref.outputs import guard_output, write_outputs
from hitref.spec.adapting import adaptable_head
from hitref.spec.model import LengthRule
from hitref_cli.console import force_option, json_option, print_fields, print_json, progress_bar
from hitref_cli.options.reading import Reader, blaming, data_options
from hitref_cli.options.sections import SectionedCommand


@click.command("adapt", cls=SectionedCommand)
@click.argument("path", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("data", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="NEW.hit",
    help="Where to save the adapted model.",
)
@click.option(
    "--normal",
    multiple=True,
    metavar="LABEL",
    help="For a detector: learn from the series with this label alone. May be repeated.",
)
@click.option("--labels", metavar="FILE", help="DATA's labels, if apart: .npy, or one a line.")
@click.option(
    "--length-rule",
    type=click.Choice(get_args(LengthRule)),
    help="Accept series of another length in this way.  [default: the model's rule]",
)
@force_option
@json_option
@data_options
def command(
    path: Path,
    data: tuple[str, ...],
    output: Path,
    normal: tuple[str, ...],
    labels: str | None,
    length_rule: LengthRule | None,
    force: bool,
    as_json: bool,
    reader: Reader,
) -> None:
    """Adapt a model to a new person or machine, from a few windows.

    A classifier with a linear head takes labelled windows of any of its classes; three of each do
    well. A centroid detector takes eight or more normal windows, and sets its limit anew. The new
    model exports as any other does.

    \b
    Examples:
      hitref adapt walk.hit new-wearer -o mine.hit
      hitref adapt pump.hit installed.csv -o this-pump.hit
    """
    if output.suffix.lower() in (".onnx", ".tflite"):
        raise ValueError(f"adapt writes a .hit file; hitref export then makes {output} from it")
    inputs = (path, *data, labels, reader.given.get("intervals"))
    guard_output(output, *inputs, model=True, force=force)
    model = modelfile.load(path)
    adaptable_head(model)
    if normal and not model.detector:
        raise ValueError(f"--normal is for a detector, and {path} is a classifier")
    taking = replace(model, window=replace(model.window, rule=length_rule or model.window.rule))
    # A detector's data has labels of its own, such as the names of faults.
    known = () if model.detector else model.labels
    dataset = reader.for_events(model).read(data, taking.window, known, label_file=labels)
    with progress_bar() as progress, blaming(data):
        if model.detector:
            dataset = dataset.take(is_normal(dataset, normal_labels(dataset.y, normal)))
        elif dataset.y is None:
            raise ValueError(
                "a classifier learns from labelled windows. Give --label-column or --labels, "
                f"or folders that are named after the model's classes: {listed(model.labels)}"
            )
        adapted = engine.adapt(taking, dataset, n_jobs=-1, progress=progress)
    adapted = replace(adapted, window=model.window)
    write_outputs(output.parent, {output.name: modelfile.to_bytes(adapted)}, force=force)

    facts = {"model": output, "hash": modelfile.model_hash(adapted), "series": len(dataset.X)}
    lines = {"Model": output, "Taught": f"{len(dataset.X):,} series"}
    if model.detector:
        facts["false_alarm_rate"] = model.false_alarm_rate
        lines["Alarm limit"] = f"set for a false-alarm rate of {model.false_alarm_rate:g}"
    else:
        taught = Counter(engine.own_labels(model, dataset.y))
        untaught = [label for label in model.labels if label not in taught]
        facts |= {"taught": {str(label): n for label, n in taught.items()}, "untaught": untaught}
        lines["Classes"] = f"{len(taught):,} of {len(model.labels):,}"
        lines |= {"Left as they were": listed(untaught)} if untaught else {}
    if as_json:
        print_json(facts)
    else:
        print_fields(lines)
