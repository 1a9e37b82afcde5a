"""The options by which `conform` and `vectors` take a model of the user's, and its data."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hitref_cli.options.reading import Reader, blaming
from hitref_cli.options.sections import SeveralPaths

if TYPE_CHECKING:
    from hitref_conformance.case import Case


def own_model_options(function: Callable[..., Any]) -> Callable[..., Any]:
    model = click.option(
        "--model",
        "model_file",
        metavar="MODEL",
        type=click.Path(path_type=Path),
        help="In place of the usual cases, run this model on series that sit on its thresholds.",
    )
    data = click.option(
        "--data",
        type=SeveralPaths(),
        multiple=True,
        metavar="DATA...",
        help="With --model: files and folders of series to run too. --examples N keeps N of them.",
    )
    return model(data(function))


def own_cases(
    model_file: Path | None, data: tuple[str, ...], reader: Reader, most: int | None, seed: int
) -> "dict[str, list[Case]]":
    from hitref import modelfile
    from hitref_conformance.capabilities import leaving_no_cache
    from hitref_conformance.own_model import cases_for

    if model_file is None:
        raise ValueError("--data needs --model: the model that is to run on those series")
    model = modelfile.load(model_file)
    targets = model.labels if model.task.kind == "regression" else ()
    X = reader.read(data, model.window, model.labels, targets=targets) if data else None
    with blaming(data or model_file), leaving_no_cache():
        return cases_for(model, X, most, seed)
