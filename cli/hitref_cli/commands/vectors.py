"""hitref vectors"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hitref.modelfile import FORMAT_VERSION
from hitref.outputs import guard_output, write_outputs
from hitref_cli.console import force_option, json_option, print_json, progress_bar, say
from hitref_cli.options.own_model import own_cases, own_model_options
from hitref_cli.options.reading import Reader, data_options
from hitref_cli.options.sections import SectionedCommand

if TYPE_CHECKING:
    from hitref_conformance.case import Case


@click.command("vectors", cls=SectionedCommand)
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@own_model_options
@click.option(
    "--examples",
    type=click.IntRange(min=1),
    help="Add the cases that `hitref conform` generates with this setting.",
)
@click.option("--seed", default=0, show_default=True, help="Of the generated cases.")
@click.option(
    "--model-format",
    type=click.IntRange(1, FORMAT_VERSION),
    default=1,
    show_default=True,
    help="The newest format to include, without --model. `hitref train` writes 2 or 3.",
)
@click.option(
    "--sizes/--no-sizes",
    default=True,
    help="Whether to include the frozen cases of sizes and sums, which take over 100 MB.",
)
@force_option
@json_option
@data_options
def command(
    folder: Path,
    model_file: Path | None,
    data: tuple[str, ...],
    examples: int | None,
    seed: int,
    model_format: int,
    sizes: bool,
    force: bool,
    as_json: bool,
    reader: Reader,
) -> None:
    """Write test vectors, to check a back end without Python.

    Each case is a folder with a model, its ONNX and TFLite artifacts, inputs and expected outputs:
    as JSON, in ONNX's test_data_set_0 layout, and as raw TFLite tensors. The usual cases are
    frozen: the same in every release that follows this version of the specification.
    """
    from hitref_conformance.report import NEWER, TRAINED_FORMAT
    from hitref_conformance.vectors import vector_files

    guard_output(folder, folder=True)
    if model_file or data:
        rows = own_cases(model_file, data, reader, examples, seed)
        cases = {f"{row}-{at}": case for row in rows for at, case in enumerate(rows[row])}
    else:
        every = usual_cases(sizes, examples, seed)
        cases = {name: case for name, case in every.items() if case.model_format <= model_format}
    with progress_bar() as progress:
        files = vector_files(cases, progress)
    write_outputs(folder, files, model_file, *data, force=force)
    if as_json:
        print_json({"folder": folder, "cases": list(cases)})
    else:
        say(f"Wrote {len(cases):,} cases to {folder}; index.json lists them.")
    if not model_file and model_format < TRAINED_FORMAT:
        say(
            "These are of model format 1, so a pass does not cover what `hitref train` writes. "
            "Add --model-format 3 for that."
        )
    elif not model_file and model_format < FORMAT_VERSION:
        say(f"{NEWER}. Add --model-format 3 for those.")


def usual_cases(sizes: bool, examples: int | None, seed: int) -> "dict[str, Case]":
    from hitref_conformance.capabilities import DRAWN, generate, leaving_no_cache
    from hitref_conformance.vectors import frozen_cases, frozen_sizes

    cases = {**frozen_cases(), **(frozen_sizes() if sizes else {})}
    if examples:
        with leaving_no_cache():
            for name in DRAWN:
                for number, case in enumerate(generate(name, examples, seed)):
                    cases[f"{name}-seed{seed}-{number}"] = case
    return cases
