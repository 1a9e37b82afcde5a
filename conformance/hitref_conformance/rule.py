"""The conformance rule: how far a back end's outputs may lie from the specification's.

Samples and integer features are equal. Ratios and float scores lie within the bounds that the
specification derives. Requantized scores lie within one step. Labels are equal, unless two scores
lie within their bounds of each other. Values and probabilities follow from the scores.
"""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from hitref import spec
from hitref.modelfile import require_model
from hitref.spec import Model
from hitref.spec.bounds import APPROXIMATION, UNDERFLOW
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Floats, Integers, Label
from hitref_conformance.backend import ARRAYS, Events, Outputs

SINGULAR = {"scores": "score", "probabilities": "probability", "values": "value"}
EPSILON = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Mismatch:
    """The first value that breaks the rule."""

    output: str  # the field of `Outputs`
    message: str
    series: int | None = None
    index: int | None = None  # of the feature or the label

    def __str__(self) -> str:
        return self.message if self.series is None else f"series {self.series}, {self.message}"


def expected_outputs(model: Model, series: Floats) -> Outputs:
    """What the specification computes."""
    return sample_outputs(model, spec.quantize(model, series))


def sample_outputs(model: Model, samples: Integers) -> Outputs:
    features = spec.sample_features(model, samples)
    if model.head is None:
        return Outputs(features, samples=samples)
    scores = spec.head_scores(model, features)
    if regression := model.task.regression:
        values = spec.target_values(regression, scores)
        return Outputs(features, scores, values=values, samples=samples)
    labels, probabilities = label_indices(model, features, scores), model.task.probabilities(scores)
    percent = (
        spec.confidence(scores, model.sharpness)
        if model.integer_scores
        else 100 * probabilities.max(axis=1)
    )
    return Outputs(features, scores, labels, probabilities, samples=samples, confidence=percent)


def compare(model: Model, expected: Outputs, actual: Outputs) -> Mismatch | None:
    """Apply the rule to every output that the back end gave. None means that they conform."""
    assert expected.features is not None
    if model.task.kind == "regression":  # a runtime may take the highest of any scores
        actual = replace(actual, labels=None, probabilities=None, confidence=None)
    if mismatch := compare_shapes(expected, actual) or compare_samples(expected, actual):
        return mismatch
    if actual.features is not None:
        bound = spec.feature_bound(model, expected.features)
        if mismatch := compare_values(model, "features", expected.features, actual.features, bound):
            return mismatch
    if expected.scores is None:
        return None
    if actual.requantised and not model.integer_scores:
        return Mismatch("scores", "the scores are requantized, but this model's are not integers")
    scores, bound = allowed_scores(model, expected, actual)
    if actual.scores is not None and (
        mismatch := compare_values(model, "scores", scores, actual.scores, bound)
    ):
        return mismatch
    if not model.task.gives_labels:
        return compare_regression(model, actual, scores, bound)
    return (
        compare_labels(model, expected, actual, scores, bound)
        or compare_probabilities(model, expected, actual)
        or compare_confidence(model, expected, actual)
    )


def assert_conforms(model: Model, series: Floats, actual: Outputs) -> None:
    """For use in tests: raise `AssertionError` naming the first value that breaks the rule."""
    require_model(model)
    answer = actual.labels if model.task.gives_labels else actual.values
    if actual.features is None and actual.scores is None and answer is None:
        raise AssertionError("the back end gave no features, scores or labels")
    if mismatch := compare(model, expected_outputs(model, series), actual):
        raise AssertionError(str(mismatch))


def compare_shapes(expected: Outputs, actual: Outputs) -> Mismatch | None:
    for name in ARRAYS:
        wanted, given = getattr(expected, name), getattr(actual, name)
        if given is None:
            continue
        if wanted is None:
            lacking = "a head" if expected.scores is None else "a regression"
            return Mismatch(name, f"{name} were given for a model without {lacking}")
        if np.shape(given) != wanted.shape:
            return Mismatch(name, f"{name}: expected shape {wanted.shape}, got {np.shape(given)}")
        if np.asarray(given).dtype.kind not in "iuf":
            return Mismatch(name, f"{name}: expected numbers, got {np.asarray(given).dtype}")
    return None


def compare_samples(expected: Outputs, actual: Outputs) -> Mismatch | None:
    assert expected.samples is not None
    if actual.samples is None or not (wrong := expected.samples != actual.samples).any():
        return None
    series, channel, time = place = tuple(map(int, np.argwhere(wrong)[0]))
    values = f"expected {expected.samples[place]}, got {np.asarray(actual.samples)[place]}"
    return Mismatch("samples", f"sample {time} of channel {channel}: {values}", series)


def allowed_scores(model: Model, expected: Outputs, actual: Outputs) -> tuple[Array, Floats]:
    """The scores in the back end's own form, and how far from them it may lie."""
    assert expected.features is not None and expected.scores is not None
    if actual.requantised:
        return spec.requantize(model, expected.scores), np.ones(expected.scores.shape)
    in_integers = actual.scores is not None and np.asarray(actual.scores).dtype.kind != "f"
    if model.integer_scores and in_integers:
        return expected.scores, np.zeros(expected.scores.shape)
    return expected.scores, spec.score_bound(model, expected.features)


def compare_values(
    model: Model, output: str, expected: Array, actual: Array, bound: Floats
) -> Mismatch | None:
    actual = np.asarray(actual)
    within = np.abs(actual.astype(np.float64) - expected) <= bound  # false for NaN too
    if within.all():
        return None
    series, index = map(int, np.argwhere(~within)[0])
    where = (
        describe_feature(model, index)
        if output == "features"
        else f"{SINGULAR[output]} of {describe_label(model.labels[index])}"
    )
    allowed = f" (within {bound[series, index]:.3g})" if bound[series, index] else ""
    values = f"expected {expected[series, index]:.12g}{allowed}, got {actual[series, index]:.12g}"
    return Mismatch(output, f"{where}: {values}", series, index)


def compare_regression(
    model: Model, actual: Outputs, scores: Array, bound: Floats
) -> Mismatch | None:
    """The values may be as wrong as the scores, and then rounded to float32 a few times."""
    assert model.regression and isinstance(model.head, spec.LinearHead)
    if actual.values is None:
        return None
    step = model.head.step if actual.requantised else 1
    offset, scale = np.array(model.regression.offset), np.array(model.regression.scale) * step
    rounding = 2 * EPSILON * (np.abs(offset) + scale * (np.abs(scores) + bound)) + UNDERFLOW
    wanted = offset + scale * scores
    return compare_values(model, "values", wanted, actual.values, scale * bound + rounding)


def compare_labels(
    model: Model, expected: Outputs, actual: Outputs, scores: Array, bound: Floats
) -> Mismatch | None:
    """Another label is excused only by a near tie that the back end's own scores decide so."""
    assert expected.labels is not None
    if actual.labels is None:
        return None
    own = None if actual.scores is None else np.argmax(actual.scores, axis=1)
    names = [*map(describe_label, model.labels), *["unknown"] * (model.unknown is not None)]
    for series in np.flatnonzero(np.asarray(actual.labels) != expected.labels).tolist():
        best, given = int(expected.labels[series]), actual.labels[series]
        got = f"{given}, which is no index of a label"
        if given in range(len(names)):
            got = f"{int(given)} ({names[int(given)]})"
        if given in range(len(model.labels)) and best < len(model.labels):
            chosen = int(given)
            slack = bound[series, best] + bound[series, chosen]
            near = slack > 0 and scores[series, best] - scores[series, chosen] <= slack
            if near and (own is None or own[series] == chosen):
                continue
            if scores[series, best] == scores[series, chosen]:
                got += "; of tied labels the first wins"
        message = f"label: expected {best} ({names[best]}), got {got}"
        return Mismatch("labels", message, series)
    return None


def compare_probabilities(model: Model, expected: Outputs, actual: Outputs) -> Mismatch | None:
    """The softmax of requantized scores is a runtime's table look-up, which has no bound."""
    if actual.probabilities is None or actual.requantised:
        return None
    wanted = expected.probabilities
    assert wanted is not None
    bound = probability_bound(model, expected, actual)[:, None] + 0 * wanted
    return compare_values(model, "probabilities", wanted, actual.probabilities, bound)


def compare_confidence(model: Model, expected: Outputs, actual: Outputs) -> Mismatch | None:
    """That of exact integer scores is exact. Any other is within 1, and what its scores explain."""
    if actual.confidence is None or actual.requantised:
        return None
    assert expected.confidence is not None and expected.scores is not None
    bound = 1 + 100 * probability_bound(model, expected, actual)
    if model.integer_scores:
        exact = actual.scores is None or np.array_equal(actual.scores, expected.scores)
        bound = 0 * bound if exact else bound + 1
    given = np.asarray(actual.confidence)
    if (within := np.abs(given - expected.confidence) <= bound).all():
        return None
    series = int(within.argmin())
    allowed = f" (within {bound[series]:.3g})" if bound[series] else ""
    values = f"expected {expected.confidence[series]:.4g}{allowed}, got {given[series]}"
    return Mismatch("confidence", f"confidence: {values}", series)


def probability_bound(model: Model, expected: Outputs, actual: Outputs) -> Floats:
    """Scores that are each wrong by e change a softmax's odds by at most exp(2 sharpness e).

    Where the back end gives its scores, e is their real error, and not the bound on it.
    """
    assert expected.features is not None and expected.scores is not None
    rounding = np.abs(expected.scores) * EPSILON  # of the product with sharpness
    error = spec.score_bound(model, expected.features)
    if actual.scores is not None and np.asarray(actual.scores).dtype.kind == "f":
        error = np.minimum(error, np.abs(actual.scores - expected.scores) + rounding)
    worst = (error + rounding).max(axis=1)
    bound: Floats = np.expm1(np.minimum(2 * model.sharpness * worst, 1)) + APPROXIMATION
    return bound


def describe_label(label: Label) -> str:
    """A label that is a number must not read as a value.

    >>> print(describe_label("walk"), "and", describe_label(0.0))
    'walk' and the label '0.0'
    """
    return repr(label) if isinstance(label, str) else f"the label '{label}'"


def locate_feature(model: Model, index: int) -> tuple[int, int]:
    """The feature's branch, and its place among that branch's thresholds."""
    starts = np.cumsum([0, *(len(branch.thresholds) for branch in model.branches)])
    branch = int(np.searchsorted(starts, index, side="right")) - 1
    return branch, index - int(starts[branch])


def describe_feature(model: Model, index: int) -> str:
    number, place = locate_feature(model, index)
    branch = model.branches[number]
    return (
        f"feature {index} (branch {number}, kernel {branch.kernel_of[place]}, "
        f"threshold {branch.thresholds[place]}, {branch.pooling})"
    )


def compare_events(model: Model, expected: Events, actual: Events) -> Mismatch | None:
    """Each event must come at the same reading, with the same label."""

    def described(event: tuple[int, int] | None) -> str:
        if event is None:
            return "no more"
        names, (at, index) = model.task.names, event
        return f"{names[index] if 0 <= index < len(names) else index!r} at reading {at:,}"

    for number, (right, given) in enumerate(zip_longest(expected, actual)):
        if right != given:
            values = f"expected {described(right)}, got {described(given)}"
            return Mismatch("events", f"event {number}: {values}")
    return None
