"""Adapt a model's head to a new person, or to a machine's own normal, from a few windows.

Every step is in integers. Each needs only sums, extremes or a sorted set of the windows' features,
so their order does not matter, and a device need not keep them.
"""

from dataclasses import replace
from math import isqrt, log2
from typing import Any

import numpy as np

from hitref.spec.inference import features, head_scores
from hitref.spec.linear import LinearHead, head_inputs
from hitref.spec.model import Model, require_model
from hitref.spec.samples import FEATURE_RANGE, FEATURE_TYPE, Array, Integers
from hitref.spec.unknown import Unknown

INT32 = 2**31 - 1
FRACTION = 20  # bits after the point, in the solution of a classifier's system
SWEEPS = 24  # of Gauss-Seidel over that system
FEWEST_NORMAL = 8  # windows from which a detector can tell how they vary
KEPT_WINDOWS, KEPT_FEATURES = 48, 64  # the most in the sample that sets a detector's limit


class CannotAdapt(ValueError):
    """The model's head, the labels or the number of windows allow no adapting."""


def adapt(model: Model, X: Any, y: Any = None) -> Model:
    """A new model, adapted to the windows X with the labels y. A detector takes normal windows,
    and no labels."""
    check_lesson(model, len(X), y)
    return adapt_to_features(model, features(model, X), y)


def adapt_to_features(model: Model, found: Array, y: Any = None) -> Model:
    """As `adapt`, from the windows' features: (window, feature). MPV and MIPV are rounded."""
    codes = check_lesson(model, len(found), y)
    whole = np.rint(found.astype(np.float64)).astype(np.int64)
    if model.detector:
        return replace(model, head=new_normal(model, whole))
    taught = np.unique(codes)
    classes = [whole[codes == code] for code in taught]
    head = corrected(model, taught, np.array([rounded_mean(rows) for rows in classes]))
    return replace(model, head=head, unknown=model.unknown and with_boxes(model, classes))


def adaptable_head(model: Model) -> LinearHead:
    require_model(model)
    head, kind = model.head, model.task.kind
    if not model.task.gives_labels:
        raise CannotAdapt(f"only a classifier or a detector can adapt, and this model is a {kind}")
    if not isinstance(head, LinearHead) or (head.centre is not None) != model.detector:
        needed, name = ("the centroid", "centroid") if model.detector else ("a linear", "ridge")
        raise CannotAdapt(f"this head cannot adapt: only {needed} head can. Use --head {name}")
    return head


def check_lesson(model: Model, count: int, y: Any) -> Integers:
    """The index of each window's label."""
    adaptable_head(model)
    if model.detector:
        if y is not None:
            raise CannotAdapt("a detector learns from normal windows alone: give it no labels")
        if count < FEWEST_NORMAL:
            raise CannotAdapt(
                f"too few windows: a detector needs {FEWEST_NORMAL} or more, and was given {count}"
            )
        return np.zeros(count, np.int64)
    if not count:
        raise CannotAdapt("too few windows: a classifier needs one or more, and was given none")
    if y is None or np.shape(y) != (count,):
        raise CannotAdapt(f"a classifier needs one label for each of the {count:,} windows")
    given, index = np.asarray(y).tolist(), {label: at for at, label in enumerate(model.labels)}
    for label in given:
        if label not in index:
            known = ", ".join(map(repr, model.labels[:20])) + ", ..." * (len(index) > 20)
            raise CannotAdapt(
                f"the model has no label {label!r}, only {known}. To add a class, train again"
            )
    return np.array([index[label] for label in given])


def rounded_mean(rows: Integers) -> Integers:
    """Of each column, with halves rounded up.

    >>> rounded_mean(np.array([[1, -1], [2, -2]]))
    array([ 2, -1])
    """
    mean: Integers = (rows.sum(axis=0) + len(rows) // 2) // len(rows)
    return mean


# A classifier: ridge regression from the classes' mean features to what their scores lack.


def corrected(model: Model, taught: Integers, means: Integers) -> LinearHead:
    """taught: (class,), the labels' indices. means: (class, feature). Other rows stay as they are.

    With Z the means less their centre, and E their errors less the mean error, the weights gain
    E' inv(Z Z' + lambda I) Z. The bias then gives the centre the mean error.
    """
    head, centre, scores = adaptable_head(model), rounded_mean(means), head_scores(model, means)
    unit = 1 if model.integer_scores else (np.abs(scores).max() or 1) / 2**28
    errors = score_errors(np.rint(scores / unit).astype(np.int64), taught)
    usual = errors.sum(axis=0) // len(taught)
    weights, bias = head.weights.copy(), head.bias.copy()

    if not model.integer_scores:  # the same in real numbers, on the features that share a scale
        counts = pooled_by(model, "ppv") | pooled_by(model, "lspv")
        Z = (means - centre) * (counts | ~counts.any()).astype(np.float64)
        gram = Z @ Z.T + np.eye(len(Z)) * (np.square(Z).sum() / (4 * len(Z)) + 1)
        weights[taught] += unit * np.linalg.solve(gram, errors - usual).T @ Z
        change = (weights[taught] - head.weights[taught]).astype(np.float64)
        bias[taught] += unit * usual - change @ centre
        return replace(head, weights=weights, bias=bias)

    Z, old = means - centre, head.weights[taught].astype(np.int64)
    gain = (solve(Z @ Z.T, errors - usual).T @ Z + 2 ** (FRACTION - 1)) >> FRACTION
    weights[taught] = np.clip(old + gain, -127, 127)
    most = largest_bias(model)
    bias[taught] = np.clip(bias[taught] + usual - (weights[taught] - old) @ centre, -most, most)
    return replace(head, weights=weights, bias=bias, bits=8)


def score_errors(scores: Integers, taught: Integers) -> Integers:
    """What each taught class's mean should add to each taught label's score: (class, class).

    scores: (class, label). The gap is what the top score usually has over the rest. A class should
    lead the other taught ones by 5/8 of it, and by more the more classes the model gets wrong. Each
    of two rivals makes up half of what is lacking. Nothing is known of where an untaught class
    lies, so its score stays, and need be led by only an eighth.

    >>> score_errors(np.array([[90, 10, 20], [70, 30, 0]]), np.array([0, 1]))  # gap 65, lead 83
    array([[  1,  -1],
           [-61,  61]])
    """
    classes, labels = scores.shape
    gap = ((labels * scores.max(axis=1) - scores.sum(axis=1)) // (labels - 1)).sum() // classes
    own = np.arange(classes), taught
    ahead, is_taught = scores - scores[own][:, None], np.isin(np.arange(labels), taught)
    lead = gap * (5 * labels + 16 * np.count_nonzero(ahead.max(axis=1))) // (8 * labels)
    lacking = np.clip(np.where(is_taught, (ahead + lead) // 2, ahead + gap // 8), 0, INT32)
    lacking[own] = 0
    errors: Integers = np.diag(lacking.max(axis=1)) - lacking[:, taught]
    return errors


def solve(gram: Integers, errors: Integers) -> Integers:
    """A in (gram + lambda I) A = errors * 2^FRACTION, by Gauss-Seidel from zero.

    lambda is a quarter of the mean diagonal. Both sides first drop the low bits that take the
    trace to 2^24 or more, so that every sum fits 64 bits.

    >>> solve(np.array([[800, 0], [0, 800]]), np.array([[1001], [-2002]])) >> FRACTION
    array([[ 1],
           [-2]])
    """
    shift = max(0, int(gram.trace()).bit_length() - 24)
    ridge = (gram.trace() >> shift) // (4 * len(gram)) + 1
    gram, wanted = gram >> shift, (errors << FRACTION) >> shift
    solution = np.zeros_like(errors)
    for _ in range(SWEEPS):
        for k, row in enumerate(gram):
            solution[k] = 0
            solution[k] = np.clip((wanted[k] - row @ solution) // (row[k] + ridge), -INT32, INT32)
    return solution


def largest_bias(model: Model) -> int:
    """An int8 model's scores must fit 32 bits, whatever weights it learns."""
    return max(0, INT32 - 127 * 128 * model.n_features * (model.precision == "int8"))


def with_boxes(model: Model, classes: list[Integers]) -> Unknown:
    """One more box for each taught class. It holds all its windows, and is no narrower than the
    model's boxes are on average."""
    boxes = model.unknown
    assert boxes
    low, high = (
        np.array([end(rows[:, boxes.watched], axis=0) for rows in classes])
        for end in (np.min, np.max)
    )
    middle, reach = (low + high) // 2, half_widths(boxes)
    ends = np.minimum(low, middle - reach), np.maximum(high, middle + reach)
    low, high = np.clip(ends, *FEATURE_RANGE[model.precision]).astype(np.int32)
    return replace(boxes, low=np.vstack([boxes.low, low]), high=np.vstack([boxes.high, high]))


def half_widths(boxes: Unknown) -> Integers:
    """(watched feature,)."""
    widths: Integers = (boxes.high - boxes.low).sum(axis=0, dtype=np.int64)
    return widths // (2 * len(boxes.low))


# A detector: new centres, deviations and limit.


def new_normal(model: Model, rows: Integers) -> LinearHead:
    """Each feature's centre is its mean, and its weight falls as its deviation rises."""
    centre = rounded_mean(rows)
    squares = np.square(rows - centre).sum(axis=0, dtype=object)
    variance = 256 * squares // len(rows)  # so that deviations are in sixteenths
    # A count that happens not to vary would make every new window anomalous.
    counts = pooled_by(model, "ppv")
    usual = variance[counts].sum() // max(1, int(counts.sum()))
    deviation = roots(variance + counts.astype(object) * (usual // 5) + 64)
    top = 127 if model.integer_scores else 2**15
    weights = (top * deviation.min() + deviation // 2) // deviation

    centred = LinearHead(weights, np.zeros(1), centre)
    kept = kept_features(model.n_features)
    sample = replace(centred, centre=centre[kept])
    scores = head_inputs(sample, kept_windows(rows[:, kept]), model.precision) @ weights[kept]
    limit = alarm_limit(scores.astype(np.int64), len(rows), model.false_alarm_rate)
    # The kept features stand for all, in proportion to what each adds to a normal score.
    usual_score = weights * (roots(variance) + 1)
    limit = limit * (256 * int(usual_score.sum()) // max(1, int(usual_score[kept].sum()))) // 256

    both, centre = np.outer([0, 1], weights), centre.astype(FEATURE_TYPE[model.precision])
    if model.integer_scores:
        limit = min(limit, INT32)
        step = 2 * limit // FEATURE_RANGE[model.precision][1] + 1
        return LinearHead(both.astype(np.int8), np.array([limit, 0], np.int32), centre, step)
    unit = (abs(float(adaptable_head(model).bias[0])) or 1) / max(1, limit)  # the limit stays
    bias = np.array([limit * unit, 0], np.float32)
    return LinearHead((both * unit).astype(np.float32), bias, centre)


def pooled_by(model: Model, pooling: str) -> Array:
    """(feature,): whether it has this pooling."""
    return np.concatenate([[b.pooling == pooling] * len(b.thresholds) for b in model.branches])


def roots(values: Array) -> Integers:
    return np.array([isqrt(value) for value in values])


def kept_features(count: int) -> Integers:
    """Evenly spaced. An even stride would meet only some of the kernels."""
    return np.arange(0, count, -(-count // KEPT_FEATURES) | 1)


def kept_windows(rows: Integers) -> Integers:
    """A draw that no order changes: the first distinct rows, by a hash and then by their values."""
    state = np.zeros(len(rows), np.int64)
    for column in rows.T:
        state = (state + column) * 69069 % 2**32
    return np.unique(np.column_stack([state >> 16, rows]), axis=0)[:KEPT_WINDOWS, 1:]


def alarm_limit(scores: Integers, count: int, false_alarm_rate: float) -> int:
    """The upper quantile of a logistic distribution with the scores' mean and mean deviation.

    The centres were fitted to these `count` windows, so new ones score about 2 / count higher.

    >>> alarm_limit(np.array([900, 1100]), 1000, 0.2)
    1102
    """
    mean = int(scores.sum()) // len(scores)
    deviation = int(np.abs(scores - mean).sum()) // len(scores)
    limit = max(0, mean + deviation * tail_sixteenths(false_alarm_rate) // 16)
    return limit + 2 * limit // count


def tail_sixteenths(false_alarm_rate: float) -> int:
    """How many sixteenths of a mean deviation that quantile lies above the mean.

    >>> tail_sixteenths(0.5), tail_sixteenths(0.1), tail_sixteenths(0.01)
    (0, 25, 53)
    """
    return round(8 * (log2(1 - false_alarm_rate) - log2(false_alarm_rate)))
