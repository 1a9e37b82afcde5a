"""What the options of `train` and `evaluate` ask to be trained."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import click
import numpy as np

import hitref
from hitref.data import Dataset
from hitref.data.formats import source_name
from hitref.evaluation import Evaluation, evaluate, is_normal, normal_labels, score
from hitref.evaluation.outcome import Facts
from hitref.series.collection import Progress
from hitref.spec import Model
from hitref.training import fit
from hitref.training.calibration import HeldOut
from hitref.training.heads import DETECTORS
from hitref.training.holdout import HoldOut
from hitref.training.settings import (
    ClassifierSettings,
    DetectorSettings,
    RegressorSettings,
    Settings,
)
from hitref.training.transform.window import DEFAULT_RULE
from hitref_cli.budgeting import BUDGET, take_budget
from hitref_cli.console import progress_bar
from hitref_cli.inputs import blaming, data_options
from hitref_cli.options.model import DETECTOR, MODEL, TRANSFORM
from hitref_cli.options.splits import SPLITS, Sources, Split

ESTIMATORS: dict[type[Settings], str] = {
    ClassifierSettings: "HitRocketClassifier",
    DetectorSettings: "HitRocketOneClass",
    RegressorSettings: "HitRocketRegressor",
}
KINDS = {DetectorSettings: "a detector learns only one", RegressorSettings: "a regression has none"}


@dataclass(frozen=True)
class Recipe:
    kind: type[Settings]
    parameters: dict[str, Any]
    budget: dict[str, Any]  # the arguments of `fit_to_budget`; empty without one
    normal: tuple[str, ...] = ()  # a detector's normal labels

    @staticmethod
    def take(options: dict[str, Any]) -> "Recipe":
        """From a command's options. Only the data can say that it is a regression."""
        parameters = MODEL.take(options) | TRANSFORM.take(options) | DETECTOR.take(options)
        normal, one_class = parameters.pop("normal"), parameters.pop("one_class")
        detects = bool(normal) or one_class or parameters.get("head") in DETECTORS
        if not detects and "false_alarm_rate" in parameters:
            raise ValueError(
                "--false-alarm-rate is a detector's. Add --normal LABEL or --one-class"
            )
        kind = DetectorSettings if detects else ClassifierSettings
        return Recipe(kind, parameters, take_budget(options), normal).checked()

    def checked(self) -> "Recipe":
        """Refuse an option that only another kind of model takes."""
        for name in self.parameters.keys() - vars(self.kind()).keys():
            raise ValueError(
                f"{MODEL.flags[name]} needs classes, and {KINDS[self.kind]}. Leave it out"
            )
        return self

    def suited_to(self, train: Split, test: Split | None) -> "Recipe":
        """With what the data decides: a regression, the normal labels, and the length rule."""
        data, parameters = train.data, dict(self.parameters)
        parts = [data, test.data] if test and test.name == train.name else [data]
        if len(set().union(*(part.shapes() for part in parts))) > 1:
            # A part of the data, such as the normal series, may still be of one length.
            parameters.setdefault("length_rule", DEFAULT_RULE)
        if self.kind is DetectorSettings:
            if data.targets:
                raise ValueError("a detector has no targets. Leave out --regression or --normal")
            with blaming(train.name):
                normal = tuple(normal_labels(data.y, self.normal))
            return replace(self, parameters=parameters, normal=normal)
        for split in filter(None, (train, test)):
            split.require_labels()
        if data.targets:
            if parameters.pop("head", "ridge") != "ridge":
                raise ValueError("a regression's head is always ridge. Leave out --head")
            return replace(self, kind=RegressorSettings, parameters=parameters).checked()
        if data.y is not None and (data.y == data.y[0]).all():
            raise ValueError(
                f"{source_name(train.name)}: every series has the label {data.y[0].item()!r}, and "
                "one class is too few for a classifier. Add another, check --label-column, or "
                "train a detector with --one-class"
            )
        return replace(self, parameters=parameters)

    def settings(self, progress: Progress | None = None) -> Settings:
        return self.kind(**self.parameters, progress=progress)

    def search(self, data: Dataset, progress: Progress | None = None) -> tuple[Model, Facts]:
        """The best model within the budget, and what there is to report of the search."""
        from hitref_export import fit_to_budget

        defaults = {"head": "centroid"} if self.kind is DetectorSettings else {}
        make = getattr(hitref, ESTIMATORS[self.kind])
        estimator = make(**defaults | self.parameters, progress=progress)
        precisions = [self.parameters["precision"]] if "precision" in self.parameters else None
        fitted = fit_to_budget(estimator, data, precisions=precisions, **self.budget)
        return fitted.model, {
            "target": self.budget["target"],
            "flash_bytes": fitted.footprint.flash,
            "ram_bytes": fitted.footprint.ram,
            "held_out_by": None if fitted.held_out_accuracy is None else "series",
            "held_out_accuracy": fitted.held_out_accuracy,
        }

    def fit(self, train: Split) -> tuple[Model, Facts]:
        """The model, and what there is to report of its training."""
        detects = self.kind is DetectorSettings
        data = train.data.take(is_normal(train.data, self.normal)) if detects else train.data
        with progress_bar() as progress, blaming(train.name):
            if self.budget:
                model, facts = self.search(data, progress)
            else:
                trained = fit.train(self.settings(progress), data)
                model = cast(Model, trained.model)  # every named head can be stored
                facts = held_out_facts(trained.held_out, model)
        if detects:
            facts["held_out_by"] = HoldOut.of(data).by
        return model, {"series": len(data.X), **facts}

    def evaluate(
        self, train: Split, folds: int, *, share_transform: bool
    ) -> tuple[Evaluation, list[Facts]]:
        """The evaluation and, within a budget, the facts of each fold's search."""
        searches = []

        def search(part: Dataset) -> Model:
            model, facts = self.search(part, progress)
            searches.append(facts)
            return model

        with progress_bar() as progress, blaming(train.name):
            evaluation = evaluate(
                self.settings(progress),
                train.data,
                folds=folds,
                normal=self.normal if train.data.y is not None else (),
                fit=search if self.budget else None,
                share_transform=share_transform,
            )
        return evaluation, searches

    def score(self, model: Model, train: Split, test: Split) -> Evaluation:
        with progress_bar() as progress, blaming(test.name):
            return score(
                model,
                test.data,
                normal=self.normal,
                trained_on=train.data.y,
                n_jobs=self.parameters["n_jobs"],
                progress=progress,
            )


def held_out_facts(held_out: HeldOut | None, model: Model) -> Facts:
    facts: Facts = {
        "held_out_by": held_out and held_out.by,
        "held_out_accuracy": held_out and held_out.accuracy,
    }
    if held_out and model.regression:
        errors = {"rmse": held_out.rmse, "baseline_rmse": held_out.baseline_rmse}
        for name, values in errors.items():
            facts[f"held_out_{name}"] = float(np.sqrt(np.square(values).mean()))
        facts["held_out_targets"] = [
            {"target": target, **{name: values[at] for name, values in errors.items()}}
            for at, target in enumerate(model.labels)
        ]
    return facts


def training_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add DATA and all that describes training. The function gets `reader`, `sources`, `recipe`."""

    @functools.wraps(function)
    def gathered(data: tuple[str, ...], **options: Any) -> Any:
        sources, recipe = Sources(data, **SPLITS.take(options)), Recipe.take(options)
        return function(sources=sources, recipe=recipe, **options)

    decorated = SPLITS(MODEL(DETECTOR(BUDGET(TRANSFORM(data_options(gathered))))))
    return click.argument("data", nargs=-1, required=True)(decorated)
