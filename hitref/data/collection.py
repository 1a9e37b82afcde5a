"""Read files and folders into recordings that agree in channels and rate, with their labels."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

from hitref.data import channels
from hitref.data.clock import at_same_rate
from hitref.data.dataset import Dataset
from hitref.data.files import STRAY, File, find_files
from hitref.data.formats import check_total_size, read_one
from hitref.data.intervals import interval_files
from hitref.data.labelling import with_labels
from hitref.data.labels import as_western
from hitref.data.options import ReadOptions
from hitref.data.reading import LeftOut, Reading
from hitref.data.recording import Recording, end_to_end
from hitref.data.refusal import InvalidData, PastLimit, check_limit, listed, naming
from hitref.data.source import Paths, as_paths, source_name
from hitref.data.windows import make_series
from hitref.notice import notify

Progress = Callable[[str, int, int], None]  # the stage, files done, and files in all
UNREADABLE = "cannot be read"


@dataclass(frozen=True)
class Collection:
    reading: Reading
    files: Sequence[str]  # those that were read
    account: tuple[str, ...]
    recordings: Sequence[Recording] = ()
    dataset: Dataset | None = None  # in their place, if one file holds series that need no cutting

    def series(self) -> Dataset:
        options, several = self.reading.options, self.reading.in_collection
        with naming(self.reading.name):
            dataset = self.dataset or make_series(self.recordings, options, several)
            check_limit("points in a series", max(shape[-1] for shape in dataset.shapes()))
            wanted = options.regression and not (options.model_window or options.label_column)
            if wanted and dataset.y is None:
                raise InvalidData("it has no column called target. Name one with --label-column")
        return replace(dataset, account=(*self.account, *dataset.account))


def read_collection(
    paths: Paths, options: ReadOptions, progress: Progress | None = None
) -> Collection:
    if not (given := as_paths(paths)):
        raise ValueError("no file or folder was given")
    several = len(given) > 1 or os.path.isdir(given[0]) or bool(options.pattern)
    elsewhere = bool(options.intervals) or "{label" in (options.pattern or "")
    reading = Reading(source_name(given), options, several, elsewhere)
    with naming(reading.name):
        files, strays = find_files(given, options, interval_files(options.intervals))
        reading.left_out.extend(strays)
        if several:
            check_total_size([file.path for file in files])
        contents = _read_all(files, reading, progress)
        (file, first), *_ = contents
        if isinstance(first, Dataset) and not (several or options.cut_length or options.intervals):
            dataset = replace(first, rate=options.rate and float(options.rate), account=())
            account = (*first.account, *_account_of_left_out(reading.left_out))
            return Collection(reading, [file.path], account, dataset=dataset)

        found = _joined(contents, reading)
        found = _with_same_channels(found, reading)
        recordings, labelled_by = with_labels(found, options, several)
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
    return Collection(reading, read, account, recordings)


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
