"""Train within a device's limits: the search of `hitref.training.budget`, on a target's costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from numbers import Integral
from typing import Any

from hitref.spec import Model
from hitref.training.budget import train_to_budget
from hitref.training.budget.limits import Budget, Cost, NoModelFits
from hitref.training.budget.search import Candidate
from hitref.training.calibration import HeldOut
from hitref.training.fit import examples_for
from hitref.training.heads import LINEAR_HEADS
from hitref.training.settings import Settings
from hitref_export import c
from hitref_export.c import Footprint
from hitref_export.refusal import Unsupported

__all__ = ["Candidate", "Fitted", "fit_to_budget"]

LINEAR_DETECTORS = ("centroid", "ocsvm-linear")


@dataclass(frozen=True)
class Fitted:
    model: Model
    footprint: Footprint
    held_out_accuracy: float | None  # None unless it is a classifier, with series to hold out
    held_out: HeldOut | None = None  # the same with what was held out, or a regression's RMSE
    held_out_by: str | None = None  # "group", "recording", "time" or "series"
    instructions: int | None = None  # for one window on a Cortex-M4; known for target c alone
    candidates: tuple[Candidate, ...] = ()  # all that the search tried


def fit_to_budget(
    estimator: Settings,
    X: Any,
    y: Any = None,
    *,
    target: str = "c",
    max_flash: int | None = None,
    max_ram: int | None = None,
    max_instructions: int | None = None,
    precisions: Sequence[str] | None = None,
    sample_weight: Any = None,
    groups: Any = None,
) -> Fitted:
    """Fit the estimator's transform, cut it to the budget, and fit its head on what is left.

    The estimator, a classifier, regressor or detector, only gives settings and is not changed. X,
    y, sample_weight and groups are as for its `fit`. If no model fits, `Unsupported` says what the
    smallest needs.

    Parameters
    ----------
    target : {"c", "tflite-micro"}
    max_flash, max_ram : int
        Bytes, as that target's `footprint` counts them. With bands that are asked for, or are on
        sound, as it counts a stream.
    max_instructions : int
        For one window on a Cortex-M4, as `hitref_export.c.instructions` bounds them.
    precisions : sequence of str
        Those to try. By default the estimator's if it is an integer one, or else int8 and int16.
    """
    if estimator.task == "transform":
        raise TypeError("a budget needs a classifier, a regressor or a detector, not a transform")
    examples = examples_for(estimator, X, y, sample_weight, groups)
    pushed = bool(estimator.bands) or examples.series.source.is_sound
    as_c = partial(c_cost, streaming=bool(estimator.streaming), pushed=pushed)
    budget = budget_of(target, max_flash, max_ram, max_instructions, as_c)
    linear = LINEAR_DETECTORS if estimator.task == "detection" else LINEAR_HEADS
    if (head := estimator.head) not in linear:
        raise Unsupported(f"a budget needs a linear head, not {head}; use {' or '.join(linear)}")
    if not precisions:
        integer = estimator.precision != "float32"
        precisions = [estimator.precision] if integer else ["int8", "int16"]
    try:
        trained, candidates = train_to_budget(estimator, examples, budget, precisions)
    except NoModelFits as error:
        flash, ram, instructions = error.smallest
        time = f", and {instructions:,} instructions" if max_instructions else ""
        raise Unsupported(
            f"no model fits: for target {target} the smallest needs {flash:,} bytes of flash and "
            f"{ram:,} of RAM{time}. Raise the budget, or use shorter windows or fewer channels"
        ) from None
    model, held_out = trained.model, trained.held_out
    assert model is not None
    cost = budget.cost(model)
    return Fitted(
        model,
        Footprint(cost.flash, cost.ram),
        held_out_accuracy=held_out.accuracy if held_out else None,
        held_out=held_out,
        held_out_by=held_out.by if held_out else examples.hold_out.by,
        instructions=cost.instructions or None,
        candidates=candidates,
    )


def budget_of(
    target: str,
    flash: int | None,
    ram: int | None,
    instructions: int | None,
    as_c: Callable[[Model], Cost],
) -> Budget:
    if target not in ("c", "tflite-micro"):
        raise ValueError(f"target is {target!r}, but must be c or tflite-micro")
    given = {"max_flash": flash, "max_ram": ram, "max_instructions": instructions}
    if all(limit is None for limit in given.values()):
        raise ValueError("a budget needs max_flash, max_ram or max_instructions")
    for name, limit in given.items():
        if limit is not None and not (isinstance(limit, Integral) and limit > 0):
            unit = "instructions" if name == "max_instructions" else "bytes"
            raise ValueError(f"{name} is {limit!r}, but must be a whole number of {unit}")
    limits = flash or inf, ram or inf, instructions or inf
    if target == "c":
        return Budget(*limits, as_c, as_c)
    if instructions:
        raise Unsupported(
            "instructions are counted for target c alone, as TFLite-Micro's depend on its kernels; "
            "use target c, or leave out max_instructions"
        )
    return Budget(*limits, partial(micro_cost, measured=True), partial(micro_cost, measured=False))


def c_cost(model: Model, streaming: bool, pushed: bool) -> Cost:
    """A streaming model must fit in both of its uses.

    Bands that are `pushed` reading by reading never hold a window, and so need no room for one.
    """
    flags = {True} if model.bands and pushed else {False, streaming or bool(model.bands)}
    uses = [c.footprint(model, streaming=flag) for flag in flags]
    return Cost(max(use.flash for use in uses), max(use.ram for use in uses), c.instructions(model))


def micro_cost(model: Model, measured: bool) -> Cost:
    from hitref_export import micro  # it needs an extra, which C does not

    micro.check(model)
    size = micro.footprint(model, measured=measured)
    return Cost(size.flash, size.ram, instructions=0)
