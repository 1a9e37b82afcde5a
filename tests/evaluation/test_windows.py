"""Windows are compared on the same held-out signal, and a notebook shows text as text."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import cross_val_score

import hitref
from hitref.data import Dataset
from hitref.evaluation.windows import compare_windows, same_folds
from hitref.notice import Notice
from hitref.synthetic import cylinder_bell_funnel
from tests.cli.running import error, report, run
from tests.events.logs import write_log

SMALL = hitref.HitRocketClassifier(n_features=100, random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore::hitref.notice.Notice")


def write_takes(folder, people, points=640):
    """One class has a knock every 64 points. Most windows of 8 points miss it."""
    rng = np.random.default_rng(0)
    for label, height in (("calm", 0), ("knocking", 20)):
        (folder / label).mkdir(parents=True)
        for person in range(people):
            values = rng.normal(size=points) + height * (np.arange(points) % 64 // 8 == 4)
            np.savetxt(folder / label / f"p{person}.csv", values, "%.3f", header="x", comments="")


def cut(folder, *lengths, **options):
    return {n: hitref.read_recordings(folder, window=n, **options) for n in lengths}


def samples(data, rows):
    length = data.X.shape[-1]
    return {(data.recording[i], data.start[i] + t) for i in rows for t in range(length)}


@pytest.mark.parametrize(("people", "pattern"), [(4, "{label}/{group}.csv"), (4, None), (1, None)])
def test_each_fold_tests_the_same_signal_and_trains_on_none_of_it(tmp_path, people, pattern):
    write_takes(tmp_path, people, points=1000)  # which leaves a tail that only short windows fit
    datasets = cut(tmp_path, 16, 64, pattern=pattern)
    shared = same_folds(SMALL, datasets, 4, ())
    assert len(shared[64]) == 4
    for short, long in zip(shared[16], shared[64], strict=True):
        tested = samples(datasets[64], long.test)
        assert samples(datasets[16], short.test) == tested
        assert not samples(datasets[16], short.train) & tested
        if people > 1:
            held = set(datasets[64].recording[long.test])
            assert held.isdisjoint(datasets[16].recording[short.train])


def test_the_window_that_shows_the_difference_is_recommended(tmp_path):
    write_takes(tmp_path, 3)
    found = report("evaluate", tmp_path, "--window", "64,8,128", "--features", 100)
    accuracy = {row["window"]: row["accuracy"] for row in found["windows"]}
    assert accuracy[8] < 0.8 and accuracy[64] == accuracy[128] == 1
    assert (found["recommended_window"], found["accuracy"], found["series"]) == (64, 1, 60)
    assert compare_windows(SMALL, cut(tmp_path, 8, 64)).recommended == 64
    assert "--window 64," in run("evaluate", tmp_path, "--window", "8,64", "--features", 100).stdout
    said = run("train", tmp_path, "--window", "8,64", "-o", tmp_path / "m.hit", status=2).stderr
    assert "evaluate compares several" in said


def test_a_window_that_loses_a_class_is_left_out_and_cut_series_are_refused(tmp_path):
    write_takes(tmp_path, 3)
    datasets = cut(tmp_path, 8, 64)
    datasets[64] = datasets[64].take(datasets[64].y == "calm")
    with pytest.warns(Notice, match="window 64 is left out.*knocking"):
        assert list(same_folds(SMALL, datasets, None, ())) == [8]
    with pytest.raises(ValueError, match="already cut"):
        same_folds(SMALL, {8: Dataset(datasets[8].X, datasets[8].y)}, None, ())


@pytest.mark.parametrize("command", [("evaluate",), ("train", "-o", "m.hit")])
def test_a_model_below_the_least_accuracy_fails_the_command(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_takes(tmp_path / "takes", 3)
    words = *command, "takes", "--features", 100, "--min-accuracy", 0.9
    failed = run(*words, "--window", 8, "--json", status=1)
    assert "below --min-accuracy 0.9" in failed.stderr and failed.stdout.startswith("{")
    run(*words, "--window", 64)
    assert "from 0 to 1" in error(*words[:-1], "nan", "--window", 64)


@pytest.mark.parametrize("command", [("evaluate",), ("train", "-o", "m.hit")])
def test_a_model_of_events_is_judged_by_their_f1(tmp_path, monkeypatch, command):
    """The knocks are labels on plain noise, so nearly every window is right and no event is."""
    monkeypatch.chdir(tmp_path)
    labels = np.where(np.arange(4000) % 500 // 6 == 40, "knock", "quiet")
    write_log(tmp_path / "log.csv", np.random.default_rng(0).normal(size=4000).round(3), labels)
    words = "log.csv", "--events", "knock", "--features", 100, "--min-accuracy", 0.8
    assert "The events' F1, 0." in run(*command, *words, status=1).stderr


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_a_notebook_shows_short_tables_in_which_text_stays_text():
    X, y = cylinder_bell_funnel(60, 32, random_state=0)
    name = "<img src=x onerror=alert(1)>&amp;"
    data = Dataset(X, np.where(y == "bell", name, y), channel_names=(name,))
    data = replace(data, groups=np.array([f"{name}{n % 30}" for n in range(60)]))
    for thing in (data, SMALL.fit(data).model_, hitref.evaluate(SMALL, data)):
        shown = Shown(thing)
        assert shown.tags == {"table", "caption", "tr", "th", "td"}
        assert any(name in text for text in shown.texts)
        assert len(thing._repr_html_()) < 4000 and len(repr(thing)) < 200


def test_the_manuals_scorer_counts_unknown_as_a_miss():
    X, y = cylinder_bell_funnel(90, 32, random_state=0)
    X, y = X[y != "funnel"], y[y != "funnel"]
    classifier = hitref.HitRocketClassifier(n_features=100, unknown=0.3, random_state=0)
    scorer = make_scorer(f1_score, labels=["bell"], average="macro", pos_label=None)
    (found,) = cross_val_score(classifier, X, y, scoring=scorer, cv=[(range(30), range(30, 60))])
    said, truth = classifier.fit(X[:30], y[:30]).predict(X[30:]), y[30:] == "bell"
    assert "unknown" in said[truth]
    assert found == 2 * (truth & (said == "bell")).sum() / (truth.sum() + (said == "bell").sum())
