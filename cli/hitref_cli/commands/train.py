"""`hitref train`"""

import time
from pathlib import Path
from typing import Any

import click

from hitref import modelfile
from hitref.data.refusal import listed
from hitref.evaluation.outcome import Facts
from hitref.outputs import guard_output, is_same_file, write_outputs
from hitref_cli.console import force_option, json_option, print_fields, print_json, say
from hitref_cli.options.min_accuracy import check_measurable, min_accuracy_option, require_accuracy
from hitref_cli.options.reading import Reader
from hitref_cli.options.recipe import Recipe, training_options
from hitref_cli.options.sections import SectionedCommand
from hitref_cli.options.splits import Sources
from hitref_cli.report.text import HELD_OUT, bands_line, figure_lines, input_line
from hitref_export.metadata import band_facts


@click.command("train", cls=SectionedCommand)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="MODEL.hit",
    help="Where to save the model.",
)
@click.option(
    "--report",
    "page",
    type=click.Path(path_type=Path),
    metavar="report.html",
    help="Also write a page with the test's results, and a budget's accuracy against cost.",
)
@min_accuracy_option
@force_option
@json_option
@training_options
def command(
    output: Path,
    page: Path | None,
    min_accuracy: float | None,
    force: bool,
    as_json: bool,
    reader: Reader,
    sources: Sources,
    recipe: Recipe,
) -> None:
    """Train a classifier, a detector or a regression, and save it as a .hit file.

    DATA is one or more files or folders, or - for standard input: recordings, tables with one
    series a row, or arrays. `hitref data DATA` shows how they are read.

    \b
    Examples:
      hitref train recordings --window 100 --hop 50 --precision int8 --features 1000 -o walk.hit
      hitref train GunPoint_TRAIN.tsv --test GunPoint_TEST.tsv -o gun.hit
      hitref train pump.csv --window 256 --normal healthy --false-alarm-rate 0.01 -o pump.hit
      hitref train GunPoint_TRAIN.tsv --max-flash 4KB --max-ram 2KB --target c -o tiny.hit
    """
    if output.suffix.lower() in (".onnx", ".tflite"):
        raise ValueError(f"train writes a .hit file; hitref export then makes {output} from it")
    if page and (page.resolve() == output.resolve() or is_same_file(page, output)):
        raise ValueError(f"the model and the report would both be {output}. Name two files")
    background = recipe.parameters.get("background", ())
    inputs = (*sources.paths, *background, reader.given.get("intervals"))
    guard_output(output, *inputs, model=True, force=force)
    if page:
        guard_output(page, *inputs, force=force)
    train, test = sources.read(reader, recipe.parameters.get("length_rule"))
    recipe = recipe.suited_to(train, test)
    check_measurable(min_accuracy, recipe)

    start = time.perf_counter()
    model, training = recipe.fit(train)
    seconds = time.perf_counter() - start
    tested = recipe.score(model, train, test) if test else None
    write_outputs(output.parent, {output.name: modelfile.to_bytes(model)}, force=force)
    if page:
        from hitref_cli.report.page import Report

        candidates = training.get("candidates", ())
        Report(output.name, tested, (test or train).title, model, candidates).save(
            page, force=force
        )

    facts: Facts = {
        "model": str(output),
        "hash": modelfile.model_hash(model),
        "channels": model.window.channels,
        "channel_names": model.window.names,
        "rate": model.window.rate,
        "length": model.window.length,
        "length_rule": model.window.rule,
        **band_facts(model),
        "labels": model.labels,
        "detector": model.detector,
        "regression": model.regression is not None,
        "features": model.n_features,
        "precision": model.precision,
        "seconds": round(seconds, 3),
        **training,
        **({"test_series": len(tested.data.X), **tested.figures} if tested else {}),
    }
    if as_json:
        print_json(facts)
    else:
        print_fields(lines_of(facts) | ({"Report": page} if page else {}))
        if not tested:
            say("To see where it fails, run hitref evaluate with the same data and options")
    held_out = {"accuracy": training["held_out_accuracy"], **training.get("held_out_events", {})}
    require_accuracy(min_accuracy, tested.figures if tested else held_out, bool(train.data.events))


def lines_of(facts: Facts) -> dict[str, Any]:
    kinds = "targets" if facts["regression"] else "classes"
    count = len(facts["labels"])
    labels = "all normal" if facts["detector"] else f"{count:,} {'target' if count == 1 else kinds}"
    if not (facts["detector"] or facts["regression"]):
        labels += f" ({listed(facts['labels'])})"
    lines = {
        "Model": facts["model"],
        "Input": input_line(facts),
        **({"Bands": bands_line(facts)} if "bands" in facts else {}),
        "Features": "{features:,} at {precision}".format(**facts),
        "Training": f"{facts['series']:,} series, {labels}, {facts['seconds']:.1f} s",
    }
    if "target" in facts:
        memory = "{flash_bytes:,} bytes of flash and {ram_bytes:,} of RAM, as {target}"
        lines["Memory"] = memory.format(**facts)
    if facts.get("instructions"):
        lines["Time"] = f"{facts['instructions']:,} instructions a window on a Cortex-M4"
    if "push_instructions" in facts:
        lines["Streaming"] = (
            "{push_instructions:,} instructions for each push and {answer_instructions:,} for each "
            "answer: more than a whole window at a hop of {break_even_hop:,} or more"
        ).format(**facts)
    if facts["held_out_by"]:
        scope = f"{HELD_OUT[facts['held_out_by']]} held out of training"
        if facts["detector"]:
            lines["Alarm limit"] = f"set on {scope}"
        elif facts["regression"]:
            lines |= figure_lines({"targets": facts["held_out_targets"]}, "Held-out", scope)
        else:
            lines |= figure_lines({"accuracy": facts["held_out_accuracy"]}, "Held-out", scope)
    if "instructions_per_second" in facts:
        lines["Time"] += f", and {facts['instructions_per_second']:,} a second in the monitor"
    if "held_out_events" in facts:
        told = listed(facts["event_labels"]) or (
            "alarms" if facts["detector"] else "changes of label"
        )
        lines["Monitor"] = f"reports {told}, and looks every {facts['hop']:,} readings"
        held = facts["held_out_events"]
        found = (
            f"finds {held['events_found']:,} of {held['events']:,}, with "
            if held["events"]
            else "gives "
        )
        lines["Its rule"] = f"{found}{held['false_events']:,} false, where it was chosen"
    if "test_series" in facts:
        lines |= figure_lines(facts, "Test", f"{facts['test_series']:,} series")
    return lines
