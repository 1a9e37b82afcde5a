"""The HIT-ROCKET transform as a scikit-learn step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from typing import Any, ClassVar, Self
from weakref import WeakKeyDictionary

import numpy as np
from sklearn.base import TransformerMixin

from hitref import engine
from hitref.estimators.base import HitRocketEstimator, documented
from hitref.spec.model import Array, Branch, Floats, Integers, Model
from hitref.training.settings import Settings
from hitref.training.transform import fit_transform_model, generator
from hitref.training.transform.bands import note_raw_sound

_terms: WeakKeyDictionary[Model, Floats] = WeakKeyDictionary()


def proportion_terms(model: Model) -> tuple[Floats, Floats]:
    """float32 (zero, whole) for each feature: `(feature - zero) / whole` makes a PPV a share."""
    if model not in _terms:
        terms = [
            (0, 1)
            if branch.pooling != "ppv"
            else (-128, 255)
            if model.precision == "int8"
            else (0, branch.outputs(model.inner.window.length))
            for branch in model.branches
        ]
        sizes = [len(branch.thresholds) for branch in model.branches]
        _terms[model] = np.repeat(np.array(terms, np.float32).T, sizes, axis=1)
    zero, whole = _terms[model]
    return zero, whole


def as_proportions(zero: Floats, whole: Floats, features: Array) -> Floats:
    """Reuses the memory of float32 features."""
    shares = features.astype(np.float32, copy=False)
    if zero.any():
        shares -= zero
    shares /= whole
    return shares


def features_on(device: Any, model: Model) -> Callable[[Integers], Array]:
    """The exporters lie above this package, so they offer their PyTorch route as a plug-in."""
    return entry_points(group="hitref.devices")["torch"].load()(device, model)


@dataclass(eq=False, repr=False, kw_only=True)
class TransformerSettings(Settings):
    """
    device : str or torch.device
        Transform through PyTorch on this device, such as "cuda", in place of the compiled engine.
        It never changes an integer feature. Needs the `torch` extra."""

    device: Any = None


class HitRocket(TransformerMixin, HitRocketEstimator, TransformerSettings):
    __doc__ = documented(
        """Turn series of shape (series, length) or (series, channels, length) into features.

        PPVs come as proportions from 0 to 1. After `fit`, `model_` is a `Model` without a head.
        """,
        TransformerSettings,
    )
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}

    def fit(self, X: Any, y: Any = None, *, groups: Any = None) -> Self:
        """Thresholds come from series drawn at random, so all but X is ignored."""
        rng = generator(self.random_state)
        series = self._training_series(X, y)
        note_raw_sound(self, series.source.is_sound)
        self._model = fit_transform_model(series, self, rng)
        return self

    def transform(self, X: Any) -> Array:
        model, collection = self._model_for(X)
        finish = partial(as_proportions, *proportion_terms(model))
        if self.device is None:
            shares = engine.float_features(model, collection, finish, self.n_jobs, self.progress)
        else:
            features = features_on(self.device, model)
            shares = collection.map(model, lambda samples: finish(features(samples)), self.progress)
        if hasattr(X, "iloc") and len(X) != len(shares):
            # scikit-learn's set_output would put the index of all the samples on an array.
            return type(X)(shares, X.index.droplevel(-1).unique(), self.get_feature_names_out())
        return shares

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Each feature's pooling, signal, kernel, spacing and threshold."""
        return np.array(feature_names(self.model_), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags


def branch_name(branch: Branch, model: Model) -> str:
    """For example `diff_ch0+2_order16_dilation3_padded`."""
    gaps = np.diff(branch.offsets)
    if len(set(gaps)) <= 1:
        spacing = f"dilation{gaps[0] if len(gaps) else 1}"
    else:
        rising, falling = (gaps[1:] >= gaps[:-1]).all(), (gaps[1:] <= gaps[:-1]).all()
        kind = "increasing" if rising else "decreasing" if falling else "irregular"
        spacing = f"{kind}{branch.offsets[-1] + 1}"
    words = ["diff" if branch.difference else "raw"]
    steps = vars(branch.filter) | {"rectify": 1}
    words += ["abs"] * branch.filter.rectify + [f"{k}{n}" for k, n in steps.items() if n > 1]
    if model.inner.window.channels > 1:
        words.append("ch" + "+".join(map(str, branch.channels)))
    words += [f"order{len(branch.offsets)}", spacing]
    if max(branch.padding) > 0:
        words.append("padded")
    if min(branch.padding) < 0:
        first, dropped = (max(0, -amount) for amount in branch.padding)
        last = branch.points(model.inner.window.length) + branch.difference - 1 - dropped
        words.append(f"points{first}-{last}")
    return "_".join(words)


def feature_names(model: Model) -> list[str]:
    """Unique names, such as `f12_ppv_raw_order16_dilation3_kernel5_above-40`."""
    names: list[str] = []
    for branch in model.branches:
        stem = f"{branch.pooling}_{branch_name(branch, model)}"
        for kernel, threshold in zip(branch.kernel_of, branch.thresholds, strict=True):
            above = "" if branch.pooling == "max" else f"_above{threshold}"
            names.append(f"f{len(names)}_{stem}_kernel{kernel}{above}")
    return names
