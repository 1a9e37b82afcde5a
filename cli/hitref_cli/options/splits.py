"""The series to train on and to test on, from files of their own or from a folder's own split."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hitref.data import Dataset, Paths, as_paths, source_name
from hitref.data.files import as_for_testing
from hitref.spec import Window
from hitref.spec.model import LengthRule
from hitref.spec.window import as_channels, fit_series
from hitref.training.transform.window import default_rule
from hitref_cli.console import say
from hitref_cli.options.reading import Reader, blaming
from hitref_cli.options.sections import Section, SeveralPaths

SPLITS = Section("Test data and labels")
SPLITS.add(
    "--test",
    type=SeveralPaths(),
    multiple=True,
    metavar="TEST",
    help="Also score the model on these files or folders.  [default: DATA's folder called test]",
)
SPLITS.add("--labels", metavar="FILE", help="DATA's labels, if apart: .npy, or one a line.")
SPLITS.add("--groups", metavar="FILE", help="Likewise, who or what each series is of.")
_ALIKE = "for TEST.  [default: the same path with test for train, if it exists]"
SPLITS.add("--test-labels", metavar="FILE", help=f"As --labels, {_ALIKE}")
SPLITS.add("--test-groups", metavar="FILE", help=f"As --groups, {_ALIKE}")


@dataclass(frozen=True)
class Split:
    """Some series, and the paths by which messages call them."""

    name: Paths
    data: Dataset

    @property
    def title(self) -> str:
        """The name without the folders above it, for a page that may be passed on."""
        return source_name([Path(os.path.abspath(path)).name for path in as_paths(self.name)])

    def require_labels(self) -> None:
        if self.data.y is None:
            raise ValueError(
                f"{source_name(self.name)}: no column holds classes. Name one with --label-column, "
                "or a file of them with --labels. If all series are normal, --one-class trains a "
                "detector; if the targets are continuous, add --regression"
            )


@dataclass(frozen=True)
class Sources:
    """The paths that a command was given."""

    data: tuple[str, ...]
    test: tuple[str, ...] = ()
    labels: str | None = None
    test_labels: str | None = None
    groups: str | None = None
    test_groups: str | None = None

    @property
    def paths(self) -> tuple[str | None, ...]:
        apart = (self.labels, self.test_labels, self.groups, self.test_groups)
        return (*self.data, *self.test, *apart)

    def read(self, reader: Reader, rule: LengthRule | None = None) -> tuple[Split, Split | None]:
        """Both are read before training, so that a wrong test file costs no waiting."""
        if (self.test_labels or self.test_groups) and not self.test:
            raise ValueError("--test-labels and --test-groups are those of --test. Give that too")
        whole = reader.read(self.data, label_file=self.labels, group_file=self.groups)
        train, given = whole.given_split()
        if given:
            use = "are left out, since --test is given" if self.test else "are for testing"
            say(f"Note: the {len(given.X):,} series of the folder's own test split {use}")
        if not self.test:
            return Split(self.data, train), Split(self.data, given) if given else None

        window = window_like(train, rule)
        labels = () if train.y is None or train.targets else np.unique(train.y).tolist()
        test = reader.read(
            self.test,
            window,
            labels,
            label_file=self.test_labels or _counterpart(self.labels),
            group_file=self.test_groups or _counterpart(self.groups),
            targets=train.targets,
        )
        test = test_part(test)
        with blaming(self.test):
            for shape in sorted(test.shapes()):
                fit_series(window, as_channels(np.zeros(shape, test.X[0].dtype)))
        return Split(self.data, train), Split(self.test, test)


def _counterpart(path: str | None) -> str | None:
    """Such as test/y_test.txt for train/y_train.txt. Folders further up may be called anything."""
    parts = Path(path or "").parts
    for kept in reversed(range(len(parts))):
        other = os.path.join(*parts[:kept], *map(as_for_testing, parts[kept:]))
        if os.path.isfile(other) and not os.path.samefile(other, str(path)):
            return other
    return None


def test_part(data: Dataset) -> Dataset:
    """Of a folder with a split of its own, only the test series are new to a model."""
    _, test = data.given_split()
    if test:
        say(f"Note: only the {len(test.X):,} series of the folder's own test split are tested")
    return test or data


def window_like(data: Dataset, rule: LengthRule | None) -> Window:
    """The window of a model that is yet to be trained on these series."""
    lengths, iq = {shape[-1] for shape in data.shapes()}, np.iscomplexobj(data.X[0])
    zeros = np.zeros(data.n_channels * (1 + iq), np.float32)
    rule = rule or (default_rule(data.is_sound) if len(lengths) > 1 else "exact")
    window = Window(max(lengths), zeros, zeros + 1, rule, rate=data.rate)
    return window if iq else replace(window, names=data.channel_names, units=data.units)
