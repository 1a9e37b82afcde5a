"""`hitref adapt`, `evaluate --adapt`, and the estimators' `adapt`."""

import json
import pickle

import numpy as np
import pytest

import hitref
from hitref import modelfile, spec
from hitref.data import Dataset
from hitref.evaluation.adapting import first_and_later
from tests.cli.running import report, run
from tests.data.writing import label_first, table
from tests.spec.test_adapting import classifier, detector, hum, tones


def written(path, X, y):
    path.write_text(table(label_first(list(y), X.tolist()), "\t"))
    return path


def saved(path, model):
    hitref.save(model, path)
    return path


def same(one, other):
    return modelfile.to_bytes(one) == modelfile.to_bytes(other)


def test_the_command_gives_the_specifications_model_and_names_the_untaught(tmp_path):
    X, y = (part[:3] for part in tones(4, 1.3))
    model, new = saved(tmp_path / "a.hit", classifier()), tmp_path / "b.hit"
    said = run("adapt", model, written(tmp_path / "me.tsv", X, y), "-o", new, "--json")
    assert same(hitref.load(new), spec.adapt(classifier(), X, y))
    assert json.loads(said.stdout)["untaught"] == ["fastest"]


def test_a_detector_takes_only_the_series_that_are_named_normal(tmp_path):
    X, y = hum(14, 0.9), np.array(["ok"] * 10 + ["worn"] * 4)
    np.savez(data := tmp_path / "pump.npz", X=X, y=y)
    model, new = saved(tmp_path / "a.hit", detector()), tmp_path / "b.hit"
    assert "--normal" in run("adapt", model, data, "-o", new, status=2).stderr
    assert "too few" in run("adapt", model, data, "--normal", "worn", "-o", new, status=2).stderr
    assert not new.exists()
    run("adapt", model, data, "--normal", "ok", "-o", new)
    assert same(hitref.load(new), spec.adapt(detector(), X[:10]))


def test_a_detector_is_not_taught_the_faults_in_other_folders(tmp_path):
    X, data = hum(14, 0.9).round(3), tmp_path / "pump"
    for label, rows in (("ok", X[:10]), ("worn", X[10:])):
        (data / label).mkdir(parents=True)
        (data / label / "day.csv").write_text(table([["x", "y"], *np.hstack(rows).T], ","))
    model, new = saved(tmp_path / "a.hit", detector()), tmp_path / "b.hit"
    assert "--normal" in run("adapt", model, data, "-o", new, status=2).stderr
    run("adapt", model, data, "--normal", "ok", "-o", new)
    assert same(hitref.load(new), spec.adapt(detector(), X[:10]))


def test_a_length_rule_lets_shorter_series_teach_and_is_not_kept(tmp_path):
    np.savez(data := tmp_path / "pump.npz", X=hum(10, 0.9)[..., :-4])
    model, new = saved(tmp_path / "a.hit", detector()), tmp_path / "b.hit"
    assert "--length-rule" in run("adapt", model, data, "-o", new, status=2).stderr
    run("adapt", model, data, "--length-rule", "pad", "-o", new)
    assert hitref.load(new).window.rule == "exact"


def test_a_refusal_leaves_every_file_as_it_was(tmp_path):
    X, y = tones(4)
    model, new = saved(tmp_path / "a.hit", classifier()), tmp_path / "b.hit"
    trees = saved(tmp_path / "trees.hit", classifier(head="tree"))
    good, bad = (
        written(tmp_path / "good.tsv", X, y),
        written(tmp_path / "bad.tsv", X, [*y[:3], "hop"]),
    )
    assert "no label 'hop'" in run("adapt", model, bad, "-o", new, status=2).stderr
    assert "--head ridge" in run("adapt", trees, good, "-o", new, status=2).stderr
    assert "also an input" in run("adapt", model, good, "-o", model, "--force", status=2).stderr
    assert not new.exists() and same(hitref.load(model), classifier())


def test_the_classifier_adapts_in_place_whatever_the_labels_spelling():
    X, y = tones(40)
    codes, lesson = np.unique(y, return_inverse=True)[1], tones(8, 1.3)[0]
    fitted = hitref.HitRocketClassifier(n_features=60, head="logistic", random_state=0).fit(
        X, codes
    )
    before = fitted.model_
    for wrong in ((lesson, codes[:8] + 1), (lesson[:0], []), (lesson,)):
        with pytest.raises(spec.CannotAdapt):
            fitted.adapt(*wrong)
    assert fitted.model_ is before
    adapted = pickle.loads(pickle.dumps(fitted.adapt(lesson, codes[:8].astype(str))))
    assert same(adapted.model_, spec.adapt(before, lesson, codes[:8]))
    assert (adapted.predict(X) == spec.predict(adapted.model_, X)).all()


def test_the_detector_moves_its_offset_with_its_limit():
    fitted = hitref.HitRocketOneClass(n_features=60, head="centroid", precision="int8").fit(hum(30))
    wanted, later = spec.adapt(fitted.model_, hum(30, 0.9)), hum(60, 0.9, seed=1)
    assert same(fitted.adapt(hum(30, 0.9)).model_, wanted)
    assert ((fitted.predict(later) == 1) == (spec.predict(wanted, later) == "normal")).all()


def test_evaluate_teaches_with_each_persons_first_windows_and_tests_on_the_later_half(tmp_path):
    people = [tones(32, pace, seed) for seed, pace in enumerate((1, 1.02, 1.35))]
    X, y = map(np.concatenate, zip(*people, strict=True))
    rows = zip(np.repeat(["a", "b", "quick"], 32), y, *X.T, strict=True)
    header = ["person", "label", *(f"t{at}" for at in range(48))]
    (data := tmp_path / "people.csv").write_text(table([header, *rows], ","))
    options = (data, "--group-column", "person", "--features", 120, "--precision", "int8")
    options += ("--layout", "series", "--refit", "--seed", 0, "--adapt", 2)
    found = report("evaluate", *options)["adapt"]

    fitted = hitref.HitRocketClassifier(n_features=120, precision="int8", random_state=0)
    fitted.fit(X[:64], y[:64], groups=np.repeat(["a", "b"], 32))
    before, after = (
        fitted.score(X[80:], y[80:]),
        fitted.adapt(X[64:72], y[64:72]).score(X[80:], y[80:]),
    )
    quick = found["groups"][-1]
    assert (quick["group"], quick["taught"], quick["series"]) == ("quick", 8, 16)
    assert (quick["accuracy_before"], quick["accuracy_after"]) == (before, after)
    assert after > before + 0.2 and found["series"] == 48
    assert f"helped, {found['harmed']} harmed" in run("evaluate", *options).stdout


def test_evaluate_adapts_a_detector_to_each_machine_and_needs_groups():
    X = np.concatenate([hum(40, pitch) for pitch in (0.3, 0.6, 1.2)])
    settings = hitref.HitRocketOneClass(n_features=60, head="centroid", random_state=0)
    machines = np.repeat([0, 1, 2], 40)

    def fitted(without):
        others = machines != machines[without]
        return settings.fit(X[others], groups=machines[others]).model_

    found = hitref.evaluate(settings, X, groups=machines, adapt=20).as_object()["adapt"]
    scores = [
        spec.scores(spec.adapt(fitted(at), X[at : at + 20]), X[at + 20 : at + 40])
        for at in (0, 40, 80)
    ]
    limit, score = np.concatenate(scores).T
    assert (found["series"], found["after"]["false_alarm_rate"]) == (60, np.mean(score > limit))
    with pytest.raises(spec.CannotAdapt, match="must be held out"):
        hitref.evaluate(settings, X, adapt=20)
    with pytest.raises(spec.CannotAdapt, match="8 or more"):
        hitref.evaluate(settings, X, groups=machines, adapt=3)


def test_no_tested_window_shares_a_sample_with_a_taught_one():
    data = Dataset(np.zeros((6, 10)), None, recording=np.zeros(6), start=np.arange(6) * 3)
    first, later = first_and_later(data, np.arange(6), windows=3, length=10)
    assert (first.tolist(), later.tolist()) == ([0, 1], [5])  # a third would leave no test
