"""What model format 2 adds: a description of the input, few-bit heads, regression and "unknown"."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from hitref import spec
from hitref.spec import LinearHead, Model, TargetScale, Unknown, Window
from hitref.spec.model import FEATURE_RANGE, Array
from hitref.spec.validity import MAX_DISTANCE, is_ratio
from hitref_conformance.strategies.heads import AWKWARD_TEXT, linear_head
from hitref_conformance.strategies.scope import Scope

# Text that ends a line, a comment or a string in some language, or that is no identifier in any.
NAMES = ("z", "x\n#error", "*/ 1 /*", "'''\"\"\"\\", "ä 步", "X", "x", "", "2 g", "`define $x {0}")
UNITS = ("m/s²", "", "°C\r\n", '"*/\\', "%s??/")
RATES = (50.0, 0.001, 104.16666666666667, 2.5e9)


def add_format_2(rng: Generator, scope: Scope, model: Model, features: Array) -> Model:
    """Add whatever the scope allows and the model can take."""
    if rng.choice(scope.descriptions):
        model = replace(model, window=described(rng, model.window))
    classifies = model.head is not None and not model.detector
    if classifies and isinstance(model.head, LinearHead):
        bits = int(rng.choice(scope.bits)) if model.integer_scores else 8
        centred = model.head.centre is not None
        if rng.choice(scope.regressions) and not centred:
            return as_regression(rng, model, features, bits)
        if bits < 8:
            head = linear_head(rng, model, features, len(model.labels), centred, bits)
            model = replace(model, head=head, sharpness=1 / head.step)
    if classifies and rng.choice(scope.unknowns) and not is_ratio(model).all():
        model = replace(model, unknown=boxes(rng, model, features))
    return model


def described(rng: Generator, window: Window) -> Window:
    """The names are in no order, and the range is narrow, since no result may depend on either."""
    names = [*NAMES, *(f"channel {number}" for number in range(window.channels))]
    chosen = rng.permutation(max(len(NAMES), window.channels))[: window.channels]
    return replace(
        window,
        names=tuple(names[index] for index in chosen),
        units=tuple(UNITS[index] for index in rng.integers(len(UNITS), size=window.channels)),
        rate=float(rng.choice(RATES)),
        low=window.offset - 1 / window.scale,
        high=window.offset + 2 / window.scale,
    )


def as_regression(rng: Generator, model: Model, features: Array, bits: int) -> Model:
    count = int(rng.choice([1, 1, 2, 3]))
    transform = replace(model, head=None, labels=())
    head = linear_head(rng, transform, features, 3, False, bits, FEATURE_RANGE["int16"][1])
    head = replace(head, weights=head.weights[:count], bias=head.bias[:count])
    offset = rng.choice([0.0, -3.5, 101325.0, 1e-3], count)
    scale = rng.choice([1.0, 0.37, 250.0], count) / head.step
    regression = TargetScale(tuple(offset.tolist()), tuple(scale.tolist()))
    return replace(
        model, head=head, labels=AWKWARD_TEXT[:count], sharpness=1.0, regression=regression
    )


def boxes(rng: Generator, model: Model, features: Array) -> Unknown:
    """Boxes near some series and far from others. One series lies at the limit, or just past it."""
    least, greatest = FEATURE_RANGE[model.precision]
    usable = np.flatnonzero(~is_ratio(model))
    strided = usable[:: rng.integers(1, 4)]
    scattered = np.unique(rng.choice(usable, rng.integers(1, len(usable) + 1)))
    watched = (strided if rng.random() < 0.6 else scattered).astype(np.int32)
    shape = (rng.choice([1, 2, 5]), len(watched))
    near = features[rng.integers(len(features), size=shape[0])][:, watched].astype(np.int64)
    near += rng.choice([0, 0, 0, 3, -3], shape)
    far = rng.choice([least, greatest], shape)  # so that some distances clip
    centres = np.where(rng.random(shape) < (0.15 if model.precision == "int8" else 0.03), far, near)
    low, high = (
        (centres + side * rng.choice([0, 1, 4], shape)).clip(least, greatest).astype(np.int32)
        for side in (-1, 1)
    )
    rule = Unknown(watched, low, high, limit=0)
    distances = spec.novelty(replace(model, unknown=rule), features)
    limit = rng.choice(distances) - rng.integers(2)
    return replace(rule, limit=int(np.clip(limit, 0, MAX_DISTANCE)))
