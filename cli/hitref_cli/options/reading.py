"""The options that say how to read a data file, shared by every command that takes one."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import click

from hitref.atomic import FilePath
from hitref.data import Dataset, Located, Paths, ReadOptions, read_file, read_tracks, source_name
from hitref.data.options import DECIMALS, DELIMITERS, LAYOUTS, ORIGINS, TARGET_PLACES
from hitref.spec import InvalidSeries
from hitref.spec.model import Label, Model, Window
from hitref_cli.console import progress_bar, say
from hitref_cli.options.sections import Section

COUNT = click.IntRange(min=1)


def window_lengths(ctx: click.Context, param: click.Parameter, value: Any) -> Any:
    """One length or, for the command that compares them, a tuple of several."""
    if value is None:
        return None
    lengths = sorted({COUNT.convert(word, param, ctx) for word in value.split(",")})
    if len(lengths) > 1 and ctx.command.name != "evaluate":
        raise click.BadParameter("give one length. hitref evaluate compares several")
    return tuple(lengths) if len(lengths) > 1 else lengths[0]


OPTIONS = Section("Reading data (worked out from the files unless given)")
OPTIONS.add(
    "--window",
    callback=window_lengths,
    metavar="N",
    help="Cut recordings into windows of N points. None crosses a change of label. "
    "evaluate compares several, such as 50,100,200.",
)
OPTIONS.add("--hop", type=COUNT, metavar="N", help="Start a window every N points.")
OPTIONS.add(
    "--events",
    metavar="LABELS",
    help="These labels, such as knock,fall, are events to report once each. Others are background. "
    "--hop is then the step at which the device looks.",
)
OPTIONS.add(
    "--pattern",
    metavar="TEXT",
    help="What the paths below a folder say, such as '{label}_*/sub_{group}.csv'. The fields are "
    "{label}, {group}, {recording} and {channel}; * is a part to ignore.",
)
OPTIONS.add(
    "--intervals",
    metavar="FILE",
    help="Labels kept apart: from Audacity, Label Studio, EDF or WFDB, or a table of start, end "
    "and label.",
)
OPTIONS.add(
    "--interval-columns",
    metavar="LIST",
    help="The columns of such a table with no header, such as recording,group,label,start,end.",
)
OPTIONS.add(
    "--interval-origin",
    type=click.Choice(ORIGINS),
    help="Whether the intervals count from the recording's start, or go by its clock.",
)
OPTIONS.add(
    "--label-column",
    metavar="COLUMN",
    help="Where the labels are: a name, a number from 1, first, last or none. A regression may "
    "have several.",
)
OPTIONS.add(
    "--columns",
    metavar="LIST",
    help="The columns or MATLAB variables of values, such as x,y,z or 2..7 or 'acc*'.",
)
OPTIONS.add("--time-column", metavar="COLUMN", help="A log's time, which is no channel; or none.")
OPTIONS.add("--id-column", metavar="COLUMN", help="A log has one take for each value here.")
OPTIONS.add("--group-column", metavar="COLUMN", help="Who or what was recorded; or none.")
OPTIONS.add(
    "--channel-column",
    metavar="COLUMN",
    help="In a long table, the sensor or tag of each row. Each becomes a channel.",
)
OPTIONS.add("--rate", type=float, metavar="HZ", help="The sample rate. It wins over a clock.")
OPTIONS.add(
    "--regression/--no-regression",
    default=None,
    help="Whether the labels are numbers to predict, and not classes.",
)
OPTIONS.add(
    "--target-at",
    type=click.Choice(TARGET_PLACES),
    help="Which of a log's values is a window's target.  [default: last]",
)
OPTIONS.add(
    "--layout",
    type=click.Choice(LAYOUTS),
    help="A row is a series, a log's sample, or a recording's channel.",
)
OPTIONS.add(
    "--channels-last", is_flag=True, default=None, help="Arrays are (series, time, channel)."
)
OPTIONS.add(
    "--interleaved",
    type=COUNT,
    metavar="N",
    help="A row is one series of N channels, as x y z x y z.",
)
OPTIONS.add(
    "--skip-bad-rows",
    is_flag=True,
    default=None,
    help="Leave out torn and foreign lines and unreadable files, and count them.",
)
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
        group_file: FilePath | None = None,
        targets: Sequence[Label] = (),
    ) -> Dataset:
        """Read files and folders, and say how they were read.

        `window` is that of the model that will take the series, and `labels` are its classes or,
        for a regression, `targets` the names of its targets.
        """
        options = ReadOptions(**self.given, model_window=window, model_labels=targets or labels)
        options = replace(options, groups=group_file, complete=True)
        if targets:
            options = replace(options, regression=True)
        with progress_bar() as progress:
            dataset = read_file(paths, options, progress, label_file)
        say(f"Read {source_name(paths)}: {dataset.summary()}")
        return dataset

    def read_whole(self, paths: Paths, window: Window, labels: Sequence[Label]) -> list[Located]:
        """The unbroken recordings, as a model with this window and these labels takes them."""
        given: dict[str, Any] = self.given | {"window": None, "hop": None}
        options = ReadOptions(**given, model_window=window, model_labels=labels)
        with progress_bar() as progress:
            return read_tracks(paths, options, progress)

    def for_events(self, model: Model) -> "Reader":
        """A model's own events need not be named again."""
        events = (
            [model.labels[index] for index in model.event_rule.events] if model.event_rule else []
        )
        return Reader({"events": events} | self.given) if events else self


def data_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, whose function gets them as one argument, `reader`."""

    @functools.wraps(function)
    def with_reader(*args: Any, **options: Any) -> Any:
        given = OPTIONS.take(options)
        if options.get("length_rule") in ("pad", "resample"):
            given["keep_short"] = True
        return function(*args, reader=Reader(given), **options)

    return OPTIONS(with_reader)


@contextmanager
def blaming(path: Paths, dataset: Dataset | None = None) -> Iterator[None]:
    """Make a complaint about some series name their file and, given their dataset, their rows."""
    try:
        yield
    except InvalidSeries as error:
        cause = str(error)
        if dataset and (numbered := re.match(r"series (\d+)", cause)):
            cause = dataset.where(int(numbered[1])) + cause[numbered.end() :]
        raise InvalidSeries(f"{source_name(path)}: {cause}") from None
