"""Import an optional package, or say how to install it."""

from importlib import import_module
from typing import Any


class MissingExtra(ImportError):
    """An optional package is not installed."""


def require(module: str, extra: str) -> Any:
    """Import `module`, which the extra of this name provides."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise MissingExtra(
            f'{error.name} is not installed. In the hitref checkout, run: pip install ".[{extra}]"'
        ) from None
