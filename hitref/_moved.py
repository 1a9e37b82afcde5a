"""Earlier import paths. A pickle names the module of each class, so those must keep resolving."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "hitref.classifier": "hitref.estimators.classifier",
    "hitref.heads": "hitref.training.heads",
    "hitref.heads.steps": "hitref.training.heads.steps",
    "hitref.one_class": "hitref.estimators.one_class",
    "hitref.symplectic": "hitref.estimators.symplectic",
    "hitref.transformer": "hitref.estimators.transformer",
}


class Forwarder(MetaPathFinder, Loader):
    """Answers an import of an earlier path with today's module."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.insert(0, Forwarder())
