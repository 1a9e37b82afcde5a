"""What the options of `train` and `evaluate` ask to be trained."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, cast

import click
import numpy as np

from hitref.data import Dataset, read_recordings, source_name
from hitref.evaluation import Evaluation, evaluate, is_normal, normal_labels, score
from hitref.evaluation.cross_validation import Folds
from hitref.evaluation.outcome import Facts
from hitref.events.tally import Tally
from hitref.notice import notify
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
from hitref.training.transform.window import default_rule
from hitref_cli.console import progress_bar
from hitref_cli.options.budget import BUDGET, take_budget
from hitref_cli.options.model import BANDS, DETECTOR, MODEL, TRANSFORM
from hitref_cli.options.reading import blaming, data_options
from hitref_cli.options.splits import SPLITS, Sources, Split
from hitref_export.metadata import band_facts

if TYPE_CHECKING:
    from hitref_export.budget import Fitted

OTHER_KINDS = {DetectorSettings: "a detector", RegressorSettings: "a regression"}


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
        parameters |= BANDS.take(options)
        normal, one_class = parameters.pop("normal", ()), parameters.pop("one_class")
        detects = bool(normal) or one_class or parameters.get("head") in DETECTORS
        if not detects and "false_alarm_rate" in parameters:
            raise ValueError(
                "--false-alarm-rate is a detector's. Add --normal LABEL or --one-class"
            )
        if "triples" in parameters and "rotate" not in parameters.get("augment", ()):
            raise ValueError("--triples names the channels to rotate. Add --augment rotate")
        kind = DetectorSettings if detects else ClassifierSettings
        return Recipe(kind, parameters, take_budget(options), normal).checked()

    def checked(self) -> "Recipe":
        """Refuse an option that only another kind of model takes."""
        taken = {field.name for field in fields(self.kind)}
        if name := next((name for name in self.parameters if name not in taken), None):
            cause = "needs classes, and is" if name in ("class_weight", "unknown") else "is"
            raise ValueError(
                f"{MODEL.flags[name]} {cause} not for {OTHER_KINDS[self.kind]}. Leave it out"
            )
        return self

    def suited_to(self, train: Split, test: Split | None) -> "Recipe":
        """With what the data decides: a regression, the normal labels, and the length rule."""
        data, parameters = train.data, dict(self.parameters)
        parts = [data, test.data] if test and test.name == train.name else [data]
        if len(set().union(*(part.shapes() for part in parts))) > 1:
            # A part of the data, such as the normal series, may still be of one length.
            parameters.setdefault("length_rule", default_rule(data.is_sound))
        if paths := parameters.get("background"):
            longest = max(shape[-1] for shape in data.shapes())
            parameters["background"] = read_recordings(paths, window=longest, keep_short=True)
        if self.kind.task == "detection":
            if data.targets:
                raise ValueError("a detector has no targets. Leave out --regression or --normal")
            integer = parameters.get("precision", "float32") != "float32"
            if integer and "head" not in parameters and not self.budget:
                notify(
                    "C cannot hold a detector's default head, ls, which needs floating point. "
                    "For a microcontroller, add --head centroid"
                )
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
        from hitref_export import c, fit_to_budget

        settings = self.settings(progress)
        if settings.task == "detection":
            settings.head = self.parameters.get("head", "centroid")
        precisions = [self.parameters["precision"]] if "precision" in self.parameters else None
        fitted = fit_to_budget(settings, data, precisions=precisions, **self.budget)
        streams = fitted.instructions and settings.streaming
        return fitted.model, {
            "target": self.budget["target"],
            "flash_bytes": fitted.footprint.flash,
            "ram_bytes": fitted.footprint.ram,
            "instructions": fitted.instructions,
            **(c.stream_costs(fitted.model) if streams else {}),
            **held_out_facts(fitted.held_out, fitted.model),
            **event_facts(fitted.held_out_events, fitted.model),
            **(
                c.monitor_costs(fitted.model)
                if "max_instructions_per_second" in self.budget
                else {}
            ),
            "candidates": candidate_facts(fitted),
        }

    def fit(self, train: Split) -> tuple[Model, Facts]:
        """The model, and what there is to report of its training."""
        detects = self.kind.task == "detection"
        data = train.data.take(is_normal(train.data, self.normal)) if detects else train.data
        with progress_bar() as progress, blaming(train.name):
            if self.budget:
                model, facts = self.search(data, progress)
            else:
                trained = fit.train(self.settings(progress), data)
                model = cast(Model, trained.model)  # every named head can be stored
                facts = held_out_facts(trained.held_out, model)
                facts |= event_facts(trained.held_out_events, model)
        if detects:
            facts["held_out_by"] = HoldOut.of(data).by
        return model, {"series": len(data.X), **facts}

    def evaluate(
        self, train: Split, folds: Folds, *, share_transform: bool, adapt: int | None = None
    ) -> tuple[Evaluation, list[Facts]]:
        """The evaluation and, within a budget, the facts of each fold's search."""
        searches: list[Facts] = []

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
                adapt=adapt,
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
        rows = zip(model.labels, held_out.rmse, held_out.baseline_rmse, strict=True)
        facts |= {
            "held_out_rmse": pooled(held_out.rmse),
            "held_out_baseline_rmse": pooled(held_out.baseline_rmse),
            "held_out_targets": [{"target": t, "rmse": e, "baseline_rmse": b} for t, e, b in rows],
        }
    return facts


def event_facts(tally: Tally | None, model: Model) -> Facts:
    if not (tally and (rule := model.event_rule)):
        return {}
    events = [model.labels[index] for index in rule.events]
    return {
        "hop": rule.hop,
        "event_labels": events,
        "held_out_events": tally.figures(model.window.rate),
    }


def candidate_facts(fitted: "Fitted") -> list[Facts]:
    """Those that the search could score. The model was trained anew from the one marked chosen."""
    model = fitted.model
    scored = [one for one in fitted.candidates if one.rmse or one.accuracy is not None]
    form = model.precision, getattr(model.head, "bits", 8), band_facts(model).get("bands", 0)
    flash = fitted.footprint.flash
    chosen = min(
        scored,
        key=lambda c: ((c.precision, c.weight_bits, c.bands) != form, abs(c.flash - flash)),
        default=None,
    )
    return [
        {
            "features": one.features,
            "precision": one.precision,
            "weight_bits": one.weight_bits,
            "bands": one.bands,
            "flash_bytes": one.flash,
            "ram_bytes": one.ram,
            "instructions": one.instructions,
            **({"rmse": pooled(one.rmse)} if one.rmse else {"accuracy": one.accuracy}),
            "chosen": one is chosen,
        }
        for one in scored
    ]


def pooled(errors: Sequence[float]) -> float:
    """The RMSE over all targets, from that of each."""
    return float(np.sqrt(np.square(errors).mean()))


def training_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add DATA and all that describes training. The function gets `reader`, `sources`, `recipe`."""

    @functools.wraps(function)
    def gathered(data: tuple[str, ...], **options: Any) -> Any:
        sources, recipe = Sources(data, **SPLITS.take(options)), Recipe.take(options)
        return function(sources=sources, recipe=recipe, **options)

    decorated = SPLITS(MODEL(BANDS(DETECTOR(BUDGET(TRANSFORM(data_options(gathered)))))))
    return click.argument("data", nargs=-1, required=True)(decorated)
