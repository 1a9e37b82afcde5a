"""hitref verify"""

from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref.data import Dataset
from hitref.spec.model import Array
from hitref_cli.console import json_option, print_fields, print_json, printable, progress_bar
from hitref_cli.options.reading import Reader, blaming, data_options
from hitref_cli.options.sections import SectionedCommand, SeveralPaths

if TYPE_CHECKING:
    from hitref.spec import Model
    from hitref_conformance.verification import Verification


@click.command("verify", cls=SectionedCommand)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.argument("artifact", type=click.Path(path_type=Path))
@click.option(
    "--data",
    type=SeveralPaths(),
    multiple=True,
    metavar="DATA...",
    help="The files and folders of series to run. Default: generated edge cases.",
)
@click.option(
    "--sample",
    type=click.IntRange(min=1),
    metavar="N",
    help="Run only N of the series, evenly spread. Every constant is still compared.",
)
@click.option(
    "--runtime",
    "runtimes",
    multiple=True,
    metavar="NAME",
    help="Run on this in place of the usual ones, as in litert or openvino. May be repeated.",
)
@click.option(
    "--labels",
    type=click.Path(path_type=Path),
    help="For a vendor-compiled artifact: the labels that the device gave for DATA, one a line.",
)
@click.option(
    "--min-agreement",
    type=click.FloatRange(0, 1),
    default=0.95,
    show_default=True,
    help="The share of --labels that must equal the specification's.",
)
@json_option
@data_options
def command(
    model_file: Path,
    artifact: Path,
    data: tuple[str, ...],
    sample: int | None,
    runtimes: tuple[str, ...],
    labels: Path | None,
    min_agreement: float,
    as_json: bool,
    reader: Reader,
) -> None:
    """Check that an exported artifact computes exactly what its model does.

    ARTIFACT is a file or folder from `hitref export`. Each of its files is compared with a fresh
    export of MODEL, and it is run on real runtimes against the specification. Whole
    recordings also go through its monitor, or a graph's event rule. The verdict names
    whatever was not checked. Exits with 1 if anything differs, or if the check proves nothing.

    \b
      hitref verify gun.hit gun.tflite --data GunPoint_TEST.tsv
      hitref verify motion.hit firmware/ --data recordings/ --sample 200 --runtime cortex-m4
    """
    from hitref import modelfile
    from hitref.data import source_name
    from hitref_conformance.verification import verify, verify_labels

    if labels and (not data or sample or runtimes):
        raise ValueError("--labels needs --data, and takes neither --sample nor --runtime")
    model = modelfile.load(model_file)
    targets = model.labels if model.regression else ()
    X = recordings = None
    if data and model.event_rule and model.event_rule.events and not labels:
        recordings = [
            track.values for track, _ in reader.read_whole(data, model.window, model.labels)
        ]
        X = windows_of(np.hstack(recordings), model.window.length)
    elif data:
        X = reader.read(data, model.window, model.labels, targets=targets)
    with blaming(data or model_file), progress_bar() as progress:
        if labels:
            found = verify_labels(model, artifact, X, read_labels(labels, model), min_agreement)
        else:
            found = verify(
                model,
                artifact,
                X,
                recordings=recordings,
                sample=sample,
                runtimes=runtimes,
                progress=progress,
            )

    if as_json:
        print_json(
            {"model": model_file, "data": data[0] if len(data) == 1 else data or None}
            | found.as_object()
        )
    else:
        source = (
            "generated edge cases" if X is None else f"of the {len(X.X):,} in {source_name(data)}"
        )
        print_verification(found, source)
    if not found.passed:
        raise SystemExit(1)


def windows_of(signal: Array, length: int) -> Dataset:
    """Whatever its labels say, since events may be shorter than a window."""
    if signal.shape[1] < length:
        raise ValueError(
            f"the data has {signal.shape[1]:,} readings, and a window takes {length:,}"
        )
    return Dataset(sliding_window_view(signal, length, axis=1).swapaxes(0, 1)[::length], None)


def read_labels(file: Path, model: "Model") -> list[str]:
    """`hitref predict` spells a label's control characters out, and a device may not."""
    answers = model.task.names
    spelt = {printable(label): str(label) for label in answers} | {str(a): str(a) for a in answers}
    lines = file.read_text("utf-8-sig", errors="replace").removesuffix("\n").split("\n")
    return [spelt.get(line, line) for line in lines]


def print_verification(found: "Verification", source: str) -> None:
    marks = {"failed": "FAILED: ", "inconclusive": "INCONCLUSIVE: ", "not checked": "not checked: "}
    fields = {"artifact": f"{found.artifact} ({found.target})"}
    if found.series:
        fields["series"] = f"{found.series:,} {source}"
    for each in found.findings:
        fields.setdefault(printable(each.subject), marks.get(each.status, "") + each.detail)
    verdict = found.verdict if found.passed else found.verdict.upper()
    print_fields(fields | {"verdict": f"{verdict}: {found.reason}"})
