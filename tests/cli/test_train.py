"""`hitref train` on a classifier's files."""

import gzip
import subprocess
import sys
import wave

import numpy as np
import pytest
from sklearn.metrics import f1_score

import hitref
from hitref import modelfile, spec
from hitref.modelfile import to_bytes
from hitref.notice import Notice
from tests.cli.running import error, report, run
from tests.data.writing import NUMBERS, X, arff, label_first, npy, npz, table, ts


@pytest.fixture
def train(tmp_path):
    """The arguments that train a small model on this content, and test it on that."""

    def arguments(content, test=None):
        for name, one in (("train", content), ("test", test or b"")):
            (tmp_path / name).write_bytes(one.encode() if isinstance(one, str) else one)
        tested = ["--test", tmp_path / "test"] if test else []
        return "train", tmp_path / "train", *tested, "--features", 50, "-o", tmp_path / "model.hit"

    return arguments


def test_the_command_gives_the_estimator_s_model_and_its_true_scores(tmp_path, shapes):
    flags = ["--features", 30, "--precision", "int16", "--seed", 7, "--test", shapes.test]
    found = report("train", shapes.train, *flags, "-o", path := tmp_path / "model.hit")
    classifier = hitref.HitRocketClassifier(n_features=30, precision="int16", random_state=7)
    model = classifier.fit(*hitref.read_dataset(shapes.train)).model_
    assert path.read_bytes() == modelfile.to_bytes(model)
    predicted = spec.predict(model, shapes.X)
    assert found["accuracy"] == np.mean(predicted == shapes.y)
    assert found["weighted_f1"] == pytest.approx(f1_score(shapes.y, predicted, average="weighted"))


def test_results_go_to_standard_output_and_the_reading_to_standard_error(train):
    result = run(*train(ts(), arff()))
    assert "Test accuracy" in result.stdout and "Read" not in result.stdout
    assert "train: 12 series of 6 points, 3 classes (.ts format)" in result.stderr


def test_every_format_of_the_same_data_gives_the_same_model(train, tmp_path):
    text = table(label_first(), "\t")
    contents = [text, gzip.compress(text.encode()), table(label_first()), ts(), arff()]
    contents += [npy(label_first()), npz(X=X, y=NUMBERS)]
    hashes = {report(*train(content))["hash"] for content in contents}
    hashes.add(report("train", "-", *train("")[2:], input=text)["hash"])
    for labels in (npy(NUMBERS), table([["label"], *zip(NUMBERS)]).encode()):
        (tmp_path / "labels").write_bytes(labels)
        hashes.add(report(*train(npy(X)), "--labels", tmp_path / "labels")["hash"])
    assert len(hashes) == 1


@pytest.mark.parametrize("spelling", ["{}.0", "{:.7e}"])
def test_a_label_may_be_spelt_otherwise_in_the_test_file(train, spelling):
    clean, other = (table(label_first(map(form.format, NUMBERS))) for form in ("{}", spelling))
    assert (
        report(*train(clean, other))["accuracy"] == report(*train(clean, clean))["accuracy"] > 0.5
    )


def test_a_test_label_never_seen_counts_as_wrong_with_a_note(train):
    result = run(*train(ts(), ts(X, ["new"] * 12)))
    assert "0.0000 on 12" in result.stdout and 'count as wrong: "new"' in result.stderr


def test_gaps_are_filled_with_one_note(train):
    gapped = np.where(np.eye(12, 6, 2, bool) & (np.arange(6) < 5), np.nan, X)
    assert run(*train(ts(gapped))).stderr.count("Note: 3 series had missing values") == 1


def log(names):
    """x is high in the first class, and every other channel in the second."""
    rows = (
        [*(n % 2 + 9 * ((name == "x") == (n < 6)) for name in names), n // 6] for n in range(12)
    )
    return table([[*names, "label"], *rows])


BAD = {
    "is empty": ("",),
    'line 2, column 2: "x" is not a number': ("1\t2.5\t3\n2\tx\t4\n1\t2\t3\n",),
    "infinity": (npz(X=X + np.inf, y=NUMBERS),),
    "series 3: channel 1 has no value": (ts(np.where(np.arange(12)[:, None] == 3, np.nan, X)),),
    "every series has the label 'a'": (ts(X, ["a"] * 12),),
    "--label-column": (table(X),),
    "regression": (table(X, "\t"),),
    "takes 6 points, but the series has 5": (ts(), ts(X[:, :5])),
    "takes 1 channel(s), but the series has 2": (ts(), ts(X.reshape(12, 2, 3))),
    "swapped": (ts(X.reshape(12, 2, 3)), ts(X.reshape(12, 3, 2))),
}


@pytest.mark.parametrize("cause", BAD)
def test_unusable_data_gets_one_line_with_the_file_and_the_cause(train, tmp_path, cause):
    message = error(*train(*BAD[cause]))
    assert cause in message and str(tmp_path / ("train", "test")[len(BAD[cause]) - 1]) in message
    assert not (tmp_path / "model.hit").exists()


def test_a_test_log_is_matched_to_the_training_channels_by_name(train):
    flags = "--window", 2
    assert report(*train(log("xy"), log("yx")), *flags)["accuracy"] == 1
    assert 'lacks the channel "y"' in error(*train(log("xy"), log("xz")), *flags)


def test_rotation_takes_its_channels_by_name_or_number(train):
    flags = *train(log("abcx")), "--window", 2, "--augment", "rotate"
    by_name, by_number, other = (
        report(*flags, "--triples", triple)["hash"] for triple in ("a,b,x", "0,1,3", "a,b,c")
    )
    assert by_name == by_number != other
    assert "--triples" in error(*flags)
    assert "Add --augment" in error(*flags[:-2], "--triples", "a,b,c")


def test_a_missing_file_a_folder_and_a_wrong_setting_get_one_line(train, tmp_path):
    assert "absent.tsv: No such file" in error("train", "absent.tsv", *train("")[2:])
    (empty := tmp_path / "folder").mkdir()
    assert str(empty) in error("train", empty, *train("")[2:])
    assert "paper-3k" in error(*train(ts()), "--preset", "paper")
    assert "hitref export" in error(*train(ts())[:-1], tmp_path / "model.tflite")


@pytest.mark.parametrize(
    ("flags", "settings"),
    [([], {}), (["--precision", "int8", "--streaming"], {"precision": "int8", "streaming": True})],
)
def test_ridge_gives_the_estimators_model_and_imports_no_scikit_learn(
    tmp_path, shapes, flags, settings
):
    output = tmp_path / "model.hit"
    command = ["-m", "hitref_cli", "train", shapes.train, "--features", "200", *flags, "-o", output]
    done = subprocess.run([sys.executable, "-Ximporttime", *command], capture_output=True)
    assert b"hitref.training.ridge" in done.stderr and b"sklearn" not in done.stderr
    estimator = hitref.HitRocketClassifier(n_features=200, random_state=0, **settings)
    assert output.read_bytes() == to_bytes(estimator.fit(*hitref.read_dataset(shapes.train)).model_)


def test_sound_is_padded_unless_a_rule_is_given(tmp_path):
    for take in range(12):
        pitch, points = (0.3, 1.1)[take % 2], 200 + 20 * take
        with wave.open(str(tmp_path / f"{'ab'[take % 2]}_{take}.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes((9000 * np.sin(pitch * np.arange(points) + take)).astype("<i2"))
    data = hitref.read_recordings(tmp_path, pattern="{label}_*.wav")
    with pytest.warns(Notice, match="rule is to pad to 420 points"):
        assert hitref.HitRocket(n_features=50).fit(data).model_.window.rule == "pad"
    command = "train", tmp_path, "--pattern", "{label}_*.wav", "--features", 50, "--force"
    command += "-o", tmp_path / "model.hit"
    assert report(*command)["length_rule"] == "pad"
    assert report(*command, "--length-rule", "resample")["length_rule"] == "resample"


def test_an_integer_detector_is_told_which_head_c_can_hold(train):
    command = *train(npy(X)), "--one-class", "--force"
    note = run(*command, "--precision", "int8").stderr
    assert "C cannot hold" in note and "--head centroid" in note
    for flags in ([], ["--precision", "int8", "--head", "centroid"]):
        assert "C cannot hold" not in run(*command, *flags).stderr
