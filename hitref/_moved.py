"""Modules of earlier releases. Programs import them, and a pickle names the module of each class.

Each is an empty stand-in, which looks a name up in today's modules when it is first asked for it.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED = {
    "hitref.classifier": ["hitref.estimators.classifier"],
    "hitref.heads": ["hitref.training.heads"],
    "hitref.heads.steps": ["hitref.training.heads.steps"],
    "hitref.one_class": ["hitref.estimators.one_class"],
    "hitref.spec.correlation": ["hitref.spec.transform", "hitref.spec.enhanced"],
    "hitref.spec.heads": [
        f"hitref.spec.{name}"
        for name in ("inference", "linear", "other_heads", "few_bits", "tasks")
    ],
    "hitref.spec.kernels": ["hitref.spec.channels", "hitref.spec.enhanced"],
    "hitref.spec.parts": ["hitref.spec.model", "hitref.spec", "hitref.spec.few_bits"],
    "hitref.spec.ppv": ["hitref.spec.transform"],
    "hitref.spec.thresholds": ["hitref.spec.training"],
    "hitref.symplectic": ["hitref.estimators.symplectic"],
    "hitref.transformer": ["hitref.estimators.transformer"],
}


class StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools ask every loaded module for `__file__` and the like, which must import nothing.
        if not name.startswith("_"):
            for home in map(import_module, MOVED[self.__name__]):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


sys.modules.update({name: StandIn(name) for name in MOVED})
