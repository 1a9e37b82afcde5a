"""hitref export"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from hitref_cli.console import json_option, print_fields, print_json, progress_bar
from hitref_cli.outputs import guard_output
from hitref_cli.reports import in_words
from hitref_export.targets import ACCELERATORS, DEFAULT_ACCELERATOR, TARGETS, Options

EPILOG = "\b\nTargets:\n" + "\n".join(f"  {name:<14}{t.summary}" for name, t in TARGETS.items())
SUFFIXES = {target.suffix: name for name, target in reversed(TARGETS.items()) if target.suffix}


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
    "CMSIS-NN run fastest. Default: a balance.",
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
@json_option
def command(model_file: Path, output: Path, name: str | None, as_json: bool, **given: Any) -> None:
    """Export a model for a runtime or a device.

    A model that the target cannot hold is refused, with a setting that fits. `hitref inspect MODEL`
    lists the targets that it fits, and `hitref verify` checks the result.

    \b
      hitref export gun.hit -o gun.onnx
      hitref export gun.hit -o gun --target tflite-micro --prefix gun
      hitref export gun.hit -o gun.tflite --target ethos-u --accelerator ethos-u85-256
    """
    from hitref import atomic, modelfile

    name, options = choose_target(name, output), Options(**given)
    refuse_unheeded(name, options)
    target = TARGETS[name]
    if target.suffix is None or output.suffix:  # otherwise it is a folder only for several files
        guard_output(output, model_file, folder=target.suffix is None)
    model = modelfile.load(model_file)
    with progress_bar() as progress:
        progress(f"Exporting to {name}", 0, 1)
        made = target.export(model, options)

    if target.suffix is None or (len(made.files) > 1 and not output.suffix):
        folder, files = output, made.files
    else:
        others = list(made.files)[1:]
        names = [output.name, *(output.stem + other.removeprefix("model") for other in others)]
        folder, files = output.parent, dict(zip(names, made.files.values(), strict=True))
    for file in files:
        guard_output(folder / file, model_file)
    atomic.write_folder(folder, files)

    sizes = {str(folder / file): len(content) for file, content in files.items()}
    if as_json:
        print_json({"target": name, "files": sizes, **made.report})
    else:
        written = {path: f"{size:,} bytes" for path, size in sizes.items()}
        print_fields({"target": name, **in_words(made.report)})
        print_fields({f"wrote {path}": size for path, size in written.items()})


def choose_target(name: str | None, output: Path) -> str:
    suffix = output.suffix.lower()
    if name is None:
        if suffix not in SUFFIXES:
            raise ValueError(
                f"{output} does not name a format. End it in {' or '.join(sorted(SUFFIXES))}, "
                f"or give --target: {', '.join(TARGETS)}"
            )
        return SUFFIXES[suffix]
    own = TARGETS[name].suffix
    if suffix in (".c", ".cc", ".cpp", ".h") and "prefix" in TARGETS[name].options:
        raise ValueError(
            f"target {name} writes a folder of several files, but {output} ends in {suffix}. "
            f"Give -o {output.with_suffix('')}, and name the files with --prefix"
        )
    if suffix in SUFFIXES and suffix != own:
        kind = f"a {own} file" if own else "a folder"
        raise ValueError(f"target {name} writes {kind}, but {output} ends in {suffix}. Rename it")
    return name


def refuse_unheeded(name: str, options: Options) -> None:
    for field in fields(options):
        if (
            getattr(options, field.name) != field.default
            and field.name not in TARGETS[name].options
        ):
            flag = f"--{field.name.replace('_', '-')}"
            heeding = ", ".join(
                key for key, other in TARGETS.items() if field.name in other.options
            )
            raise ValueError(f"target {name} has no {flag}. Leave it out, or export to {heeding}")
