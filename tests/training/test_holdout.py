"""What is held out together, and what stays out of training beside it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from hitref.data import Dataset
from hitref.notice import Notice
from hitref.series import overlap
from hitref.training.holdout import HoldOut

LENGTH = 32


def recordings(labels, people=None, hop=8, samples=400, seed=0):
    """A recording of noise for each label, cut into windows."""
    signals = np.random.default_rng(seed).normal(size=(len(labels), samples))
    X = sliding_window_view(signals, LENGTH, axis=1)[:, ::hop]
    each = X.shape[1]
    return Dataset(
        X.reshape(-1, LENGTH),
        np.repeat(labels, each),
        groups=None if people is None else np.repeat(people, each),
        recording=np.repeat([f"take{n}" for n in range(len(labels))], each),
        start=np.tile(hop * np.arange(each), len(labels)),
    )


def quietly(*arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return HoldOut.of(*arguments)


def least_gap(data, fold):
    """Samples between a tested window and a trained one of the same recording."""
    same = data.recording[fold.train, None] == data.recording[fold.test]
    return np.abs(data.start[fold.train, None] - data.start[fold.test])[same].min() - LENGTH


@pytest.mark.parametrize("by", ["group", "recording"])
def test_whole_groups_or_else_whole_recordings_are_held_out(by):
    data = recordings(list("ab") * 6, np.repeat(list("uvw"), 4) if by == "group" else None)
    hold_out = quietly(data, data.y)
    unit = data.groups if by == "group" else data.recording
    assert hold_out.by == by and len(hold_out.folds()) == {"group": 3, "recording": 5}[by]
    for train, test in hold_out.folds():
        assert not set(unit[train]) & set(unit[test])
        assert np.mean(data.y[test] == "a") == 0.5
    tested = np.concatenate([test for _, test in hold_out.folds()])
    assert sorted(tested) == list(range(len(data.y)))


def test_one_recording_a_class_is_parted_in_time_with_a_gap_of_a_window():
    data = recordings(["a", "b"])
    with pytest.warns(Notice, match="classes 'a', 'b' comes from one recording, so stretches"):
        hold_out = HoldOut.of(data, data.y)
    assert hold_out.by == "time"
    assert [least_gap(data, fold) for fold in hold_out.folds()] == [LENGTH] * 5


def test_only_the_class_of_one_group_falls_back():
    data = recordings(list("abababcc"), list("uuvvwwuu"))
    with pytest.warns(Notice, match="class 'c' comes from one group, so whole recordings"):
        hold_out = HoldOut.of(data, data.y)
    assert hold_out.by == "group"
    for train, test in hold_out.folds():
        assert set(data.y[train]) == set("abc")
        assert not set(data.recording[train]) & set(data.recording[test])
        assert len(set(data.groups[test][data.y[test] != "c"])) == 1


def test_two_groups_give_two_folds_and_a_note():
    with pytest.warns(Notice, match="only two groups"):
        folds = HoldOut.of(np.eye(8), [0, 1] * 4, [5] * 4 + [9] * 4).folds()
    assert sorted(test.tolist() for _, test in folds) == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_a_class_too_small_to_part_is_always_trained_on():
    y = np.array([0] * 10 + [1])
    folds = quietly(np.eye(11), y).folds()
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(10))
    assert quietly(np.eye(2), [0, 1]).folds() == []


def test_a_part_falls_back_by_itself():
    data = recordings(list("ab") * 6, np.repeat(list("uvw"), 4))
    assert quietly(data, data.y).part(np.flatnonzero(data.groups == "u")).by == "recording"


@pytest.mark.parametrize("hop", [1, 5, 16, 24])
@pytest.mark.parametrize("shuffled", [False, True])
def test_overlapping_windows_in_a_plain_array_are_noticed(hop, shuffled, monkeypatch):
    monkeypatch.setattr(overlap, "VALUES", 100 * LENGTH)
    data = recordings(["a", "b"], hop=hop, samples=1500)
    if shuffled:
        data = data.take(np.random.default_rng(0).permutation(len(data.y)))
    with pytest.warns(Notice, match="overlapping windows"):
        hold_out = HoldOut.of(data.X, data.y)
    assert hold_out.by == "time"
    assert min(least_gap(data, fold) for fold in hold_out.folds()) >= LENGTH


@pytest.mark.parametrize(
    "X",
    [
        np.random.default_rng(0).normal(size=(200, 3, 40)),
        np.random.default_rng(0).integers(2, size=(200, 40)),
        np.zeros((50, 40)),
        np.triu(np.ones((40, 40))),
        np.tile(np.sin(np.arange(40)), (50, 1)),
    ],
)
def test_independent_series_are_held_out_one_by_one(X):
    assert quietly(X).by == "series"


@pytest.mark.parametrize(
    ("groups", "message"),
    [([1, 2], "shape"), ([1, np.nan, 2], "missing"), (["a", None, "b"], "missing")],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        HoldOut.of(np.eye(3), None, groups)


def copied(data, source, target):
    """With the recordings `target` replaced by copies of `source`."""
    X = data.X.copy()
    for one, other in zip(source, target, strict=True):
        X[data.recording == f"take{other}"] = X[data.recording == f"take{one}"]
    return replace(data, X=X)


def leaks(data, fold):
    return {one.tobytes() for one in data.X[fold.train]} & {x.tobytes() for x in data.X[fold.test]}


@pytest.mark.parametrize("takes", [1, 2])
@pytest.mark.parametrize("as_array", [False, True])
def test_people_who_share_a_recording_are_held_out_together(takes, as_array):
    data = recordings(list("ab") * 4, np.repeat(["p1", "p2", "p3", "p4"], 2))
    data = copied(data, [0, 1][:takes], [6, 7][:takes])
    with pytest.warns(Notice, match="groups hold identical series: 'p1' and 'p4'") as notes:
        folds = HoldOut.of(data.X if as_array else data, data.y, data.groups).folds()
    assert len(notes) == 1
    tested = sorted(sorted(set(data.groups[test])) for _, test in folds)
    assert tested == [["p1", "p4"], ["p2"], ["p3"]]


def test_without_groups_identical_recordings_are_held_out_together():
    data = copied(recordings(list("ab") * 4), [0], [6])
    with pytest.warns(Notice, match="recordings hold identical series: 'take0' and 'take6'"):
        folds = HoldOut.of(data, data.y).folds()
    assert len(folds) > 2 and not any(leaks(data, fold) for fold in folds)


def test_a_recording_that_everyone_shares_does_not_make_them_one_group():
    data = recordings(list("aab") * 4, np.repeat(list("uvwx"), 3))
    data = copied(data, [0, 0, 0], [3, 6, 9])
    with pytest.warns(Notice, match="The copies are held out together"):
        hold_out = HoldOut.of(data, data.y)
    assert hold_out.by == "group" and len(hold_out.folds()) == 4
    assert not any(leaks(data, fold) for fold in hold_out.folds())


def test_people_who_share_only_silence_stay_apart():
    data = recordings(list("ab") * 3, np.repeat(list("uvw"), 2))
    data.X[::5], data.X[1::5] = 0, np.arange(LENGTH) > 9
    assert len(quietly(data, data.y).folds()) == 3
