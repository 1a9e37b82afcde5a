"""Folders of recordings: labels and people from paths, stray and bad files, channels and rates."""

import gzip
import os
from contextlib import nullcontext

import numpy as np
import pytest

from hitref import read_dataset, read_recordings
from hitref.data import ReadOptions, describe, read_file
from hitref.data.refusal import LIMITS
from hitref.notice import Notice
from hitref.spec import Window
from hitref.synthetic import write_recordings
from tests.data.takes import LABELS, PEOPLE, TAKES, WINDOWS, assert_read, csv, files, frame, refusal
from tests.data.writing import npy, table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
TAKE = TAKES["run", "p1"]


def test_a_folder_for_each_class_needs_no_flag(save):
    found = assert_read(folder := save(files()))
    assert (found.channels, found.rate, found.groups) == (("x", "y", "z"), 50, None)
    assert found.start.tolist() == [0, 20] * 4 and len(set(found.recording)) == 4
    assert found.places["file"][-1] == str(folder / "walk" / "p2.csv")
    assert found.places["time"].tolist() == [0, 0.4] * 4
    np.testing.assert_array_equal(read_dataset(folder, window=20, rate=50)[0], WINDOWS)


def test_without_folders_the_label_is_the_name_up_to_the_first_dot(save):
    folder = save(files("{label}.{person}.csv"))
    assert_read(folder)
    assert_read(sorted(folder.iterdir()))
    assert read_recordings(folder / "run.p1.csv", window=20).y is None  # one file has no classes


def test_a_file_s_own_labels_come_before_its_folder(save):
    assert_read(save({f"{p}/{len(k)}.csv": csv(take, label=k) for (k, p), take in TAKES.items()}))


def test_without_a_window_each_file_is_a_series(save):
    found = read_recordings(save(files() | {"walk/p3.csv": csv(TAKE[:30])}))
    assert [one.shape for one in found.X] == [(3, 40)] * 4 + [(3, 30)]


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("{label}_7/sub_{person}.csv", "{label}_*/sub_{group}.csv"),
        ("{person}_{label}_2024_05.csv", "{group}_{label}_*.csv"),
        ("a/b/{person}/{label}.csv", "**/{group}/{label}.csv"),
        ("{label}/{person} (1) {label}.csv", "{label}/{group} (1) {label}.csv"),
        ("train/{label}/{person}.csv", "{label}/{group}.*"),
    ],
)
def test_a_pattern_finds_labels_and_people(save, name, pattern):
    found = assert_read(save(files(name) | {"x.csv": csv(TAKE)}), pattern=pattern)
    assert found.groups.tolist() == PEOPLE
    assert "1 file(s) left out: does not match the pattern" in found.summary()


def test_a_pattern_may_list_choices_and_reach_above_the_paths_of_a_shell(save):
    folder = save(files() | {"sit/p1.csv": csv(TAKE)})
    assert_read(folder, pattern="{label:run|walk}/*")
    assert_read([folder / "run", *(folder / "walk").iterdir()], pattern="{label}/{group}.csv")


def test_a_wrong_pattern_is_refused_with_a_real_path(save):
    assert 'such as "walk/p1.csv"' in refusal(save(files()), pattern="{label}.csv")
    with pytest.raises(ValueError, match=r"\{person\}.*its fields are"):
        read_recordings(save(files()), pattern="{label}/{person}.csv")


def test_names_that_hold_more_than_a_label_are_pointed_out(save):
    with pytest.warns(Notice, match="4 classes.*--pattern"):
        read_recordings(save(files("{label}_{person}.csv")), window=20)
    many = {f"{label}_{n}.csv": csv(TAKE) for label in ("run", "walk") for n in range(10)}
    assert "20 classes" in refusal(save(many))
    with pytest.warns(Notice, match="labels are the files' names"):
        read_recordings(list(save(files()).iterdir()), window=20)


@pytest.mark.parametrize(("train", "test"), [("train", "test"), ("Training", "Testing")])
def test_train_and_test_folders_are_a_given_split(save, train, test):
    parts = {"p1": train, "p2": test}
    folder = save({f"{parts[p]}/{k}/a.csv": csv(take) for (k, p), take in TAKES.items()})
    for path in (folder, [folder / train, folder / test]):
        assert assert_read(path).is_test.tolist() == [person == "p2" for person in PEOPLE]


def test_a_class_may_be_called_train(save):
    found = read_recordings(save({"bus/a.csv": csv(TAKE), "train/a.csv": csv(TAKE)}))
    assert found.y.tolist() == ["bus", "train"] and found.is_test is None


def test_stray_files_are_passed_over_and_counted(save):
    strays = {
        "README.md": "# 1,2,3",
        "LICENSE": "2024",
        ".DS_Store": b"\0\1",
        "run/._p1.csv": b"\0\5\26\7",
        "run/plot.png": b"\x89PNG",
        "run/notes.txt": "Recorded on 3 May at 50 Hz",
        "people.csv": "name,age,height\np1,31,170\np2,45,181\n",
        "walk/metadata.csv": "device,version\nphone,3\n",
        ".git/HEAD": "1",
    }
    assert "9 file(s) left out: not a recording" in assert_read(save(files() | strays)).summary()


@pytest.mark.skipif(os.name != "posix", reason="needs pipes and links")
def test_a_pipe_and_a_circle_of_links_do_not_hang(save):
    os.mkfifo((folder := save(files())) / "run" / "pipe.csv")
    (folder / "run" / "again").symlink_to(folder)
    assert_read(folder)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        (npy(TAKE)[:-50], "cut off"),
        (frame(TAKE).drop(columns="y").to_csv(index=False), 'lacks the channel "y"'),
        (table(TAKE[:, :2]), "has 2 channel(s)"),
    ],
    ids=["empty", "short", "lacking", "narrow"],
)
def test_a_bad_file_is_named_or_skipped(save, content, cause):
    message = refusal(folder := save(files() | {"walk/p3.csv": content}))
    assert "p3.csv" in message and cause in message and "--skip-bad-rows" in message
    with pytest.warns(Notice, match="1 bad file.*p3.csv"):
        assert_read(folder, skip_bad_rows=True)


def test_columns_in_another_order_are_matched_by_name(save):
    shuffled = frame(TAKE)[["z", "time_ms", "x", "y"]].rename(columns={"x": "X"})
    assert_read(save(files() | {"run/p1.csv": shuffled.to_csv(index=False)}))


def test_units_are_read_and_must_agree(save):
    def in_unit(unit):
        return lambda take: csv(take).replace("x,y,z", f"x ({unit}),y [{unit}],z({unit})")

    found = assert_read(save(files(write=in_unit("mg"))))
    assert (found.channels, found.units) == (("x", "y", "z"), ("mg",) * 3)
    mixed = files(write=in_unit("mg")) | {"walk/p3.csv": in_unit("m/s^2")(TAKE)}
    assert 'p3.csv: it is in "m/s^2"' in refusal(save(mixed))


def test_wide_files_without_a_header_are_recordings_or_tables_by_their_values(save):
    rng = np.random.default_rng(0)
    wide = (rng.normal(0, 9, 30) + rng.normal(0, 0.1, (50, 30))).round(3)
    assert read_recordings(save(files(write=lambda _: table(wide)))).X.shape == (4, 30, 50)
    buffers = rng.integers(2000, 2100, (50, 30))
    assert read_recordings(save(files(write=lambda _: table(buffers)))).X.shape == (200, 30)


def test_a_resting_sensor_is_neither_labels_nor_a_clock(save):
    resting = np.column_stack([np.arange(200) // 9, np.arange(200) % 7, np.arange(200) // 12])
    rising = np.column_stack([-((np.arange(400.0) - 150) ** 2), np.arange(400) % 7])
    for values in (resting, rising):
        found = read_recordings(save(files(write=lambda _, v=values: table(v))), window=20)
        assert found.n_channels == values.shape[1] and set(found.y) == {"run", "walk"}


def test_a_row_may_be_a_channel(save):
    folder = save(files(write=lambda take: table(take.T)))
    assert_read(folder, layout="channels")
    with pytest.warns(Notice, match="--layout channels"):
        read_recordings(folder)


def sensors(first, second):
    return files("{label}/{person}_acc.csv", first) | files("{label}/{person}_gyro.csv", second)


def test_the_files_of_separate_sensors_are_joined(save):
    parts = sensors(lambda t: table([["x", "y"], *t[:, :2]]), lambda t: table([["z"], *t[:, 2:]]))
    pattern = "{label}/{group}_{channel}.csv"
    assert assert_read(save(parts), pattern=pattern).channels == ("x", "y", "z")
    del parts["walk/p2_gyro.csv"]
    assert 'p2_acc.csv: it has no file for the channel "gyro"' in refusal(
        save(parts), pattern=pattern
    )
    with pytest.warns(Notice, match="look like two sensors"):
        read_recordings(save(sensors(csv, csv)), window=20)


def test_sensors_with_clocks_of_their_own_are_aligned(save):
    def ramp(times):
        return lambda _: table([["time_ms", "x"], *((time, 3 * time) for time in times)])

    parts = sensors(ramp(range(0, 900, 20)), ramp(range(50, 2000, 40)))
    with pytest.warns(Notice, match="interpolated"):
        found = read_recordings(save(parts), pattern="{label}/{group}_{channel}.csv", window=20)
    assert found.channels == ("acc", "gyro") and found.rate == 50
    np.testing.assert_allclose(found.X[0], [3 * np.arange(60, 460, 20)] * 2)


def test_sensors_of_unlike_length_and_no_clock_are_refused(save):
    parts = sensors(table, lambda take: table(take[::2]))
    assert "no clock aligns them" in refusal(save(parts), pattern="{label}/{group}_{channel}.csv")


def test_tables_of_series_with_a_file_for_each_channel_are_joined(save):
    parts = {
        f"signals/{axis}_train.txt": table(WINDOWS[:, n] / 8, " ") for n, axis in enumerate("xyz")
    }
    folder = save(parts | {"y_train.txt": "\n".join(LABELS)})
    options = ReadOptions(pattern="signals/{channel}_train.txt")
    found = read_file(folder, options, label_file=folder / "y_train.txt")
    np.testing.assert_array_equal(found.X, WINDOWS / 8)
    assert found.y.tolist() == LABELS and found.channel_names == ("x", "y", "z")


def wave(rate):
    time = np.arange(4 * rate) / rate
    return table([["time (s)", "p"], *zip(time, 101325 + np.sin(2 * np.pi * time), strict=True)])


@pytest.mark.parametrize("rate", [20, 125])
def test_a_file_at_another_rate_is_resampled_to_the_others(save, rate):
    folder = save({"a/1.csv": wave(50), "a/2.csv": wave(50), "b/1.csv": wave(rate)})
    with pytest.warns(Notice, match=f"at {rate} Hz were resampled to the others' 50 Hz"):
        found = read_recordings(folder, window=50)
    np.testing.assert_allclose(found.X[9:11], found.X[1:3], rtol=0, atol=0.01)


def test_short_recordings_are_named_or_kept(save):
    folder = save(files() | {"sit/a.csv": csv(TAKE[:9]), "lie/a.csv": csv(TAKE[:12])})
    with pytest.warns(Notice) as notes:
        assert_read(folder)
    assert '"lie" (at most 12), "sit" (at most 9)' in str(notes[0].message)
    kept = read_recordings(folder, window=20, keep_short=True)
    assert sorted({one.shape[1] for one in kept.X}) == [9, 12, 20]


def test_new_recordings_are_labelled_only_by_the_model_s_own_classes(save):
    zeros = np.zeros(3, np.float32)
    model = {"model_window": Window(20, zeros, zeros + 1), "model_labels": ("run", "walk")}
    assert_read(save(files()), window=None, **model)
    assert read_recordings(save(files("take_{label}{person}.csv")), **model).y is None


@pytest.mark.parametrize("limit", ["values", "bytes unpacked", "files", "values in all windows"])
@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
def test_the_limits_hold_for_the_collection_as_a_whole(save, monkeypatch, limit, pack):
    one = {"values": 200, "bytes unpacked": len(csv(TAKE)), "files": 1}.get(limit, TAKE.size)
    monkeypatch.setitem(LIMITS, limit, (2 * one, "Way out"))
    folder = save(files(write=lambda take: pack(csv(take))))
    read_recordings(folder / "run" / "p1.csv", window=20)
    assert refusal(folder, skip_bad_rows=True).startswith(f"{folder}: it passes the limit")


def test_progress_is_told_of_each_file(save):
    calls = []
    read_recordings(save(files()), progress=lambda *call: calls.append(call))
    assert calls == [("Reading", done, 4) for done in range(4)]


def test_the_overview_counts_what_was_generated(tmp_path):
    write_recordings(tmp_path, people=3, seconds=4)
    (tmp_path / "README").write_text("Made up.")
    found = describe(tmp_path, pattern="{label}/{group}.csv", window=50)
    assert (found["files"], found["series"], found["seconds"], found["rate"]) == (12, 48, 48, 50)
    assert [(c["label"], c["seconds"], c["groups"], c["longest"]) for c in found["classes"]] == [
        (label, 12, 3, 200) for label in ("rest", "run", "stairs", "walk")
    ]
    assert [(g["group"], g["series"]) for g in found["groups"]] == [
        (f"p{n}", 16) for n in (1, 2, 3)
    ]
    assert [one["file"] for one in found["left_out"]] == [str(tmp_path / "README")]
    with pytest.raises(FileExistsError):
        write_recordings(tmp_path, random_state=1)


def test_a_phone_logger_s_export_is_joined_without_its_metadata(save):
    export = {}
    for (label, person), take in TAKES.items():
        clock = 1_700_000_000 * 10**9 + 20_000_000 * np.arange(40)
        rows = [[t, n / 50, *one[::-1]] for n, (t, one) in enumerate(zip(clock, take, strict=True))]
        sensor = table([["time", "seconds_elapsed", *"zyx"], *rows])
        parts = {"Accelerometer": sensor, "Gyroscope": sensor, "Annotation": ""}
        parts["Metadata"] = "version,device name\n3,phone\n"
        export |= {f"{label}-{person}/{name}.csv": text for name, text in parts.items()}
    found = read_recordings(save(export), pattern="{label}-*/{channel}.csv", window=20)
    assert found.channels[2:4] == ("Accelerometer.x", "Gyroscope.z") and found.rate == 50
    np.testing.assert_array_equal(found.X[:, :2:-1], WINDOWS)


@pytest.mark.parametrize("label_column", [2, None])
def test_a_wide_file_for_each_person_may_hold_every_activity(save, label_column):
    rng, labels = np.random.default_rng(0), np.repeat([1, 4, 2], 200)
    values = rng.normal(rng.normal(0, 9, 24), 0.3, (600, 24)).round(3)
    values[np.arange(600) % 10 > 0, 1] = np.nan  # a slower sensor
    columns = [8 + np.arange(600) / 100, labels, values] if label_column else [values, labels]
    folder = save({f"subject10{n}.dat": table(np.column_stack(columns), " ") for n in (1, 2)})
    options = {"pattern": "subject{group}.dat", "label_column": label_column, "window": 200}
    with nullcontext() if label_column else pytest.warns(Notice, match="taken from column 25"):
        found = read_recordings(folder, **options)
    assert found.y.tolist() == [1, 4, 2] * 2 and found.groups.tolist() == [101] * 3 + [102] * 3
    np.testing.assert_array_equal(found.X[4], values[200:400].T)
    assert found.rate == (label_column and 100)
