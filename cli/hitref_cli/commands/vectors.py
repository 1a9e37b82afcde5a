"""hitref vectors"""

from pathlib import Path

import click

from hitref.outputs import guard_output, write_outputs
from hitref_cli.console import force_option, json_option, print_json, say


@click.command("vectors")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--examples",
    type=click.IntRange(min=1),
    help="Add the cases that `hitref conform` generates with this setting.",
)
@click.option("--seed", default=0, show_default=True, help="Of the generated cases.")
@click.option(
    "--model-format",
    type=click.IntRange(1, 2),
    default=1,
    show_default=True,
    help='The newest format to include. 2 adds filters, few-bit heads, regression and "unknown".',
)
@force_option
@json_option
def command(
    folder: Path, examples: int | None, seed: int, model_format: int, force: bool, as_json: bool
) -> None:
    """Write test vectors, to check a back end without Python.

    Each case is a folder with a model, its ONNX and TFLite artifacts, inputs and expected outputs:
    as JSON, in ONNX's test_data_set_0 layout, and as raw TFLite tensors. The usual cases are
    frozen: the same in every release that follows this version of the specification.
    """
    from hitref.modelfile import format_version
    from hitref_conformance.capabilities import DRAWN, generate, leaving_no_cache
    from hitref_conformance.vectors import frozen_cases, vector_files

    guard_output(folder, folder=True)
    cases = dict(frozen_cases())
    if examples:
        with leaving_no_cache():
            for name in DRAWN:
                for number, case in enumerate(generate(name, examples, seed)):
                    cases[f"{name}-seed{seed}-{number}"] = case
    cases = {
        name: case for name, case in cases.items() if format_version(case.model) <= model_format
    }
    write_outputs(folder, vector_files(cases), force=force)
    if as_json:
        print_json({"folder": folder, "cases": list(cases)})
    else:
        say(f"Wrote {len(cases):,} cases to {folder}; index.json lists them.")
