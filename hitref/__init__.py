"""Classify time series with HIT-ROCKET, and run the model bit for bit on small devices."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hitref import _moved

__version__ = "0.3.0"

if TYPE_CHECKING:
    from hitref import spec as spec
    from hitref.data import read_dataset as read_dataset
    from hitref.data import read_recordings as read_recordings
    from hitref.estimators.classifier import HitRocketClassifier as HitRocketClassifier
    from hitref.estimators.one_class import HitRocketOneClass as HitRocketOneClass
    from hitref.estimators.regressor import HitRocketRegressor as HitRocketRegressor
    from hitref.estimators.symplectic import SymplecticReconstruction as SymplecticReconstruction
    from hitref.estimators.transformer import HitRocket as HitRocket
    from hitref.evaluation import evaluate as evaluate
    from hitref.modelfile import load as load
    from hitref.modelfile import save as save
    from hitref.spec import Model as Model

# Imported on first use, so that loading a model costs neither scikit-learn nor numba.
_HOMES = {
    "HitRocket": "hitref.estimators.transformer",
    "HitRocketClassifier": "hitref.estimators.classifier",
    "HitRocketOneClass": "hitref.estimators.one_class",
    "HitRocketRegressor": "hitref.estimators.regressor",
    "Model": "hitref.spec",
    "SymplecticReconstruction": "hitref.estimators.symplectic",
    "evaluate": "hitref.evaluation",
    "load": "hitref.modelfile",
    "read_dataset": "hitref.data",
    "read_recordings": "hitref.data",
    "save": "hitref.modelfile",
}
__all__ = [*_HOMES, "spec"]  # noqa: PLE0604


def __getattr__(name: str) -> Any:
    if name == "spec" or f"hitref.{name}" in _moved.MOVED:
        return import_module(f"hitref.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'hitref' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
