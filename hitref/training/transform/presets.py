"""Turn the settings into a plan: a preset, with whatever the user sets on top."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, cast, get_args

import numpy as np

from hitref.notice import notify
from hitref.spec.model import POOLINGS, LengthRule, Precision
from hitref.spec.validity import MAX_FEATURES, MAX_FRAME
from hitref.training.settings import Settings
from hitref.training.transform.plans import ORDERS, GeometricPlan, Grid, Signal, Spacing

Plan = Grid | GeometricPlan

DEFAULT = GeometricPlan(
    10_000,
    orders=(2, 4, 4, 8, 8, 16),
    spacings=("uniform", "random", "increasing", "decreasing", "random"),
    differences=(False, False, True),
    signals=("plain",) * 4 + ("smoothed",) * 5 + ("envelope",),
    most_channels=3,
    short_span_bias=1.3,
    low_order_bias=0.5,
    deep=True,
)
PRESETS: dict[str, Plan] = {
    "default": DEFAULT,
    "accurate": replace(
        DEFAULT,
        n_features=50_000,
        poolings=("ppv", "ppv", "ppv", "ppv", "lspv", "lspv", "mpv", "mipv"),
        extents=("valid", "valid", "same", "same", "part"),
        deep=False,
    ),
    "paper-0.5k": Grid(tuple(range(1, 12)), (0.618,), n_draws=3),
    "paper-3k": Grid(tuple(range(1, 21)), (0.618, 0.95), n_draws=5),
    "paper-8k": Grid(tuple(range(1, 25)), (0.05, 0.3, 0.618, 0.95), n_draws=5),
    "paper-mul": GeometricPlan(10_000, orders=(16,), spacings=("increasing",), whole_zeros=True),
}
# A small integer model is meant for a microcontroller, where each branch costs memory and
# irregular spacing costs operators. So up to this many features its default plan is its own.
COMPACT = GeometricPlan(
    2_000,
    (4, 8, 16),
    differences=(False, False, False, True),
    most_channels=3,
    short_span_bias=1.15,
    low_order_bias=0.5,
    compact=True,
)
# Where features are chosen for their cost, short kernels on one channel are the best buy.
TO_CHOOSE_FROM = replace(COMPACT, orders=(2, 4, 8), most_channels=1)


def is_count(value: Any, most: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= most


def is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def one_of(*choices: Any) -> tuple[Callable[[Any], bool], str]:
    return (
        lambda value: isinstance(value, str | Integral) and value in choices,
        "one of " + ", ".join(map(str, choices)),
    )


FLAG = (is_flag, "True or False")
RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "preset": one_of(*PRESETS),
    "precision": one_of(*POOLINGS),
    "n_features": (
        lambda n: is_count(n, MAX_FEATURES),
        f"a whole number from 1 to {MAX_FEATURES:,}",
    ),
    "n_jobs": (lambda n: isinstance(n, Integral) and n != 0, "a thread count, or -1 for all"),
    "kernel_order": one_of(*ORDERS),
    "dilations": (lambda n: is_count(n, 2_000), "whole numbers from 1 to 2,000"),
    "quantiles": (lambda q: isinstance(q, Real) and 0 <= float(q) <= 1, "numbers from 0 to 1"),
    "n_draws": (lambda n: is_count(n, 10_000), "a whole number from 1 to 10,000"),
    "spacing": one_of(*get_args(Spacing)),
    "pooling": one_of(*POOLINGS["float32"]),
    "length_rule": one_of(*get_args(LengthRule)),
    "bands": (lambda n: is_count(n, 10**9) or (type(n) is int and n == 0), "a number of bands"),
    "frame": (lambda n: is_count(n, MAX_FRAME) and n % 2 == 0, f"even, from 2 to {MAX_FRAME:,}"),
    "band_scale": one_of("mel", "linear"),
    "keep_loudness": FLAG,
    **dict.fromkeys(
        ["padding", "difference", "smoothing", "average_thresholds", "insert_zero", "streaming"],
        FLAG,
    ),
}
SEVERAL = ("kernel_order", "dilations", "quantiles", "spacing", "pooling")


def checked(settings: Settings) -> Settings:
    """The transform's settings as plain values; those that may be several as tuples."""
    given: dict[str, Any] = {}
    for name, (holds, expected) in RULES.items():
        value = getattr(settings, name)
        if value is None and name not in ("preset", "precision"):
            continue
        several = name in SEVERAL and isinstance(value, list | tuple | range | np.ndarray)
        values: list[Any] = list(value) if several else [value]
        if not values or not all(map(holds, values)):
            raise ValueError(f"{name} is {value!r}, but must be {expected}")
        values = [one.item() if isinstance(one, np.generic) else one for one in values]
        given[name] = tuple(values) if name in SEVERAL else values[0]
    return Settings(**given)


def make_plan(settings: Settings, compact: GeometricPlan = COMPACT) -> Plan:
    given = checked(settings)
    precision, plan = cast(Precision, given.precision), PRESETS[given.preset]
    small = (given.n_features or DEFAULT.n_features) <= COMPACT.n_features
    if plan is DEFAULT and precision != "float32" and small:
        plan = compact
    if given.bands and given.preset == "default":
        # A frame sums up many samples already. A peak's height says much once it is a logarithm.
        plan = replace(plan, orders=(2, 4, 8), poolings=("ppv", "ppv", "max"), differences=(False,))
    if on_grid := those_set(
        dilations=given.dilations,
        quantiles=given.quantiles,
        n_draws=given.n_draws,
        average_thresholds=given.average_thresholds,
    ):
        if given.preset == "default":
            plan = PRESETS["paper-0.5k"]
        if not isinstance(plan, Grid):
            names = " and ".join(on_grid)
            raise ValueError(f"preset {given.preset} chooses its own {names}; use paper-0.5k")
        plan = replace(plan, **on_grid)

    poolings = given.pooling or tuple(p for p in plan.poolings if p in POOLINGS[precision])
    choices = those_set(orders=given.kernel_order, spacings=given.spacing, poolings=poolings)
    plan = replace(plan, **choices)
    if lacking := [p for p in plan.poolings if p not in POOLINGS[precision]]:
        raise ValueError(
            f"precision {precision} has no {lacking[0]} pooling; use ppv or max, or float32"
        )
    if given.difference is not None:
        plan = replace(plan, differences=(False, True) if given.difference else (False,))
    if given.padding is not None:
        plan = replace(plan, extents=("same",) if given.padding else ("valid",))
    if given.insert_zero:
        plan = replace(plan, insert_zero=True, extents=("same",))
    if given.streaming and not given.bands:
        if given.padding or plan.insert_zero or set(given.pooling or ()) - {"ppv"}:
            raise ValueError("a streaming model has no padding, and no pooling but ppv")
        plan = replace(plan, extents=("valid",), poolings=("ppv",))
    if isinstance(plan, GeometricPlan):
        n_features = given.n_features or plan.n_features
        return replace(plan, signals=signals_for(plan, given), n_features=n_features)
    if given.n_features:
        notify("n_features has no effect here: dilations, quantiles and n_draws set the count")
    return plan


def those_set(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def signals_for(plan: GeometricPlan, given: Settings) -> tuple[Signal, ...]:
    """Some targets refuse integer filters, so those must be asked for. An envelope is made of
    differences."""
    wanted = given.precision == "float32" if given.smoothing is None else given.smoothing
    if given.streaming or not wanted:
        return ("plain",)
    signals = DEFAULT.signals if given.smoothing else plan.signals
    return tuple(each for each in signals if each != "envelope" or any(plan.differences))


def fit_to_length(plan: Plan, length: int, streaming: bool, iq: bool) -> Plan:
    """Check the plan against the window. To stream, shorten kernels rather than pad."""
    if iq:
        if max(plan.orders) < 4:
            raise ValueError("complex kernels need a kernel_order of 4 or more")
        plan = replace(plan, orders=tuple(max(order, 4) for order in plan.orders))
    if not streaming or isinstance(plan, Grid):
        return plan
    differences = plan.differences if length > 2 else (False,)
    longest = max(order for order in ORDERS if order <= length - any(differences))
    orders = tuple(min(order, max(longest, 4 * iq)) for order in plan.orders)
    return replace(plan, orders=orders, differences=differences)
