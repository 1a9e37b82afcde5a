"""Which models are valid. A back end may rely on every rule here."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from hitref.spec.bands import LOWPASS_TAPS, Bands
from hitref.spec.enhanced import POOLINGS, RATIOS, Filter
from hitref.spec.event_rule import MOST_EVIDENCE, EventRule
from hitref.spec.few_bits import weight_codes
from hitref.spec.linear import LinearHead
from hitref.spec.other_heads import KernelHead, TreesHead
from hitref.spec.samples import (
    EXACT,
    FEATURE_RANGE,
    FEATURE_TYPE,
    SAMPLE_RANGE,
    Array,
    LengthRule,
    Window,
)
from hitref.spec.tasks import TargetScale
from hitref.spec.transform import Branch
from hitref.spec.unknown import Unknown

if TYPE_CHECKING:  # a model checks itself, so its module imports this one
    from hitref.spec.model import Model

MAX_LENGTH = 1_000_000
MAX_INTEGER_OUTPUTS = 32_767  # a count must fit 16 bits
MAX_CHANNELS = 4_096
MAX_FEATURES = 1_000_000
MAX_LABELS = 10_000
MAX_KERNELS = MAX_TAPS = 256  # in one branch
MAX_WATCHED = MAX_BOXES = 4_096
MAX_DISTANCE = 2**21  # so that an int8 convolution can hold the limit, and float32 too
MAX_WIDTH = 512  # so that the sum in a moving average stays within 2^24
MAX_SHIFT = 15
MAX_BANDS, MAX_OCTAVES, MAX_FRAME = 128, 12, 16_384
MAX_POSITIONS = 1_024  # of a band's kernels in a frame, so that their sum fits 32 bits
MAX_GAIN = 1024  # the sum of the sizes of a filter's taps, so that its outputs stay within 2^24
MAX_LEVEL = 175
MAX_EXPONENT = 112  # of a scale: at 2^-112 the largest float32 still clips, as infinity does


class InvalidModel(ValueError):
    """The model breaks a rule of the specification."""


def require(holds: object, rule: str) -> None:
    if not holds:
        raise InvalidModel(rule)


def require_integer(name: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise InvalidModel(f"{name} is {value!r}, but must be an int from {low:,} to {high:,}")


def require_array(name: str, value: Any, dtype: Any, *shape: int | None) -> None:
    """Require a finite, non-empty array of this type and shape; None stands for any size."""
    if not isinstance(value, np.ndarray) or value.dtype != dtype or value.ndim != len(shape):
        raise InvalidModel(f"{name} must be a {len(shape)}-axis array of {np.dtype(dtype)}")
    if not value.size or any(n not in (None, m) for n, m in zip(shape, value.shape, strict=True)):
        raise InvalidModel(f"{name} has shape {value.shape}, but must be {shape} and not empty")
    require(value.dtype.kind != "f" or np.isfinite(value).all(), f"{name} must be finite")


def require_rising(name: str, values: Any, low: int, high: int) -> None:
    whole = type(values) is tuple and values and all(type(value) is int for value in values)
    rising = whole and sorted(set(values)) == list(values)
    require(rising and low <= values[0] <= values[-1] <= high, f"{name} must rise in {low}..{high}")


def check(model: Model) -> None:
    """Raise `InvalidModel`, naming the first rule that the model breaks."""
    require(model.precision in tuple(POOLINGS), f"precision {model.precision!r} is unknown")
    check_window(model.window)
    if model.bands is not None:
        check_bands(model.bands, model.window)
        if (rule := model.event_rule) is not None:
            require(isinstance(rule, EventRule), "event_rule must be an EventRule")
            require_integer("the hop", rule.hop, 1, MAX_LENGTH)
            require(rule.hop % model.frame == 0, "the hop must be a multiple of the bands' frame")
        check(model.inner)
        return
    require(type(model.branches) is tuple, "branches must be a tuple")
    for index, branch in enumerate(model.branches):
        try:
            check_branch(branch, model)
        except InvalidModel as error:
            raise InvalidModel(f"branch {index}: {error}") from None
    require_integer("the number of features", model.n_features, 1, MAX_FEATURES)
    require(type(model.detector) is bool, "detector must be true or false")
    sharp = type(model.sharpness) is float and 1e-30 <= model.sharpness <= 1e30
    require(sharp, "sharpness must be a float from 1e-30 to 1e30")
    rate = type(model.false_alarm_rate) is float and 0 < model.false_alarm_rate < 1
    require(rate, "false_alarm_rate must be a float between 0 and 1")
    if model.unknown is not None:
        check_unknown(model.unknown, model)
    if model.event_rule is not None:
        require(model.head is not None and model.regression is None, "only labels can be events")
        check_labels(model)
        check_event_rule(model.event_rule, len(model.labels), model.integer_scores)
    if model.head is None:
        require(model.labels == () and not model.detector, "a model without a head has no labels")
        require(model.regression is None, "a regression needs a head")
        return
    check_labels(model)
    if model.regression is not None:
        linear = isinstance(model.head, LinearHead) and model.head.centre is None
        require(linear and not model.detector, "a regression needs a linear head with no centre")
        check_regression(model.regression, len(model.labels))
    if isinstance(model.head, LinearHead):
        check_linear_head(model.head, model)
    elif isinstance(model.head, KernelHead):
        check_kernel_head(model.head, model)
    else:
        require(isinstance(model.head, TreesHead), "the head must be linear, kernel or trees")
        check_trees_head(model.head, model)


def check_window(window: Window) -> None:
    require_integer("the window length", window.length, 1, MAX_LENGTH)
    require_array("offset", window.offset, np.float32, None)
    require_integer("the number of channels", window.channels, 1, MAX_CHANNELS)
    require_array("scale", window.scale, np.float32, window.channels)
    mantissa, exponent = np.frexp(window.scale)
    powers = (mantissa == 0.5) & (np.abs(exponent - 1) <= MAX_EXPONENT)
    require(powers.all(), "each scale must be a power of two from 2^-112 to 2^112")
    require(window.rule in get_args(LengthRule), f"length rule {window.rule!r} is unknown")
    require(type(window.iq) is bool, "iq must be true or false")
    require(not window.iq or window.channels % 2 == 0, "I/Q channels come in pairs")
    for name, texts in (("names", window.names), ("units", window.units)):
        listed = type(texts) is tuple and len(texts) in (0, window.channels)
        require(listed and all(type(text) is str for text in texts), f"{name}: one text a channel")
    rate = window.rate is None or (type(window.rate) is float and 0 < window.rate < np.inf)
    require(rate, "the rate must be a positive float")
    if window.low is not None or window.high is not None:
        require_array("low", window.low, np.float32, window.channels)
        require_array("high", window.high, np.float32, window.channels)
        require(np.less_equal(window.low, window.high).all(), "low must not pass high")  # type: ignore[arg-type]


def check_bands(bands: Bands, window: Window) -> None:
    require(isinstance(bands, Bands), "bands must be a Bands")
    require_integer("the frame", bands.frame, 2, MAX_FRAME)
    require_array("the bands' kernels", bands.kernels, np.int8, None, 2, None)
    count, _, taps = bands.kernels.shape
    require_integer("the number of bands", count, 1, MAX_BANDS)
    require(taps % 8 == 0 and taps <= MAX_TAPS, "a band's taps must be a multiple of 8, up to 256")
    mirrored = bands.kernels[..., ::-1].astype(int) * [[1], [-1]]
    require((bands.kernels == mirrored).all(), "a band's cosine must be even, and its sine odd")
    require_array("lowpass", bands.lowpass, np.int8, LOWPASS_TAPS)
    for table in (bands.kernels, bands.lowpass):
        gain = np.abs(table.astype(int)).sum(axis=-1).max()
        require(gain <= MAX_GAIN, f"the sizes of a filter's taps must sum to {MAX_GAIN} at most")
    require(type(bands.strides) is tuple, "strides must be a tuple")
    require_integer("the number of octaves", len(bands.strides), 1, MAX_OCTAVES)
    for octave, stride in enumerate(bands.strides):
        require_integer("a stride", stride, 2, taps)
        positions, rest = divmod(bands.frame, stride << octave)
        require(stride % 2 == 0 and not rest, "a stride must be even, and divide an octave's frame")
        require_integer("the number of positions in a frame", positions, 1, MAX_POSITIONS)
    require_array("octave_of", bands.octave_of, np.int32, count)
    falling = (bands.octave_of[1:] <= bands.octave_of[:-1]).all() and bands.octave_of[-1] >= 0
    deepest = bands.octave_of[0] == len(bands.strides) - 1
    require(falling and deepest, "octave_of must start at the last octave, and never rise")
    require_array("trims", bands.trims, np.int32, count)
    require(0 <= bands.trims.min() <= bands.trims.max() <= MAX_LEVEL, "a trim must be a level")
    require_integer("the bands' depth", bands.depth, 1, SAMPLE_RANGE["int8"][1])
    require_integer("the least peak", bands.least_peak, 0, MAX_LEVEL)
    require(window.length >= bands.reach, f"the window is shorter than a frame's {bands.reach:,}")


def check_branch(branch: Branch, model: Model) -> None:
    require_rising("channels", branch.channels, 0, model.window.channels - 1)
    require_rising("offsets", branch.offsets, 0, MAX_LENGTH)
    require(branch.offsets[0] == 0, "the first offset must be 0")
    channels, taps = len(branch.channels), len(branch.offsets)
    require_array("weights", branch.weights, np.int8, None, channels, taps)
    require_integer("the number of taps", taps, 1, MAX_TAPS)
    require_integer("the number of kernels", len(branch.weights), 1, MAX_KERNELS)
    require(-1 <= branch.weights.min() <= branch.weights.max() <= 1, "weights must be -1, 0 or 1")
    require_array("thresholds", branch.thresholds, np.int32, None)
    kernel_of = branch.kernel_of
    require_array("kernel_of", kernel_of, np.int32, len(branch.thresholds))
    require((kernel_of[1:] >= kernel_of[:-1]).all(), "kernel_of must never fall")
    require(kernel_of[0] >= 0 and kernel_of[-1] < len(branch.weights), "kernel_of is out of range")

    require(type(branch.difference) is bool, "difference must be true or false")
    require(type(branch.padding) is tuple and len(branch.padding) == 2, "padding must be a pair")
    for amount in branch.padding:
        require_integer("padding", amount, -MAX_LENGTH, branch.offsets[-1])
    check_filter(branch)
    kept = branch.points(model.window.length) + sum(min(0, n) for n in branch.padding)
    require(kept >= 1, "no sample is left to correlate")
    most = 2 * MAX_LENGTH if model.precision == "float32" else MAX_INTEGER_OUTPUTS
    require_integer("the number of outputs", branch.outputs(model.window.length), 1, most)

    known = branch.pooling in POOLINGS[model.precision]
    require(known, f"precision {model.precision} has no {branch.pooling!r} pooling")
    require_integer("shift", branch.shift, 0, MAX_SHIFT if branch.pooling == "max" else 0)
    reach = np.abs(branch.weights).sum(axis=(1, 2)).max() * -SAMPLE_RANGE[model.precision][0]
    largest = reach + np.abs(branch.thresholds.astype(np.int64)).max()
    require(largest <= EXACT, "an output less its threshold could pass 2^24")


def check_filter(branch: Branch) -> None:
    steps = branch.filter
    require(isinstance(steps, Filter), "filter must be a Filter")
    require_integer("lag", steps.lag, 1, MAX_LENGTH if branch.difference else 1)
    require(type(steps.rectify) is bool, "rectify must be true or false")
    require_integer("width", steps.width, 1, MAX_WIDTH)
    require(steps.width.bit_count() == 1, "width must be a power of two")
    require_integer("stride", steps.stride, 1, MAX_WIDTH)


def check_labels(model: Model) -> None:
    labels = model.labels
    require(type(labels) is tuple, "labels must be a tuple")
    fewest, most = 1 if model.regression else 2, 2 if model.detector else MAX_LABELS
    require_integer("the number of labels", len(labels), fewest, most)
    one_type = {type(label) for label in labels} in ({str}, {int}, {float}, {bool})
    require(one_type, "labels must be all str, all int, all float or all bool")
    require(len(set(labels)) == len(labels), "labels must differ")
    require(type(labels[0]) is not float or np.isfinite(labels).all(), "labels must be finite")


def check_regression(regression: TargetScale, targets: int) -> None:
    require(isinstance(regression, TargetScale), "regression must be a TargetScale")
    for name, numbers in vars(regression).items():
        listed = type(numbers) is tuple and len(numbers) == targets
        floats = listed and all(type(n) is float and abs(n) <= 1e30 for n in numbers)
        require(floats, f"the regression's {name} must be one float a target, within 1e30")
    require(min(regression.scale) >= 1e-30, "the regression's scale must be 1e-30 or more")


def check_unknown(rule: Unknown, model: Model) -> None:
    require(isinstance(rule, Unknown), "unknown must be an Unknown")
    classifies = model.head is not None and not model.detector and model.regression is None
    require(classifies, "only a classifier can answer unknown")
    require_array("watched", rule.watched, np.int32, None)
    require_rising("watched", tuple(rule.watched.tolist()), 0, model.n_features - 1)
    require_integer("the number of watched features", len(rule.watched), 1, MAX_WATCHED)
    require(not is_ratio(model)[rule.watched].any(), "a box cannot bound MPV or MIPV")
    require_array("a box's low", rule.low, np.int32, None, len(rule.watched))
    require_array("a box's high", rule.high, np.int32, *rule.low.shape)
    require_integer("the number of boxes", len(rule.low), 1, MAX_BOXES)
    least, greatest = FEATURE_RANGE[model.precision]
    ordered = (least <= rule.low) & (rule.low <= rule.high) & (rule.high <= greatest)
    require(ordered.all(), "a box runs from low to high, within the range of a feature")
    require_integer("the limit of unknown", rule.limit, 0, MAX_DISTANCE)


def check_event_rule(rule: EventRule, labels: int, integer_scores: bool) -> None:
    require(isinstance(rule, EventRule), "event_rule must be an EventRule")
    require_integer("the hop", rule.hop, 1, MAX_LENGTH)
    require_integer("the rule's shift", rule.shift, *(0, 31) if integer_scores else (-126, 127))
    require_integer("the cap", rule.cap, 1, MOST_EVIDENCE)
    listed = type(rule.limits) is tuple and len(rule.limits) == labels + 1
    require(listed, "the rule needs a limit for each label, and one for unknown")
    for limit in rule.limits:
        require_integer("a limit of the rule", limit, 0, MOST_EVIDENCE)
    require(type(rule.events) is tuple, "events must be a tuple")
    require_integer("the margin", rule.margin, 0, MOST_EVIDENCE if rule.events else 0)
    if rule.events:
        require_rising("events", rule.events, 0, labels - 1)
        require(len(rule.events) < labels, "some label must be background, and no event")


def is_ratio(model: Model) -> Array:
    """Back ends may round a ratio differently, so no ratio may decide a leaf or a box."""
    return np.concatenate([[b.pooling in RATIOS] * len(b.thresholds) for b in model.branches])


def check_linear_head(head: LinearHead, model: Model) -> None:
    integer, labels = model.integer_scores, len(model.labels)
    weight_type, bias_type = (np.int8, np.int32) if integer else (np.float32, np.float32)
    require_array("head weights", head.weights, weight_type, labels, model.n_features)
    require_array("head bias", head.bias, bias_type, labels)
    require_integer("step", head.step, 1, 2**30 if integer else 1)
    if head.centre is not None:
        require_array("centre", head.centre, FEATURE_TYPE[model.precision], model.n_features)
    require(not integer or head.weights.min() >= -127, "head weights must lie in -127..127")
    require(type(head.bits) is int and head.bits in (1, 2, 4, 8), "bits must be 1, 2, 4 or 8")
    if head.bits < 8:
        require(integer, "weights of fewer than 8 bits need an integer precision")
        codes, _ = weight_codes(head.weights)
        odd = (codes % 2 == 1) & (np.abs(codes) < 2**head.bits)
        require(odd.all(), "a feature's weights must be small odd numbers times one power of two")
    if model.precision == "int8":
        reach = np.abs(head.weights).sum(axis=1) * -FEATURE_RANGE["int8"][0]
        require((reach + np.abs(head.bias.astype(np.int64)) < 2**31).all(), "a score passes 2^31")


def check_kernel_head(head: KernelHead, model: Model) -> None:
    require(head.similarity in ("rbf", "poly", "sigmoid"), "the head's similarity is unknown")
    require_array("head mean", head.mean, np.float32, model.n_features)
    require_array("head scale", head.scale, np.float32, model.n_features)
    require_array("head vectors", head.vectors, np.float32, None, model.n_features)
    require_array("head weights", head.weights, np.float32, len(model.labels), len(head.vectors))
    require_array("head bias", head.bias, np.float32, len(model.labels))
    require(type(head.constant) is float and abs(head.constant) < 1e30, "constant must be a float")
    require_integer("degree", head.degree, 1, 8)
    require(type(head.absolute) is bool, "absolute must be true or false")
    require(type(head.slack) is float and 0 <= head.slack < 1e30, "slack must be 0 or more")
    if head.drift is not None:
        require_array("head drift", head.drift, np.float32, len(model.labels), model.n_features)


def check_trees_head(head: TreesHead, model: Model) -> None:
    require_array("roots", head.roots, np.int32, None)
    require_array("limit", head.limit, np.float32, None)
    nodes = len(head.limit)
    for name in ("feature", "left", "right"):
        require_array(name, getattr(head, name), np.int32, nodes)
    require_array("values", head.values, np.float32, nodes, len(model.labels))
    require_array("head bias", head.bias, np.float32, len(model.labels))
    split = np.flatnonzero((head.left != -1) | (head.right != -1))
    require((np.minimum(head.left, head.right)[split] > split).all(), "children follow parents")
    reached = np.sort(np.concatenate([head.roots, head.left[split], head.right[split]]))
    require(np.array_equal(reached, np.arange(nodes)), "each node is a root or has one parent")
    within = (head.feature >= 0) & (head.feature < model.n_features)
    require(within.all(), "a node names a feature that does not exist")
    require(not is_ratio(model)[head.feature[split]].any(), "a tree cannot split on MPV or MIPV")
