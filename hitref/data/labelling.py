"""Give each recording its label and its group, from the first source that has them.

Intervals and a pattern come first, since the user gave them. Then come the file's own labels,
Edge Impulse's info.labels, the file's first folder, and its name.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hitref.data.files import File, check_plain_labels
from hitref.data.formats.edge_impulse import Listing
from hitref.data.intervals import with_intervals
from hitref.data.labels import canonical, decoded, mention_lookalikes, read_targets, typed
from hitref.data.numbers import PLAIN
from hitref.data.options import ReadOptions
from hitref.data.recording import Coded, Recording
from hitref.data.refusal import InvalidData, check_limit, naming
from hitref.notice import notify


def with_labels(
    found: Sequence[tuple[File, Recording]], options: ReadOptions, several: bool
) -> tuple[list[Recording], list[str]]:
    """The recordings, and an account of where their labels came from."""
    files = [file for file, _ in found]
    recordings = [recording for _, recording in found]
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
    elif several:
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
