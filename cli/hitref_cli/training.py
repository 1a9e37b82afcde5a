"""What `train` and `demo` share: the estimator's options, and the data to train and test on."""

from dataclasses import dataclass
from typing import Any, get_args

import click
import numpy as np

from hitref.atomic import FilePath
from hitref.data import Dataset
from hitref.data.formats import source_name
from hitref.spec import InvalidSeries, Model, Window
from hitref.spec.model import POOLINGS, LengthRule
from hitref.spec.window import as_channels, fit_series
from hitref.training.transform.window import DEFAULT_RULE
from hitref_cli.console import progress_bar
from hitref_cli.inputs import Reader, blaming
from hitref_cli.predictors import of_model
from hitref_cli.scoring import score
from hitref_cli.sections import Section


class ListOf(click.ParamType):  # type: ignore[type-arg]  # click 8.2's is not generic
    """Values parted by commas."""

    name = "list"

    def __init__(self, item: "click.ParamType[Any]") -> None:
        self.item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return tuple(self.item.convert(part.strip(), param, ctx) for part in value.split(","))


# Each option is named as the estimator's parameter, and the estimator checks its value.
MODEL = Section("The model")
MODEL.add(
    "--preset",
    metavar="NAME",
    help="default, accurate, or the paper's paper-0.5k, paper-3k, paper-8k or paper-mul.",
)
MODEL.add(
    "--features",
    "n_features",
    type=int,
    metavar="N",
    help="Fewer features make a smaller and faster model.  [default: the preset's]",
)
MODEL.add(
    "--prune-to",
    type=click.IntRange(min=1),
    metavar="N",
    help="Start with --features, and keep the N most important.",
)
MODEL.add(
    "--precision",
    type=click.Choice(list(POOLINGS)),
    help="The device's arithmetic; training uses the same.  [default: float32, or within a "
    "budget the better of int8 and int16]",
)
MODEL.add(
    "--head",
    metavar="NAME",
    help="ridge, logistic, svm-linear, svm-rbf, svm-poly, svm-sigmoid, tree, boosting or forest.  "
    "[default: ridge]  A detector's: ls, rls, srls, ocsvm-rbf, ocsvm-linear, or centroid for a "
    "microcontroller.  [default: ls, or centroid within a budget]",
)
MODEL.add(
    "--balanced",
    "class_weight",
    flag_value="balanced",
    default=None,
    help="Weigh every class alike.",
)
MODEL.add(
    "--length-rule",
    type=click.Choice(get_args(LengthRule)),
    help="What becomes of a series of another length.  [default: exact, or resample if the "
    "training series differ]",
)
MODEL.add(
    "--streaming", is_flag=True, default=None, help="Keep to what C can update sample by sample."
)
MODEL.add(
    "--seed",
    "random_state",
    type=click.IntRange(min=0),
    metavar="N",
    default=0,
    help="The same seed gives the same model.  [default: 0]",
)
MODEL.add(
    "--jobs",
    "n_jobs",
    type=int,
    metavar="N",
    default=-1,
    help="Threads, which never change the result.  [default: one for each core]",
)

TRANSFORM = Section("The transform (each overrides the preset; a LIST has commas)")
TRANSFORM.add("--kernel-order", type=ListOf(click.INT), help="Taps in a kernel: 2, 4, 8, 16, 32.")
TRANSFORM.add(
    "--spacing", type=ListOf(click.STRING), help="uniform, increasing, decreasing, random."
)
TRANSFORM.add(
    "--pooling", type=ListOf(click.STRING), help="ppv, max; in float32 also mpv, mipv, lspv."
)
TRANSFORM.add("--difference/--no-difference", default=None, help="Also use first differences.")
TRANSFORM.add("--padding/--no-padding", default=None, help="Pad with zeros to keep the length.")
TRANSFORM.add("--insert-zero", is_flag=True, default=None, help="Make each kernel's length odd.")
TRANSFORM.add("--dilations", type=ListOf(click.INT), help="The paper's D dilations.")
TRANSFORM.add("--quantiles", type=ListOf(click.FLOAT), help="The paper's P quantiles, from 0 to 1.")
TRANSFORM.add("--draws", "n_draws", type=int, metavar="N", help="The paper's S drawn series.")
TRANSFORM.add(
    "--average-thresholds", is_flag=True, default=None, help="Average the S thresholds into one."
)


@dataclass(frozen=True)
class Split:
    """A data set, and the name by which messages call it."""

    name: FilePath
    data: Dataset

    def labels(self) -> Any:
        if self.data.y is None:
            raise ValueError(
                f"{source_name(self.name)}: no column holds classes. Name one with --label-column, "
                "or a file of them with --labels; if all series are normal, --one-class trains a "
                "detector. Continuous targets are a regression problem, and hitref only classifies"
            )
        return self.data.y


def read_test(
    reader: Reader,
    path: FilePath,
    train: Split,
    rule: LengthRule | None,
    label_file: FilePath | None = None,
    *,
    labelled: bool = True,
) -> Split:
    """Read the test series before training, so that a wrong file costs no waiting."""
    lengths = {shape[-1] for shape in train.data.shapes()}
    channels = train.data.channels * (1 + np.iscomplexobj(train.data.X[0]))
    zeros = np.zeros(channels, np.float32)
    window = Window(
        max(lengths), zeros, zeros + 1, rule or (DEFAULT_RULE if len(lengths) > 1 else "exact")
    )
    known = () if train.data.y is None else np.unique(train.data.y).tolist()
    test = Split(path, reader.read(path, window, known, label_file=label_file))
    if labelled:
        test.labels()
    ours, theirs = train.data.channel_names, test.data.channel_names
    with blaming(path):
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InvalidSeries(
                "its channels are in another order than in training. Name them with "
                f"--columns {','.join(ours)}"
            )
        for shape in sorted(test.data.shapes()):
            fit_series(window, as_channels(np.zeros(shape, test.data.X[0].dtype)))
    return test


def class_labels(train: Split) -> Any:
    y = train.labels()
    if len(classes := np.unique(y)) == 1:
        raise ValueError(
            f"{source_name(train.name)}: every series has the label {classes[0].item()!r}, and one "
            "class is too few for a classifier. Add another, check --label-column, or train a "
            "detector with --one-class"
        )
    return y


def fit_classifier(train: Split, parameters: dict[str, Any]) -> Model:
    y = class_labels(train)
    with progress_bar() as progress, blaming(train.name):
        from hitref.training.ridge_model import fit_ridge_model, is_plain_ridge

        if is_plain_ridge(parameters):
            return fit_ridge_model(train.data.X, y, parameters, progress)
        from hitref.estimators.classifier import HitRocketClassifier

        return HitRocketClassifier(**parameters, progress=progress).fit(train.data.X, y).model_


def evaluate(model: Model, test: Split, n_jobs: int) -> dict[str, float]:
    with progress_bar() as progress, blaming(test.name):
        chosen, _ = of_model(model, n_jobs).run(test.data.X, progress)
    return {"test_series": len(chosen), **score(model.labels, chosen, test.labels())}
