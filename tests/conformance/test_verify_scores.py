"""Float scores are held closely enough to tell them from wrong ones, or are no pass."""

from dataclasses import replace

import numpy as np
import onnx
import pytest

from hitref import HitRocketClassifier, modelfile, read_dataset, spec
from hitref_conformance import Outputs, assert_conforms
from hitref_conformance.verification import verify
from hitref_export import to_onnx

RUNTIME = ["onnxruntime/optimised"]
SERIES = np.random.default_rng(0).integers(-99, 99, (8, 1, 40)).astype(np.float32)


def model_with(weights, bias):
    """Every feature is the number of positive samples, which is near 20."""
    zeros = np.zeros(weights.shape[1], np.int32)
    branch = spec.Branch(np.ones((1, 1, 1), np.int8), (0,), zeros, zeros)
    window = spec.Window(40, np.float32([0]), np.float32([1]))
    head = spec.LinearHead(np.float32(weights), np.float32(bias))
    return spec.Model("float32", window, (branch,), head, ("a", "b"))


def cancelling(count, size):
    """Its scores are (n - 20.25) / 4 and the opposite, from terms of about 20 times `size`."""
    half = np.random.default_rng(1).uniform(0.5, 1.5, count // 2).astype(np.float32) * size
    row = np.append(np.stack([half, -half], axis=1), 0.25)
    return model_with(np.stack([row, -row]), [-20.25 / 4, 20.25 / 4])


def with_scores_times(factor, model, path):
    proto = to_onnx(model)
    at, node = next((n, each) for n, each in enumerate(proto.graph.node) if "scores" in each.output)
    node.output[0] = "honest"
    proto.graph.initializer.append(onnx.numpy_helper.from_array(np.float32(factor), "factor"))
    proto.graph.node.insert(at + 1, onnx.helper.make_node("Mul", ["honest", "factor"], ["scores"]))
    onnx.save(proto, path)
    return path


@pytest.mark.parametrize(("factor", "verdict"), [(1, "conforms"), (-0.5, "failed"), (0, "failed")])
def test_wrong_scores_fail_where_thousands_of_terms_cancel(tmp_path, factor, verdict):
    model = cancelling(30_000, 0.003)  # the worst order of its terms could lose 3
    path = with_scores_times(factor, model, tmp_path / "m.onnx")
    assert verify(model, path, SERIES, runtimes=RUNTIME).verdict == verdict


def test_scores_that_rounding_swamps_prove_nothing_even_in_an_honest_export(hitref):
    half = np.random.default_rng(1).uniform(5e4, 15e4, 100).astype(np.float32)
    row = np.concatenate([half, [0.25], -half[::-1]])
    modelfile.save(model := model_with(np.stack([row, -row]), [-5.1, 5.1]), "m.hit")
    onnx.save(to_onnx(model), "m.onnx")
    np.save("data.npy", SERIES)
    done = hitref("verify", "m.hit", "m.onnx", "--data", "data.npy", "--runtime", *RUNTIME)
    verdict = done.stdout.splitlines()[-1]
    assert done.exit_code == 1
    assert "INCONCLUSIVE" in verdict and "the scores, which prove nothing" in verdict


@pytest.mark.parametrize("settings", [{}, {"preset": "accurate"}])
def test_the_rule_tells_wines_scores_from_wrong_ones(split_files, settings):
    train, test = map(read_dataset, split_files("Wine"))
    model = HitRocketClassifier(random_state=0, **settings).fit(*train).model_
    series = spec.to_window(model.window, test[0][::9])
    features = spec.features(model, series)
    in_order = np.cumsum(features[:, None] * model.head.weights, axis=2)[..., -1] + model.head.bias
    assert in_order.dtype == np.float32
    assert_conforms(model, series, Outputs(scores=in_order))
    for factor in (-0.5, 0, 0.8):
        with pytest.raises(AssertionError, match="score of"):
            assert_conforms(model, series, Outputs(scores=factor * in_order))


LONG = 40_000
HEADS = {
    "equal terms, whose roundings all go one way": (np.full(LONG, 0.1), 0),
    "small terms that a large bias swallows": (np.full(LONG, 1e-3), 2**20),
    "equal terms that the bias cancels": (np.full(LONG, 0.1), -80_000),
    "a rise and a fall": (np.repeat([0.1, -0.1], LONG // 2), 0),
    "alternating terms": (np.tile([0.1, -0.1003], LONG // 2), 0),
    "noise": (np.random.default_rng(2).normal(size=LONG), 1),
}


@pytest.mark.parametrize("head", HEADS)
def test_the_bound_covers_a_long_sum_in_order_in_blocks_and_in_lanes(head):
    row, bias = HEADS[head]
    model = model_with(np.stack([row, -row]), [bias, -bias])
    features = spec.features(model, SERIES)
    terms = features[:, None] * model.head.weights

    def in_order(values, axis=-1):
        return np.cumsum(values, axis=axis, dtype=np.float32).take(-1, axis)

    first = np.broadcast_to(model.head.bias[:, None], (len(SERIES), 2, 1))
    sums = [
        in_order(np.concatenate([first, terms], axis=2)),
        in_order(terms) + model.head.bias,
        in_order(in_order(terms.reshape(len(SERIES), 2, 200, -1))) + model.head.bias,
        in_order(in_order(terms.reshape(len(SERIES), 2, -1, 16), axis=2)) + model.head.bias,
    ]
    errors = np.abs(np.array(sums) - spec.head_scores(model, features))
    assert (errors <= spec.score_bound(model, features)).all()


def test_probabilities_must_follow_the_back_ends_own_scores():
    model = replace(cancelling(200, 1000), sharpness=2.0)
    scores, right = spec.scores(model, SERIES), spec.probabilities(model, SERIES)
    assert_conforms(model, SERIES, Outputs(scores=scores, probabilities=right))
    with pytest.raises(AssertionError, match="probability of"):
        assert_conforms(model, SERIES, Outputs(scores=scores, probabilities=right[:, ::-1]))
