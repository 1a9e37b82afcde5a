"""Train within a device's limits: the search of `hitref.training.budget`, on a target's costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, inf
from numbers import Integral
from typing import Any

from hitref.events.tally import Tally
from hitref.series.source import Source
from hitref.spec import Model
from hitref.training.budget import train_to_budget
from hitref.training.budget.limits import Budget, Cost, NoModelFits
from hitref.training.budget.search import Candidate
from hitref.training.calibration import HeldOut
from hitref.training.event_rules import hops_to_try, with_hop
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
    held_out_events: Tally | None = None  # if an event rule was chosen


def fit_to_budget(
    estimator: Settings,
    X: Any,
    y: Any = None,
    *,
    target: str = "c",
    max_flash: int | None = None,
    max_ram: int | None = None,
    max_instructions: int | None = None,
    max_instructions_per_second: int | None = None,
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
    max_instructions_per_second : int
        For the monitor of target c, from readings to events. The data must know its rate.
    precisions : sequence of str
        Those to try. By default the estimator's if it is an integer one, or else int8 and int16.
    """
    if estimator.task == "transform":
        raise TypeError("a budget needs a classifier, a regressor or a detector, not a transform")
    examples = examples_for(estimator, X, y, sample_weight, groups)
    pushed = bool(estimator.bands) or examples.series.source.is_sound
    as_c = partial(c_cost, streaming=bool(estimator.streaming), pushed=pushed)
    each_second, source = max_instructions_per_second, examples.series.source
    budget = budget_of(target, max_flash, max_ram, max_instructions, each_second, as_c)
    if target == "c" and (source.events or each_second):
        budget = with_monitor(budget, each_second, estimator, source)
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
        if each_second:
            time = f", and {instructions / budget.instructions:.3g} times the instructions allowed"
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
        instructions=c.instructions(model) if target == "c" else None,
        candidates=candidates,
        held_out_events=trained.held_out_events,
    )


def budget_of(
    target: str,
    flash: int | None,
    ram: int | None,
    instructions: int | None,
    each_second: int | None,
    as_c: Callable[[Model], Cost],
) -> Budget:
    if target not in ("c", "tflite-micro"):
        raise ValueError(f"target is {target!r}, but must be c or tflite-micro")
    given = {"max_flash": flash, "max_ram": ram, "max_instructions": instructions}
    given["max_instructions_per_second"] = each_second
    if all(limit is None for limit in given.values()):
        raise ValueError("a budget needs max_flash, max_ram or max_instructions")
    for name, limit in given.items():
        if limit is not None and not (isinstance(limit, Integral) and limit > 0):
            unit = "instructions" if "instructions" in name else "bytes"
            raise ValueError(f"{name} is {limit!r}, but must be a whole number of {unit}")
    limits = flash or inf, ram or inf, instructions or inf
    if target == "c":
        return Budget(*limits, as_c, as_c)
    if instructions or each_second:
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


def with_monitor(
    budget: Budget, each_second: int | None, settings: Settings, source: Source
) -> Budget:
    """A budget that the monitor must fit as well. Until the rule is chosen, a model is priced at
    the longest hop that its rule could have.

    A budget counts one kind of instructions. With a limit for each second it counts those, and a
    window's are scaled so that they reach their own limit together with that one.
    """
    if each_second and (settings.task == "regression" or not source.rate):
        raise Unsupported(
            "instructions for each second are the monitor's, which needs labels and a sample rate; "
            "give --rate, or limit a window's with --max-instructions"
        )

    def cost(model: Model) -> Cost:
        windows = budget.cost(model)
        if source.events and not model.event_rule:
            model = with_hop(model, hops_to_try(model, source)[-1])
        monitor = c.monitor_costs(model)
        flash, ram = monitor["monitor_flash_bytes"], monitor["monitor_ram_bytes"]
        count = windows.instructions
        if each_second:
            scaled = ceil(count * each_second / budget.instructions)
            count = max(scaled, monitor["instructions_per_second"])
        return Cost(max(flash, windows.flash), max(ram, windows.ram), count)

    return Budget(budget.flash, budget.ram, each_second or budget.instructions, cost, cost)


def micro_cost(model: Model, measured: bool) -> Cost:
    from hitref_export import micro  # it needs an extra, which C does not

    micro.check(model)
    size = micro.footprint(model, measured=measured)
    return Cost(size.flash, size.ram, instructions=0)
