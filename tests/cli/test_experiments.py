"""The parts of the paper's experiments, against hand values and the public estimators."""

from itertools import combinations

import numpy as np
import pytest
from sklearn.metrics import f1_score, recall_score

from hitref import HitRocketClassifier, HitRocketOneClass, spec
from hitref.synthetic import cylinder_bell_funnel
from hitref_cli.commands.benchmark import NAMES
from hitref_cli.experiments import plots, summary
from hitref_cli.experiments.archive import DataSet, Splits
from hitref_cli.experiments.catalogue import CUT_DOWN, EXPERIMENTS, PAPER
from hitref_cli.experiments.cut_down import CutDownGrid
from hitref_cli.experiments.methods import as_input, classify, fit_transform
from hitref_cli.experiments.one_class import detect
from hitref_cli.experiments.results import ResultFile


@pytest.fixture(scope="module")
def splits():
    """So noisy that two different models would score differently."""
    X, y = cylinder_bell_funnel(231, 40, random_state=0)
    X = (X + 3 * np.random.default_rng(1).normal(size=X.shape)).astype(np.float32)
    return Splits(X[:31], y[:31], X[31:], y[31:])


def test_every_experiment_has_its_option_tables_and_plot():
    assert NAMES == tuple(EXPERIMENTS) == tuple(summary.SUMMARIES) == tuple(plots.PLOTS)


def test_heads_on_one_transform_score_as_the_classifier_does(splits):
    heads = ("ridge", "logistic", "svm-rbf", "tree")
    for head, found in zip(heads, classify(PAPER["0.5k"], splits, 3, heads), strict=True):
        whole = HitRocketClassifier("paper-0.5k", head=head, random_state=3)
        predicted = whole.fit(splits.train, splits.train_labels).predict(splits.test)
        assert 0.34 < found["accuracy"] == np.mean(predicted == splits.test_labels) < 1
        assert found["f1"] == f1_score(splits.test_labels, predicted, average="weighted")
        assert found["features"] == 528


def test_detectors_see_the_largest_class_and_score_as_the_estimator_does(splits):
    rls, everything = detect(PAPER["0.5k"], splits, 3, ("rls", "accept-all"))
    whole = HitRocketOneClass("paper-0.5k", head="rls", random_state=3)
    accepted = whole.fit(splits.train[splits.train_labels == "cylinder"]).predict(splits.test) == 1
    normal = splits.test_labels == "cylinder"  # 11 of the 31 training series, and 66 of the 200
    assert rls["f1"] == f1_score(normal, accepted)
    assert rls["recall"] == recall_score(normal, accepted)
    assert everything["f1"] == pytest.approx(2 * 66 / (200 + 66))
    assert (everything["recall"], everything["detected"], everything["auroc"]) == (1, 0, 0.5)


def test_the_cut_down_minirocket_has_the_papers_feature_counts(splits):
    models = (
        fit_transform(plan, as_input(plan, splits.train), np.random.default_rng(0))
        for plan in CUT_DOWN.values()
    )
    assert [model.n_features for model in models] == [504, 3780, 7560]


def test_the_cut_down_minirocket_correlates_with_weights_of_minus_one_and_two():
    series = np.random.default_rng(0).integers(-99, 99, (2, 60))
    plan = CutDownGrid((3,), (0.7,), n_draws=1)
    model = fit_transform(plan, as_input(plan, series[:1]), np.random.default_rng(0))
    expected = []
    for taps in combinations(range(9), 3):
        kernel = np.zeros(25)
        kernel[::3] = [2 if tap in taps else -1 for tap in range(9)]
        drawn, other = (np.correlate(one, kernel) for one in series)
        expected.append((other > np.quantile(drawn, 0.7)).sum())
    assert spec.features(model, as_input(plan, series[1:]))[0].tolist() == expected


def test_noise_lies_the_given_decibels_below_each_series_whatever_its_offset():
    wave = np.sin(np.arange(20_000) / 10)
    X = np.float32([wave, 1000 + 50 * wave])
    noisy = Splits(X, [], X, []).with_noise(20, seed=0)
    for part in (noisy.train, noisy.test):
        assert (part - X).std(axis=1) == pytest.approx([0.0707, 3.536], rel=0.02)
    assert (noisy.train != noisy.test).any()


@pytest.mark.parametrize(
    ("train", "test", "expected"),
    [
        # Shorter series end in NaN, and are stretched; a longer test series is squeezed.
        (["0 1 2 3 4", "0 4 8 NaN NaN"], ["0 1 2 3 4 5 6 7 8"], [0, 2, 4, 6, 8]),
        # Gaps are filled on a straight line, and one at the end holds the last value.
        (
            ["0 1 2 3 4", "0 NaN 4 6 8"],
            ["0 NaN NaN 6 NaN", "0 1 2 3 4", "0 1 2 3 4"],
            [0, 2, 4, 6, 6],
        ),
    ],
)
def test_ragged_and_incomplete_sets_become_whole_arrays(tmp_path, train, test, expected):
    for split, lines in (("TRAIN", train), ("TEST", test * 2)):
        text = "".join(f"{label} {line}\n" for label, line in enumerate(lines * 2, 1))
        (tmp_path / f"{tmp_path.name}_{split}.tsv").write_text(text.replace(" ", "\t"))
    found = DataSet(tmp_path).splits()
    assert found.train[:2].tolist() == [[0, 1, 2, 3, 4], [0, 2, 4, 6, 8]]
    assert found.test[0].tolist() == expected


def test_the_paired_test_counts_shared_sets_and_drops_ties():
    ours = {f"set{i}": 0.5 + i / 100 for i in range(7)} | {"only ours": 1}
    found = summary.paired(ours, {f"set{i}": 0.5 for i in range(8)})
    # Of the 2^6 ways to sign six gaps, two are as one-sided as this.
    expected = {"sets": 7, "first": 0.53, "second": 0.5, "higher": 6, "lower": 0, "p": 2 / 64}
    assert found == pytest.approx(expected)
    assert summary.paired(ours, ours)["p"] == 1


def test_bands_count_the_mean_over_seeds_and_the_best_of_a_family():
    f1 = {
        ("svm-rbf", "A"): (0.85, 0.85),
        ("svm-rbf", "B"): (0.9, 0.3),
        ("svm-poly", "A"): (0.1, 0.1),
        ("svm-poly", "B"): (0.65, 0.65),
    }
    rows = [
        {"method": "paper", "size": "3k", "head": head, "dataset": name, "f1": v, "accuracy": v}
        for (head, name), values in f1.items()
        for v in values
    ]
    table = next(iter(summary.heads(rows).values()))
    counts = {row["head"]: [row[band] for band in summary.BANDS] for row in table}
    assert counts == {"svm-rbf": [1, 0, 1], "svm-poly": [0, 1, 1], "best SVM": [1, 1, 0]}


def test_variance_is_taken_across_noise_levels_and_not_across_seeds():
    levels = {0: (0.2, 0.4), 1: (0.9, 0.9)}
    rows = [{"dataset": "A", "seed": seed, "f1": f1} for seed in levels for f1 in levels[seed]]
    assert summary.variance_over_noise(rows) == pytest.approx({"A": 0.005})


def test_a_name_like_a_formula_stays_text_and_is_found_again(tmp_path):
    ResultFile(tmp_path / "r.csv", ["set"]).add(
        [{"set": "=1+1", "gap": -0.5}, {"set": "'q", "gap": 1}]
    )
    assert (tmp_path / "r.csv").read_text() == "set,gap\n''q,1\n'=1+1,-0.5\n"
    assert ResultFile(tmp_path / "r.csv", ["set"]).ensure(pytest.fail, set="=1+1")["gap"] == "-0.5"
