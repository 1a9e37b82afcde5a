"""Serial output, long tables, files of labels and people, and formats that are only named."""

import bz2
import io
import json
import pickle
import sqlite3
import tarfile
import warnings

import numpy as np
import pytest
from scipy.io import savemat

from hitref import read_recordings
from hitref.data import describe, source
from hitref.notice import Notice
from tests.cli.running import error, report, run
from tests.conftest import need_module
from tests.data.takes import LABELS, PEOPLE, TAKES, WINDOWS, assert_read, csv, files, log, refusal
from tests.data.writing import npy, table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
SESSION = np.concatenate(list(TAKES.values()))


@pytest.mark.parametrize(
    "line",
    [
        "x:{},y:{},z:{}\r\n",
        "x: {}\ty: {}\tz: {}\t\n",
        "12:00:01.250 -> x={} y={} z={}\n",
        ">x:{}\n>y:{}\n>z:{}\n",
        "x = {} | y = {}\nz = {}\n",
        "x: {} mg y: {} mg z: {} mg\n",
        "{{'x': {}, 'y': {}, 'z': {}}}\n",
        "\a{}\t{}\t{}\n",
        "\x1b[0;32m{},{},{}\x1b[0m\n",
        "({}, {}, {})\n",
    ],
)
def test_serial_output_needs_no_flag(save, line):
    found = assert_read(save(files(write=lambda take: "".join(line.format(*row) for row in take))))
    assert found.channels == (("x", "y", "z") if "x" in line else ())


def test_a_torn_line_of_named_values_is_refused_by_its_number_or_skipped(save):
    lines = ["x:{},y:{},z:{}".format(*row) for row in SESSION]
    path = save({"a.txt": "\n".join([*lines[:9], "y:3,z:4", *lines[9:]])}) / "a.txt"
    assert "line 10" in refusal(path)
    with pytest.warns(Notice, match="1 bad row"):
        np.testing.assert_array_equal(
            read_recordings(path, window=20, skip_bad_rows=True).X, WINDOWS
        )


def test_a_long_table_is_read_within_each_take(save):
    wide = log(id=np.arange(160) // 40).drop(columns="subject")
    text = wide.melt(["id", "time_ms", "label"], var_name="kind").to_csv(index=False)
    found = assert_read(save({"a.csv": text}) / "a.csv", channel_column="kind")
    assert (found.channels, found.rate) == (("x", "y", "z"), 50)


def test_a_slower_tag_of_a_long_table_is_interpolated(save):
    rows = [[t, tag, 3 * t] for t in range(41) for tag in ("flow", "heat")[: 2 - t % 2]]
    path = save({"a.csv": table([["time_s", "tag", "value"], *rows])}) / "a.csv"
    with pytest.warns(Notice, match="interpolated"):
        found = read_recordings(path, window=41, channel_column="tag")
    assert found.X.tolist() == [[list(range(0, 123, 3))] * 2]


def test_sensors_are_joined_though_their_names_state_their_rates(save):
    parts = files("{label}_{person}_acc_50Hz.csv", lambda take: table([["x"], *take[:, :1]]))
    parts |= files("{label}_{person}_gyro_52Hz.csv", lambda t: table([["y", "z"], *t[:, 1:]]))
    assert_read(save(parts), pattern="{label}_*_{channel}_*.csv")


@pytest.mark.parametrize("name", ["{label}{n}", "{n}_{label}", "{label}-{n}"])
@pytest.mark.parametrize("labels", [("run", "walk"), ("walk", "walk_down", "walk_up")])
def test_the_suggested_pattern_gives_the_classes(save, name, labels):
    names = [name.format(label=label, n=n) for label in labels for n in (1, 2, 3)]
    folder = save({f"{name}.csv": csv(SESSION) for name in names})
    with pytest.warns(Notice, match="the names give") as notes:
        read_recordings(folder)
    pattern = str(notes[0].message).split("'")[-2]
    assert set(read_recordings(folder, pattern=pattern).y) == set(labels)


def test_each_column_is_shown_with_its_role_and_range(save):
    path = save({"a.csv": log().to_csv()}) / "a.csv"
    columns = describe(path, window=20, columns="z,x")["columns"]
    assert [(c["name"], c["role"]) for c in columns] == [
        ("", "row name"), ("time_ms", "clock"), ("x", "channel"), ("y", "left out"),
        ("z", "channel"), ("label", "label"), ("subject", "group"),
    ]  # fmt: skip
    assert (columns[4]["low"], columns[4]["high"]) == (SESSION[:, 2].min(), SESSION[:, 2].max())
    shown = " ".join(run("data", path, "--window", 20).stdout.split())
    assert f"3 x channel {SESSION[:, 0].min():g} to {SESSION[:, 0].max():g} it holds" in shown


@pytest.mark.parametrize(
    ("labels", "origin"),
    [
        ("start,end,label\n0:00.0,0:01.6,run\n0:01.6,0:03.2,walk\n", None),
        ("Begin Time - ss.msec\tEnd Time - ss.msec\tvalue\n0\t1.6\trun\n1.6\t3.2\twalk\n", None),
        ("onset\tduration\ttrial_type\n0\t1.6\trun\n1.6\t1.6\twalk\n", None),
        ("event,start,end,label\n1,0,80,run\n2,80,160,walk\n", None),
        ("start_ms,end_ms,label\n500,2100,run\n2100,3700,walk\n", "clock"),
    ],
)
def test_intervals_are_read_in_their_own_unit_and_origin(save, labels, origin):
    text = log().assign(time_ms=500 + 20 * np.arange(160))[["time_ms", *"xyz"]].to_csv(index=False)
    folder = save({"a.csv": text, "labels": labels})
    assert_read(folder / "a.csv", intervals=folder / "labels", interval_origin=origin)


def test_labels_and_people_in_files_of_their_own_serve_every_command(save):
    warnings.simplefilter("always")  # for the commands to print
    parts = {}
    for part in ("train", "test"):
        for axis, values in zip("xyz", WINDOWS.transpose(1, 0, 2), strict=True):
            parts[f"{part}/signals/{axis}_{part}.txt"] = table(values + (part == "test") / 2, " ")
        parts[f"{part}/y_{part}.txt"] = "\n".join(LABELS)
        parts[f"{part}/subject_{part}.txt"] = "\n".join(PEOPLE)
    train = (folder := save(parts)) / "train"
    given = [train / "signals", "--pattern", "{channel}_train.txt"]
    given += ["--labels", train / "y_train.txt", "--groups", train / "subject_train.txt"]
    found = report("data", *given)
    assert [(g["group"], g["series"], g["classes"]) for g in found["groups"]] == [
        ("p1", 4, 2),
        ("p2", 4, 2),
    ]
    given += ["--features", 50, "--test", folder / "test" / "signals"]
    for command in (["train", "-o", folder / "a.hit"], ["evaluate"]):
        said = run(*command, *given).stderr
        assert "y_test.txt; groups in" in said and "subject_test.txt" in said


def test_a_dead_channel_is_named_with_its_file_and_costs_only_its_windows(save):
    warnings.simplefilter("always")  # for the commands to print
    take = TAKES["run", "p1"].copy()
    take[20:, 2] = np.nan
    folder, good = save(files() | {"run/p3.csv": csv(take)}), save(files())
    flags = ["--window", 20, "--features", 50, "-o", model := good / "a.hit"]
    assert 'p3.csv, rows 21 to 40: channel "z"' in error("train", folder, *flags)
    run("train", good, *flags)
    result = run("predict", model, folder / "run" / "p3.csv")
    assert "rows 21 to 40" in result.stderr and "1 series" in result.stderr
    narrow = save({"new.csv": table(take[:, :2]), "next.csv": table(take[:, :2])})
    assert "new.csv, rows 1 to 20: the model takes 3" in error("predict", model, narrow)


def test_a_known_format_is_refused_by_its_name(refusal, tmp_path):
    with sqlite3.connect(tmp_path / "db") as database:
        database.execute("create table log (x)")
    database.close()
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        archive.add(tmp_path / "db", "db")
    for name, content in {
        "SQLite": (tmp_path / "db").read_bytes(),
        "tar archive": packed.getvalue(),
        "bzip2": bz2.compress(b"1,2\n", 1),
        "pickle": pickle.dumps({"x": [1]}, 2),
        "JSON Lines": f"{json.dumps({'x': 1})}\n" * 3,
    }.items():
        assert name in (message := refusal(content)) and "corrupt" not in message


def test_complex_samples_of_matlab_are_one_series(read):
    savemat(file := io.BytesIO(), {"iq": (iq := SESSION[:, 0] + 1j * SESSION[:, 1]), "fs": 8.0})
    found = read(file.getvalue(), window=80)
    assert found.X.tolist() == iq.reshape(2, 80).tolist() and found.rate == 8


def test_matlab_s_handles_are_no_signals(read, refusal):
    need_module("h5py")
    import h5py

    def saved(**arrays):
        with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as variables:
            variables.update(arrays | {"T": np.ones((1, 6), "u4")})
            variables["T"].attrs["MATLAB_object_decode"] = 3
        return b"MATLAB 7.3" + file.getvalue()[10:]

    assert "MATLAB table" in refusal(saved())
    np.testing.assert_array_equal(read(saved(acc=SESSION.T), window=20).X, WINDOWS)


def test_sound_may_follow_edge_impulse_s_cbor_as_bytes(read):
    need_module("cbor2")
    import cbor2

    about = {"interval_ms": 0.0625, "sensors": [{"name": "audio", "units": "wav"}], "values": 0}
    document = cbor2.dumps({"payload": about})[:-1] + b"\x9f\x70Ref-BINARY-i16  \xff"
    found = read(document + np.array([-1, 255, 7], "<i2").tobytes())
    assert (found.X.tolist(), found.rate) == ([[-1, 255, 7]], 16000)


def test_numbers_that_a_workbook_stores_as_text_are_numbers(save):
    need_module("openpyxl")
    log().astype(str).to_excel(path := save({"a": ""}) / "a.xlsx", index=False)
    assert_read(path)


@pytest.mark.parametrize(
    "text", ["[NaN]", "[-Infinity]", "[1e999]", "9" * 5000, "[" * 10**5], ids=len
)
def test_without_orjson_the_same_is_read_and_refused(monkeypatch, save, text):
    monkeypatch.setattr(source, "orjson", None)
    assert_read(save(files()))
    assert source.parse_json(f"[1, 0.1, {2**70}]") == [1, 0.1, float(2**70)]
    with pytest.raises(ValueError):
        source.parse_json(text)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_half_floats_and_signalling_nans_are_read_quietly(read):
    odd = SESSION.astype(np.float32)
    odd.view(np.uint32)[5, 1] = 0x7F800001
    for values in (odd, SESSION.astype(np.float16)):
        assert read(npy(values), window=20).X.shape == (8, 3, 20)
