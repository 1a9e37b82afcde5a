"""hitref export"""

from pathlib import Path
from typing import Any

import click

from hitref_cli.console import (
    force_option,
    json_option,
    print_fields,
    print_json,
    progress_bar,
)
from hitref_cli.report.costs import clock_option, print_costs, timed
from hitref_export.targets import ACCELERATORS, DEFAULT_ACCELERATOR, TARGETS, Options

EPILOG = "\b\nTargets:\n" + "\n".join(f"  {name:<14}{t.summary}" for name, t in TARGETS.items())


@click.command("export", epilog=EPILOG)
@click.argument("model_file", metavar="MODEL", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    type=click.Path(path_type=Path),
    help="The file to write or, for a target that makes one, the folder.",
)
@click.option(
    "--target",
    "name",
    type=click.Choice(list(TARGETS)),
    metavar="NAME",
    help="One of the targets below. Default: onnx or tflite, by the suffix of OUT.",
)
@click.option("--with-features", is_flag=True, help="Also output the features.")
@click.option("--with-probabilities", is_flag=True, help="Also output each label's probability.")
@click.option(
    "--prefer",
    type=click.Choice(["size", "speed"]),
    help="For int8 TFLite: the smallest graph, or only the 1x1 convolutions that ESP-NN and "
    "CMSIS-NN run fastest; by default, a balance. For MicroPython, size leaves out machine code.",
)
@click.option(
    "--prefix", metavar="NAME", help="Of the files and names in C or C++. Default: model."
)
@click.option(
    "--accelerator",
    type=click.Choice(ACCELERATORS),
    metavar="NAME",
    help=f"For ethos-u: Vela's name of the NPU. Default: {DEFAULT_ACCELERATOR}.",
)
@click.option(
    "--fused",
    is_flag=True,
    help="For tflite-micro: run the transform as one custom operator, in hitref's own C.",
)
@click.option(
    "--learning",
    is_flag=True,
    help="Let the device adapt to its wearer or machine, exactly as `hitref adapt` would.",
)
@clock_option
@force_option
@json_option
def command(
    model_file: Path,
    output: Path,
    name: str | None,
    clock: float,
    force: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Export a model for a runtime or a device.

    A model that the target cannot hold is refused, with a setting that fits. `hitref inspect MODEL`
    lists the targets that it fits, and `hitref verify` checks the result.

    \b
      hitref export gun.hit -o gun.onnx
      hitref export gun.hit -o gun --target tflite-micro --prefix gun
      hitref export gun.hit -o gun.tflite --target ethos-u --accelerator ethos-u85-256
    """
    from hitref import modelfile
    from hitref_export.saving import choose_target, save_export

    name, model = choose_target(name, output), modelfile.load(model_file)
    with progress_bar() as progress:
        progress(f"Exporting to {name}", 0, 1)
        made = save_export(model, output, name, Options(**given), force=force, source=model_file)

    sizes = {path: len(content) for path, content in made.files.items()}
    costs = timed(made.report, clock, model.window.length, model.window.rate)
    if as_json:
        print_json({"target": name, "files": sizes, **costs})
    else:
        print_fields({f"wrote {path}": f"{size:,} bytes" for path, size in sizes.items()})
        print_costs({"target": name, **costs})
