"""Read series and labels from files as people have them. docs/data.md is the manual.

`formats` picks a reader: `ts`, `arff`, `arrays` or `table`. A table goes through `dialect`,
`header`, `roles` (on a `sample`), `rows` and `columns`. All share `source`, `numbers` and `labels`.
"""

from collections.abc import Sequence
from typing import Any

from hitref.atomic import FilePath
from hitref.data.dataset import Dataset, Recordings
from hitref.data.formats import Paths, as_paths, read_file, source_name
from hitref.data.options import Column, ReadOptions
from hitref.data.refusal import InvalidData

__all__ = [
    "Dataset",
    "InvalidData",
    "Paths",
    "ReadOptions",
    "Recordings",
    "as_paths",
    "read_dataset",
    "read_file",
    "read_recordings",
    "source_name",
]


def read_dataset(
    path: FilePath,
    *,
    label_column: Column | None = None,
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
) -> tuple[Any, Any]:
    """Read a table, `.ts`, `.arff`, `.npy` or `.npz` file, gzipped or not; `-` is standard input.

    Whatever is not given is worked out from the file. Where the file could be read in two ways,
    `InvalidData` names the flag, which is the parameter of the same name, that settles it.

    Parameters
    ----------
    label_column, time_column, id_column : str or int
        A name, a number from 1, "first", "last" or "none". A log has one series for each id.
    columns : sequence, or text such as "x,y,z" or "2..7"
        The columns that hold the values; in a `.npz` file, the array.
    window, hop : int
        Cut a log, or each series, into windows that start `hop` points apart (by default `window`).
    layout : {"series", "log"}
        Whether a row of a table is a whole series, or one sample of each channel.
    header : bool
        Whether a row of names comes before the data.
    delimiter : str
        A character, or "tab", "comma", "semicolon", "bar" or "space".
    decimal : {".", ","}
        The decimal mark. Given it, the other mark may group thousands.
    encoding : str
        The code page of a file that is neither UTF-8 nor UTF-16.

    Returns
    -------
    X : array (series, length) or (series, channels, length), or a list if the lengths differ
        NaN marks a missing value.
    y : array or None
        Integers if every label is a whole number, otherwise text; None without labels.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    dataset = read_file(path, ReadOptions(**options))
    return dataset.X, dataset.y


def read_recordings(path: FilePath, **options: Any) -> Recordings:
    """As `read_dataset`, with all that is known of the series."""
    return Recordings(**vars(read_file(path, ReadOptions(**options))))
