"""Train the most accurate model that can be found within a device's flash and RAM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from hitref.estimators.classifier import HitRocketClassifier
from hitref.estimators.one_class import HitRocketOneClass
from hitref.series.collection import Collection
from hitref.spec import Model
from hitref.training.detection.alarms import check_detector, fit_detector
from hitref.training.features import FeatureStream
from hitref.training.heads.pipelines import check_head
from hitref.training.labels import encode_labels, series_weights
from hitref.training.pruning import check_prune_to, fit_pruned, keep_features
from hitref.training.pruning.ranking import Evidence
from hitref.training.transform import fit_transform_model, generator
from hitref.training.transform.presets import make_plan
from hitref.training.transform.spread import Spread
from hitref_export.budget.candidates import best_for_classes, first_for_detector
from hitref_export.budget.limits import Budget, Scales
from hitref_export.c import Footprint
from hitref_export.refusal import Unsupported

__all__ = ["Fitted", "fit_to_budget"]

LINEAR_HEADS = ("ridge", "logistic", "svm-linear")
LINEAR_DETECTORS = ("centroid", "ocsvm-linear")


@dataclass(frozen=True)
class Fitted:
    model: Model
    footprint: Footprint
    # Of ridge on training series that pruning had not seen; None for a detector, or too few series.
    held_out_accuracy: float | None


def fit_to_budget(
    estimator: HitRocketClassifier | HitRocketOneClass,
    X: Any,
    y: Any = None,
    *,
    target: str,
    max_flash: int | None = None,
    max_ram: int | None = None,
    precisions: Sequence[str] | None = None,
    sample_weight: Any = None,
) -> Fitted:
    """Fit the estimator's transform, cut it to the budget, and fit its head on what is left.

    The estimator only gives settings, and is not changed. If no model fits, `Unsupported` says
    what the smallest needs.

    Parameters
    ----------
    target : {"c", "tflite-micro"}
    max_flash, max_ram : int
        Bytes, as that target's `footprint` counts them.
    precisions : sequence of str
        Those to try. By default the estimator's if it is an integer one, or else int8 and int16.
    """
    settings = estimator.get_params(deep=False)
    budget = Budget(target, max_flash, max_ram, bool(estimator.streaming))
    collection, rng = Collection.of(X), generator(estimator.random_state)
    if precisions is None:
        precisions = (
            ["int8", "int16"] if estimator.precision == "float32" else [estimator.precision]
        )
    detects, head = isinstance(estimator, HitRocketOneClass), estimator.head
    if isinstance(estimator, HitRocketOneClass):
        check_detector(head, estimator.false_alarm_rate, len(collection))
        labels: Any = ()
    else:
        check_head(head)
        check_prune_to(estimator.prune_to)
        classes, labels, codes = encode_labels(y, len(collection))
        weights = series_weights(classes, codes, estimator.class_weight, sample_weight)
    if head not in (linear := LINEAR_DETECTORS if detects else LINEAR_HEADS):
        raise Unsupported(f"a budget needs a linear head, not {head}; use {' or '.join(linear)}")

    def stream(model: Model) -> FeatureStream:
        return FeatureStream(model, collection, estimator.n_jobs, estimator.progress)

    # One seed gives each precision the same drawn series and folds, which makes a fair contest.
    seed = int(rng.integers(2**31))
    wide = [wide_transform(collection, {**settings, "precision": p}, seed) for p in precisions]
    scales = Scales(budget, labels, centred=head == "centroid")
    choices = scales.affordable(wide)
    if detects:
        best = first_for_detector(choices, scales, rng)
    else:
        evidence = [Evidence.of(stream(m), codes, weights, generator(seed)) for m in choices]
        best = best_for_classes(evidence, scales, settings["prune_to"], rng, estimator.progress)

    while True:
        kept = best.order[: best.count]
        if detects:
            features = stream(keep_features(best.model, kept))
            model = fit_detector(head, settings["false_alarm_rate"], features, rng)
        else:
            own = evidence[choices.index(best.model)]
            *_, stored = fit_pruned(
                head, stream(best.model), own, kept, classes[codes], weights, rng
            )
            model = cast(Model, stored)  # every linear head can be stored
        size = budget.footprint(model)
        if budget.load(size) <= 1:
            return Fitted(model, size, best.accuracy)
        if best.count == 1:
            raise budget.refusal(size)
        best = replace(best, count=int(best.count * 0.98))


def wide_transform(collection: Collection, settings: dict[str, Any], seed: int) -> Model:
    """What is left of it will be small, so at any width it follows the plan of small models."""
    plan = make_plan(settings)
    if isinstance(plan, Spread):
        small = cast(Spread, make_plan({**settings, "n_features": 1}))
        plan = replace(small, n_features=plan.n_features)
    return fit_transform_model(collection, settings, generator(seed), plan)
