"""The options that say how to read a data file, shared by every command that takes one."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import click

from hitref.atomic import FilePath
from hitref.data import Dataset, ReadOptions, read_file
from hitref.data.formats import Paths, as_paths, read_label_file, source_name
from hitref.data.options import DECIMALS, DELIMITERS, LAYOUTS
from hitref.spec import InvalidSeries
from hitref.spec.model import Label, Window
from hitref_cli.console import say
from hitref_cli.sections import Section

COUNT = click.IntRange(min=1)

OPTIONS = Section("Reading data (worked out from the file unless given)")
OPTIONS.add(
    "--label-column",
    metavar="COLUMN",
    help="Where the labels are: a name, a number from 1, first, last or none.",
)
OPTIONS.add(
    "--regression", is_flag=True, default=None, help="The labels are numbers to be predicted."
)
OPTIONS.add("--columns", metavar="LIST", help="The columns of values, such as x,y,z or 2..7.")
OPTIONS.add("--time-column", metavar="COLUMN", help="A log's time, which is no channel; or none.")
OPTIONS.add("--id-column", metavar="COLUMN", help="A log has one recording for each value here.")
OPTIONS.add(
    "--window",
    type=COUNT,
    metavar="N",
    help="Cut recordings into windows of N points. None crosses a change of label.",
)
OPTIONS.add("--hop", type=COUNT, metavar="N", help="Start a window every N points.")
OPTIONS.add("--layout", type=click.Choice(LAYOUTS), help="A row is a series, or a log's sample.")
OPTIONS.add("--header/--no-header", default=None, help="Whether a row of names comes first.")
OPTIONS.add("--delimiter", metavar="CHAR", help=f"A character, or {', '.join(DELIMITERS)}.")
OPTIONS.add("--decimal", type=click.Choice(DECIMALS), help="The decimal mark.")
OPTIONS.add("--encoding", metavar="NAME", help="The code page, if not UTF-8 or UTF-16.")


@dataclass(frozen=True)
class Reader:
    given: dict[str, Any]  # the fields of `ReadOptions`

    def read(
        self,
        paths: Paths,
        window: Window | None = None,
        labels: Sequence[Label] = (),
        *,
        label_file: FilePath | None = None,
        targets: Sequence[str] = (),
    ) -> Dataset:
        """Read files and folders, and say how they were read.

        `window` is that of the model that will take the series, and `labels` are its classes or,
        for a regression, `targets` the names of its targets.
        """
        path, *others = as_paths(paths)
        if others:
            raise ValueError("give one data file")
        options = ReadOptions(**self.given, model_window=window, model_labels=labels)
        if targets:
            options = replace(options, regression=True)
        if label_file is not None:
            if options.cut_length:
                raise ValueError("a file of labels cannot follow --window. Put them in a column")
            options = replace(options, label_column="none")
        dataset = read_file(path, options)
        if label_file is not None:
            y = read_label_file(label_file, len(dataset.X), options.encoding)
            dataset = replace(dataset, y=y, account=(*dataset.account, f"labels in {label_file}"))
        say(f"Read {source_name(path)}: {dataset.summary()}")
        return dataset


def data_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, whose function gets them as one argument, `reader`."""

    @functools.wraps(function)
    def with_reader(*args: Any, **options: Any) -> Any:
        return function(*args, reader=Reader(OPTIONS.take(options)), **options)

    return OPTIONS(with_reader)


@contextmanager
def blaming(path: Paths) -> Iterator[None]:
    """Make a complaint about some series name the file that they came from."""
    try:
        yield
    except InvalidSeries as error:
        raise InvalidSeries(f"{source_name(path)}: {error}") from None
