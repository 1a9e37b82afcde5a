"""The options that say how to read a data file, shared by every command that takes one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hitref.atomic import FilePath


@dataclass(frozen=True)
class Dataset:
    X: Any
    y: Any


class Reader:
    def read(self, path: FilePath, window: Any = None) -> Dataset:
        from hitref.data import read_dataset

        return Dataset(*read_dataset(path))


def data_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, whose function gets them as one argument, `reader`."""
    import functools

    @functools.wraps(function)
    def with_reader(*args: Any, **options: Any) -> Any:
        return function(*args, reader=Reader(), **options)

    return with_reader
