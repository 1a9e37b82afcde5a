"""Gather files and folders into recordings that agree in channels and rate, with their labels.

Of the sources of labels, intervals and a pattern come first, since the user gave them. Then come
the file's own labels, Edge Impulse's info.labels, the file's first folder, and its name.
"""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from hitref.data import channels
from hitref.data.clock import at_same_rate, with_rates
from hitref.data.dataset import Dataset
from hitref.data.files import STRAY, File, check_plain_labels, find_files
from hitref.data.formats import check_total_size, read_label_file, read_one
from hitref.data.formats.edge_impulse import Listing
from hitref.data.intervals import interval_files, with_intervals
from hitref.data.labels import (
    as_western,
    canonical,
    decoded,
    mention_lookalikes,
    read_targets,
    typed,
)
from hitref.data.numbers import PLAIN
from hitref.data.options import LeftOut, Reading, ReadOptions
from hitref.data.recording import Coded, Recording, end_to_end
from hitref.data.refusal import InvalidData, PastLimit, check_limit, listed, naming
from hitref.data.source import Paths, as_paths, source_name
from hitref.data.tables.columns import target_names
from hitref.data.windows import make_series
from hitref.notice import notify

Progress = Callable[[str, int, int], None]  # the stage, files done, and files in all
UNREADABLE = "cannot be read"


@dataclass(frozen=True)
class Gathered:
    """Whole recordings with their labels, before any series is cut from them."""

    reading: Reading
    files: Sequence[str]  # those that were read
    account: tuple[str, ...]
    recordings: Sequence[Recording] = ()
    dataset: Dataset | None = None  # the series, if they need no cutting

    def series(self) -> Dataset:
        with naming(self.reading.name):
            return _without_dropouts(self.cut(), self.reading.options)

    def cut(self) -> Dataset:
        options, several = self.reading.options, self.reading.in_collection
        with naming(self.reading.name):
            dataset = self.dataset or make_series(self.recordings, options, several)
            check_limit("points in a series", max(shape[-1] for shape in dataset.shapes()))
            wanted = options.regression and not (options.model_window or options.label_column)
            if wanted and dataset.y is None:
                raise InvalidData("it has no column called target. Name one with --label-column")
        return replace(dataset, account=(*self.account, *dataset.account))


def gather(paths: Paths, options: ReadOptions, progress: Progress | None = None) -> Gathered:
    if not (given := as_paths(paths)):
        raise ValueError("no file or folder was given")
    if not (options.labels or options.groups):
        return _gather(given, options, progress)
    unlabelled = replace(options, label_column="none", regression=False)
    found = _gather(given, unlabelled if options.labels else options, progress)
    dataset = found.cut()
    account = [part for part in dataset.account if not (options.labels and part[:7] == "labels ")]
    if options.labels:
        y = read_label_file(options.labels, len(dataset.X), options)
        targets = target_names(y) if y is not None and options.regression else ()
        dataset = replace(dataset, y=y, targets=targets)
        account.append(f"labels in {options.labels}")
    if options.groups:
        as_names = replace(options, regression=False)
        dataset = replace(dataset, groups=read_label_file(options.groups, len(dataset.X), as_names))
        account.append(f"groups in {options.groups}")
    return replace(found, account=tuple(account), dataset=replace(dataset, account=()))


def _gather(given: Sequence[str], options: ReadOptions, progress: Progress | None) -> Gathered:
    several = len(given) > 1 or os.path.isdir(given[0]) or bool(options.pattern)
    elsewhere = bool(options.intervals or options.labels) or "{label" in (options.pattern or "")
    reading = Reading(source_name(given), options, several, elsewhere)
    with naming(reading.name):
        apart = [os.fspath(path) for path in (options.labels, options.groups) if path]
        files, strays = find_files(given, options, [*apart, *interval_files(options.intervals)])
        reading.left_out.extend(strays)
        if several:
            check_total_size([file.path for file in files])
        contents = _read_all(files, reading, progress)
        (file, first), *_ = contents
        cut = options.cut_length or options.intervals or options.event_names
        if isinstance(first, Dataset) and not (several or cut):
            dataset = replace(
                first, rate=float(options.rate) if options.rate else first.rate, account=()
            )
            account = (*first.account, *_account_of_left_out(reading.left_out))
            return Gathered(reading, [file.path], account, dataset=dataset)

        found = _joined(contents, reading)
        found = _with_same_channels(found, reading)
        recordings = with_rates([recording for _, recording in found], options.rate)
        recordings, labelled_by = _with_labels(
            [file for file, _ in found], recordings, options, several
        )
        recordings = channels.without_label_copies(recordings, options)
        recordings = at_same_rate([one.take_by_take() for one in recordings], options)
    gone = {one.file for one in reading.left_out if not one.rows}
    read = [file.path for file, _ in contents if file.path not in gone]
    account = (
        *[f"{len(read):,} file{'s' * (len(read) > 1)}"] * several,
        *recordings[0].account,
        *labelled_by,
        *_account_of_left_out(reading.left_out),
    )
    return Gathered(reading, read, account, recordings)


@contextmanager
def _skipping(file: File, reading: Reading) -> Iterator[None]:
    """Name a bad file and its cause, or leave it out and go on where that is allowed."""
    try:
        with naming(source_name(file.path)):
            yield
    except PastLimit as refusal:
        refusal.file = reading.name  # the sum is at fault
        raise
    except (InvalidData, OSError) as error:
        if not reading.in_collection or (isinstance(error, OSError) and file.named):
            raise
        cause = error.cause if isinstance(error, InvalidData) else str(error.strerror)
        if file.doubtful or reading.options.skip_bad_rows:
            why = STRAY if file.doubtful else UNREADABLE
            reading.left_out.append(LeftOut(file.path, why, cause))
            return
        if isinstance(error, InvalidData) and not re.search("--skip-bad-rows|docs/", cause):
            error.cause += ". --skip-bad-rows leaves such files out"
        raise


def _read_all(
    files: Sequence[File], reading: Reading, progress: Progress | None
) -> list[tuple[File, Dataset | Recording]]:
    """The doubtful files come last, so that they set no precedent for the others."""
    contents = []
    for done, file in enumerate(sorted(files, key=lambda file: file.doubtful)):
        if progress and reading.in_collection:
            progress("Reading", done, len(files))
        quiet = warnings.catch_warnings(action="ignore") if file.doubtful else nullcontext()
        with _skipping(file, reading), quiet:
            contents.append((file, read_one(replace(reading, name=file.path))))
    if not contents:
        last = reading.left_out[-1]
        raise InvalidData(f"none of its files can be read. {last.file}: {last.detail}")
    return contents


def _joined(
    contents: Sequence[tuple[File, Dataset | Recording]], reading: Reading
) -> list[tuple[File, Recording]]:
    """A recording for each file, or for each set of files that differ only in {channel}."""
    sets: dict[str, list[tuple[File, Recording]]] = defaultdict(list)
    for file, content in contents:
        recording = end_to_end(content) if isinstance(content, Dataset) else content
        name = source_name(file.path)
        recording = replace(recording, file=name, name=file.fields.get("recording", name))
        sets[file.whole or file.path].append((file, replace(recording, is_test=file.is_test)))
    _mention_rows([content for _, content in contents], reading.options)
    sensors = sorted({file.fields["channel"] for file, _ in contents if "channel" in file.fields})
    if not sensors:
        return [members[0] for members in sets.values()]
    joined = []
    for members in sets.values():
        with _skipping(members[0][0], reading):
            parts = {file.fields["channel"]: recording for file, recording in members}
            if lacking := [sensor for sensor in sensors if sensor not in parts]:
                raise InvalidData(f"it has no file for the channel {listed(lacking)} beside it")
            whole = channels.side_by_side({as_western(s): parts[s] for s in sensors})
            joined.append((members[0][0], whole))
    if not joined:
        raise InvalidData(f"no recording has a file for each of the channels {listed(sensors)}")
    return joined


def _mention_rows(contents: Sequence[Dataset | Recording], options: ReadOptions) -> None:
    """Many files of three rows each are likelier recordings of three channels than nine series."""
    tables = [one for one in contents if isinstance(one, Dataset) and one.n_channels == 1]
    counts = {len(one.X) for one in tables if one.y is None}
    if len(tables) > 3 and len(counts) == 1 and 1 < min(counts) < 10 and not options.layout:
        notify(
            f"the {min(counts)} rows of each file were read as series. If they are the channels of "
            "one recording, say --layout channels"
        )


def _with_same_channels(
    found: Sequence[tuple[File, Recording]], reading: Reading
) -> list[tuple[File, Recording]]:
    """The model's channels if it names them, and otherwise those that most files have."""
    options, matched = reading.options, []
    if options.model_window and (names := options.model_window.names):
        for file, recording in found:
            with _skipping(file, reading):
                matched.append((file, channels.for_model(recording, names, options)))
        found, matched = matched, []
    if not found:
        raise InvalidData(f"no file has the model's channels. {reading.left_out[-1].detail}")
    sure = [recording for file, recording in found if not file.doubtful]
    usual = channels.usual_channels(sure or [recording for _, recording in found])
    for file, recording in found:
        with _skipping(file, reading):
            unlike = recording.kind != "clip" and recording.account[:2] != usual.account[:2]
            if file.doubtful and unlike:
                raise InvalidData("it is not written as the recordings are")
            matched.append((file, channels.like(recording, usual)))
    return matched


def _without_dropouts(dataset: Dataset, options: ReadOptions) -> Dataset:
    """Gaps are filled from their neighbours, which a channel that is missing throughout has not."""
    X = dataset.X
    firsts = np.array([one[..., 0] for one in X]) if isinstance(X, list) else X[..., 0]
    suspects = np.flatnonzero(np.isnan(firsts).reshape(len(X), -1).any(axis=1))
    if not (dead := [at for at in suspects if np.isnan(X[at]).all(axis=-1).any()]):
        return dataset
    channel = int(np.isnan(X[dead[0]]).all(axis=-1).argmax())
    name = listed(dataset.channel_names[channel : channel + 1]) or channel + 1
    where = dataset.where(int(dead[0]))
    cause = f"{where}: channel {name} has no value, as in {len(dead):,} series in all"
    if len(dead) == len(X):
        raise InvalidData(f"{cause}. Choose the other channels with --columns")
    if options.skip_bad_rows or (options.model_window and dataset.places):
        notify(f"{cause}, which were left out")
        return dataset.take(np.setdiff1d(np.arange(len(X)), dead))
    cause += ". --skip-bad-rows leaves them out"
    if options.complete:
        raise InvalidData(cause)
    notify(cause)
    return dataset


def _account_of_left_out(left_out: Sequence[LeftOut]) -> list[str]:
    """Counts for the account. Whatever held data also gets a note."""
    files = Counter(one.why for one in left_out if not one.rows)
    account = [f"{count:,} file(s) left out: {why}" for why, count in files.items()]
    if torn := [one for one in left_out if one.rows]:
        account.append(f"{sum(one.rows for one in torn):,} bad row(s) left out")
        notify(f"{account[-1]}, such as {torn[0].file}, {torn[0].detail}")
    if bad := [one for one in left_out if one.why == UNREADABLE]:
        notify(f"{len(bad):,} bad file(s) left out, such as {bad[0].file}: {bad[0].detail}")
    return account


def _with_labels(
    files: Sequence[File], recordings: list[Recording], options: ReadOptions, several: bool
) -> tuple[list[Recording], list[str]]:
    """The recordings, and an account of where their labels came from."""
    account = []
    if "group" in files[0].fields and options.group_column is None:
        recordings = _whole("groups", recordings, [file.fields["group"] for file in files])
    if options.intervals:
        recordings = with_intervals(files, recordings, options)
        account = [f"labels in {options.intervals}"]
    elif "label" in files[0].fields and options.label_column in (None, "none"):
        recordings = [replace(one, targets=None, target_names=()) for one in recordings]
        recordings = _whole("labels", recordings, [file.fields["label"] for file in files])
        account = ["labels from the pattern"]
    elif several and not options.labels:
        recordings, account = _from_listings_or_paths(files, recordings, options)
    if options.regression:
        recordings = [_as_targets(one) for one in recordings]
    else:
        labels = (one.labels.values.tolist() for one in recordings if one.labels is not None)
        classes = sorted({str(label) for some in labels for label in some})
        check_limit("classes", len(classes))
        if several or options.intervals:
            mention_lookalikes(classes)
    return recordings, account


def _whole(
    column: str, recordings: Sequence[Recording], texts: Sequence[str | None]
) -> list[Recording]:
    """Give each recording one label or one group throughout. None leaves it as it is."""
    values = iter(typed([canonical(decoded(text)) for text in texts if text is not None]))
    return [
        one
        if text is None
        else replace(one, **{column: Coded.of(np.array([next(values)]), len(one))})  # type: ignore[arg-type]
        for one, text in zip(recordings, texts, strict=True)
    ]


def _is_labelled(recording: Recording) -> bool:
    return recording.labels is not None or recording.targets is not None


def _from_listings_or_paths(
    files: Sequence[File], recordings: Sequence[Recording], options: ReadOptions
) -> tuple[list[Recording], list[str]]:
    plain = [file.plain_label(bool(options.regression)) for file in files]
    if (events := set(map(canonical, options.event_names))).isdisjoint(map(canonical, plain)):
        folders = [(f.parts[-2:-1] or [text])[0] for f, text in zip(files, plain, strict=True)]
        if not events.isdisjoint(map(canonical, folders)):
            plain = folders  # the takes lie further down than the background
    own = [one.labels.values.tolist() for one in recordings if one.labels is not None]
    same = len(own) == len(recordings) and len({label for some in own for label in some}) == 1
    foldered = len(set(plain)) > 1 and any(len(file.parts) > 1 for file in files)
    if same and foldered and not (options.label_column or options.model_window):
        notify(f"every file's own label is {own[0][0]!r}, so the folders give the labels")
        recordings = [replace(one, labels=None) for one in recordings]

    listing = Listing()
    recordings = [listing.applied(f, one) for f, one in zip(files, recordings, strict=True)]
    account = ["labels in info.labels"] * listing.used
    texts = [None if _is_labelled(r) else text for r, text in zip(recordings, plain, strict=True)]
    needed = [(file, text) for file, text in zip(files, texts, strict=True) if text is not None]
    if not needed or not _are_labels([text for _, text in needed], options):
        return recordings, account
    if not (options.model_window or options.regression):
        check_plain_labels(*zip(*needed, strict=True))
    source = "folders" if len(needed[0][0].parts) > 1 else "file names"
    if len(needed) < len(files) and not listing.used:
        notify(f"{needed[0][0].path} has no labels of its own as others do, so its path gives one")
    return _whole("labels", recordings, texts), [*account, f"labels from {source}"]


def _are_labels(texts: Sequence[str], options: ReadOptions) -> bool:
    """New recordings for a model may be called anything, unless they name some of its classes."""
    if not options.model_window:
        return True
    if options.regression:
        return all(map(PLAIN.fullmatch, texts))
    known = set(map(canonical, options.model_labels))
    return not known or not known.isdisjoint(map(canonical, texts))


def _as_targets(recording: Recording) -> Recording:
    """Labels that are numbers, from a path or an interval, as a target for each sample."""
    if (labels := recording.labels) is None or recording.targets is not None:
        return recording
    with naming(recording.file):
        try:
            values = read_targets(list(map(str, labels.values)))
        except InvalidData as refusal:
            refusal.cause += ": name its column with --label-column, or its place with --pattern"
            raise
    # The labels stay, so that no window crosses from one value to another.
    targets = np.append(values, np.nan)[labels.codes, None]
    return replace(recording, targets=targets, target_names=("target",))
