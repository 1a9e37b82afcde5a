"""The PyTorch module and `HitRocket(device=...)`, on the CPU."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone

import hitref
import hitref_export.torch
from hitref import spec
from hitref_export import to_torch
from tests.conftest import need_module
from tests.export.samples import UNSEEN, WINDOWS, X, fitted


@pytest.fixture
def torch():
    need_module("torch")
    import torch

    return torch


def assert_exact(module, torch):
    features = module(torch.tensor(WINDOWS))[1]
    np.testing.assert_array_equal(features.numpy(), spec.features(fitted().model_, UNSEEN))


def test_the_module_gives_scores_and_on_request_more(torch):
    module, series = to_torch(fitted().model_), torch.tensor(UNSEEN)  # float64, without channels
    assert isinstance(module, torch.nn.Module)
    labels = [module.labels[index] for index in module(series).argmax(dim=1)]
    assert labels == list(fitted().predict(UNSEEN))
    assert module(series[:0]).shape == (0, 3)
    *_, probabilities = to_torch(fitted().model_, with_probabilities=True)(series)
    np.testing.assert_allclose(probabilities, fitted().predict_proba(UNSEEN), atol=1e-3)


@pytest.mark.parametrize("head", ["ridge", "svm-rbf", "forest"])
def test_every_constant_moves_with_the_module(torch, head):
    """A tensor left on the CPU would not mix with those of the meta device."""
    module = to_torch(fitted(head=head, pooling=("ppv", "lspv")).model_).to("meta")
    scores = module(torch.empty(5, 1, 40, device="meta"))
    assert (scores.device.type, scores.shape) == ("meta", (5, 3))


def test_no_product_is_taken_in_float32_where_tf32_could_stand_in(torch):
    from torch.utils._python_dispatch import TorchDispatchMode

    products = []

    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
            if any(word in function.__name__ for word in ("mm", "conv", "linear", "dot")):
                products.append(arguments[0].dtype)
            return function(*arguments, **(keywords or {}))

    module = to_torch(fitted(head="svm-rbf").model_)
    with Watch():
        module(torch.tensor(WINDOWS))
    assert set(products) == {torch.float64}


def test_features_are_exact_under_autocast_and_low_matmul_precision(torch):
    module, before = (
        to_torch(fitted().model_, with_features=True),
        torch.get_float32_matmul_precision(),
    )
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu", torch.bfloat16):
            assert (torch.tensor([[257.0]]) @ torch.ones(1, 1)).item() == 256  # the danger is real
            assert_exact(module, torch)
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_float32_matmul_precision(before)


def test_the_module_pickles_and_exports(torch):
    module = to_torch(fitted().model_, with_features=True)
    assert_exact(pickle.loads(pickle.dumps(module)), torch)
    small = to_torch(fitted(n_features=16).model_)
    series = torch.tensor(WINDOWS)
    assert torch.equal(torch.export.export(small, (series,)).module()(series), small(series))


def test_a_wrong_shape_or_a_cast_module_is_refused(torch):
    module = to_torch(fitted().model_)
    with pytest.raises(ValueError, match=r"shape \(2, 80\), but must be .* \(batch, 1, 40\)"):
        module(torch.zeros(2, 80))
    with pytest.raises(TypeError, match="exact only in float32"):
        module.half()(torch.tensor(WINDOWS))


@pytest.mark.parametrize("precision", ["float32", "int16", "int8"])
def test_a_device_gives_the_engines_features_batch_by_batch(torch, precision, monkeypatch):
    monkeypatch.setattr(hitref_export.torch, "CPU_BATCH_VALUES", 2_000)
    batches = []
    hook = torch.nn.modules.module.register_module_forward_pre_hook(
        lambda module, inputs: batches.append(len(inputs[0])) if hasattr(module, "labels") else None
    )
    parameters = {"pooling": ("ppv", "max"), "length_rule": "resample", "random_state": 0}
    plain = hitref.HitRocket(n_features=100, precision=precision, **parameters).fit(X * 50 + 1e3)
    on_device = clone(plain).set_params(device=torch.device("cpu")).fit(X * 50 + 1e3)
    series = [*(UNSEEN * 50 + 1e3), UNSEEN[0, :25] * 50 + 1e3]
    with hook:
        np.testing.assert_array_equal(on_device.transform(series), plain.transform(series))
    assert len(batches) > 1 and sum(batches) == 13


@pytest.mark.parametrize("device", ["cuda:99", "abacus", "meta", 1.5])
def test_a_device_that_is_not_there_is_named(torch, device):
    with pytest.raises(ValueError, match=r"device is .* cannot use here") as refusal:
        hitref.HitRocket(n_features=16, device=device).fit_transform(X)
    assert "\n" not in str(refusal.value)
