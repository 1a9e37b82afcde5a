"""Read series and labels from files as people have them. docs/data.md is the manual.

`gathering` leads the way. It finds the `files`, has one of the `formats` read each into a
`recording`, and gives all the same `channels`, one `clock` and their labels. `windows` then cuts
them into the series of a `dataset`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hitref.atomic import FilePath
from hitref.data.dataset import Dataset, Recordings
from hitref.data.gathering import Progress, gather
from hitref.data.options import Column, ReadOptions
from hitref.data.overview import overview_of
from hitref.data.refusal import InvalidData, naming
from hitref.data.source import Paths, as_paths, source_name
from hitref.data.windows import places_in, unbroken
from hitref.events.tracks import Track
from hitref.spec.model import Array, Label, Window

Located = tuple[Track, Callable[[Array], dict[str, Array]]]  # with the places of any of its samples

__all__ = [
    "Dataset",
    "InvalidData",
    "Located",
    "Paths",
    "ReadOptions",
    "Recordings",
    "as_paths",
    "describe",
    "read_dataset",
    "read_file",
    "read_recordings",
    "read_tracks",
    "source_name",
]


def read_recordings(
    path: Paths,
    *,
    window: int | None = None,
    hop: int | None = None,
    keep_short: bool = False,
    events: Sequence[Label] | Label | None = None,
    pattern: str | None = None,
    intervals: FilePath | None = None,
    interval_columns: Sequence[str] | str | None = None,
    interval_origin: str | None = None,
    labels: FilePath | None = None,
    groups: FilePath | None = None,
    label_column: Column | Sequence[Column] | None = None,
    time_column: Column | None = None,
    id_column: Column | None = None,
    group_column: Column | None = None,
    channel_column: Column | None = None,
    columns: Sequence[Column] | str | None = None,
    rate: float | None = None,
    regression: bool | None = None,
    target_at: str = "last",
    layout: str | None = None,
    channels_last: bool = False,
    interleaved: int | None = None,
    skip_bad_rows: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    model_window: Window | None = None,
    model_labels: Sequence[Label] = (),
    progress: Progress | None = None,
) -> Recordings:
    """Read files and folders of recordings or series. `-` is standard input.

    Whatever is not given is worked out from the files. Where they could be read in two ways,
    `InvalidData` names the flag, which is the parameter of the same name, that settles it.

    Parameters
    ----------
    path : a file or a folder, or a list of them
    window, hop : int
        Cut recordings into windows that start `hop` points apart (by default `window`).
    keep_short : bool
        Keep a recording that is shorter than the window, as a shorter series.
    events : sequence, or text such as "knock,fall"
        These labels are events, and the others background. The windows are then drawn to teach
        them, and `hop` is the step at which the trained model looks. See docs/events.md.
    pattern : text such as "{label}_*/sub_{group}.csv"
        What the paths below a folder say. The other fields are {recording} and {channel}.
    intervals : a file, or a folder with a .txt file for each recording
        Labels kept apart, by Audacity, by Label Studio, or in a table of start, end and label.
    interval_columns : sequence, or text such as "recording,label,start,end"
        The columns of such a table, if it has no header.
    interval_origin : {"start", "clock"}
        Whether their times count from the recording's start, or are those of its clock.
    labels, groups : a .npy file, or text with one entry a line
        The label of each series, and who or what it is of.
    label_column, time_column, id_column, group_column : str or int
        A name, a number from 1, "first", "last" or "none". A log has one take for each id.
    channel_column : str or int
        In a long table, the column that says which sensor or tag each row is of.
    columns : sequence, or text such as "x,y,z", "2..7" or "acc*"
        The columns that hold the values; in a `.npz` or MATLAB file, the variables.
    rate : float
        Samples a second. It wins over a clock.
    regression : bool
        Whether the labels are numbers to predict. `label_column` may then name several.
    target_at : {"last", "first", "middle", "mean"}
        Which of a log's values is a window's target.
    layout : {"series", "log", "channels"}
        Whether a row of a table is a whole series, one sample of each channel, or one channel.
    channels_last : bool
        Arrays are (series, time, channel).
    interleaved : int
        A row is one series of this many channels, as x y z x y z.
    skip_bad_rows : bool
        Leave out torn and foreign lines and unreadable files, and count them.
    header : bool
        Whether a row of names comes before the data.
    delimiter : str
        A character, or "tab", "comma", "semicolon", "bar" or "space".
    decimal : {".", ","}
        The decimal mark. Given it, the other mark may group thousands.
    encoding : str
        The code page of a file that is neither UTF-8 nor UTF-16.
    model_window, model_labels : a model's `window` and `labels`
        Read as `hitref predict` does: with its channels, at its rate, in windows of its length.
    progress : function of (stage, done, total)
        Called before each file.

    Returns
    -------
    Recordings
        `X` and `y` as `read_dataset` gives them, `groups` (or None), the `channels`' names,
        their `units` and the `rate`. An estimator's `fit` and `predict` take it as X.
    """
    return Recordings(**vars(read_file(path, _options(locals()), progress)))


def describe(
    path: Paths,
    *,
    window: int | None = None,
    hop: int | None = None,
    keep_short: bool = False,
    events: Sequence[Label] | Label | None = None,
    pattern: str | None = None,
    intervals: FilePath | None = None,
    interval_columns: Sequence[str] | str | None = None,
    interval_origin: str | None = None,
    labels: FilePath | None = None,
    groups: FilePath | None = None,
    label_column: Column | Sequence[Column] | None = None,
    time_column: Column | None = None,
    id_column: Column | None = None,
    group_column: Column | None = None,
    channel_column: Column | None = None,
    columns: Sequence[Column] | str | None = None,
    rate: float | None = None,
    regression: bool | None = None,
    target_at: str = "last",
    layout: str | None = None,
    channels_last: bool = False,
    interleaved: int | None = None,
    skip_bad_rows: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    model_window: Window | None = None,
    model_labels: Sequence[Label] = (),
    progress: Progress | None = None,
) -> dict[str, Any]:
    """What `read_recordings` would read with these parameters, as `hitref data --json` prints it.

    A log needs no window here, so that its classes' durations can help to choose one. `series` is
    then None.
    """
    return overview_of(gather(path, _options(locals()), progress))


def read_tracks(
    path: Paths, options: ReadOptions, progress: Progress | None = None
) -> list[Located]:
    """Each unbroken recording, whole, for the model whose window the options hold."""
    found = gather(path, replace(options, hop=options.hop or 1), progress)
    several = found.reading.in_collection
    with naming(found.reading.name):
        runs = unbroken(found.recordings)
    return [(track, partial(places_in, run, several=several)) for track, run in runs]


def _options(arguments: dict[str, Any]) -> ReadOptions:
    return ReadOptions(**{n: v for n, v in arguments.items() if n not in ("path", "progress")})


def read_dataset(
    path: Paths,
    *,
    label_column: Column | Sequence[Column] | None = None,
    columns: Sequence[Column] | str | None = None,
    time_column: Column | None = None,
    id_column: Column | None = None,
    window: int | None = None,
    hop: int | None = None,
    layout: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **more: Any,
) -> tuple[Any, Any]:
    """The series and labels that `read_recordings` finds, given any of its parameters.

    Returns
    -------
    X : array (series, length) or (series, channels, length), or a list if the lengths differ
        NaN marks a missing value.
    y : array or None
        Integers if every label is a whole number, otherwise text; floats for a regression; None
        without labels.
    """
    options = {name: value for name, value in locals().items() if name not in ("path", "more")}
    dataset = read_recordings(path, **options, **more)
    return dataset.X, dataset.y


def read_file(
    path: Paths,
    options: ReadOptions,
    progress: Progress | None = None,
    label_file: FilePath | None = None,
) -> Dataset:
    """The series in files and folders. `label_file` has one label for each, in their order."""
    return gather(path, replace(options, labels=label_file or options.labels), progress).series()
