"""Sound, MATLAB, Parquet, Excel, arrays, Edge Impulse, micro:bit and sktime's DataFrames.

Each file is written by its format's own library, or to its published layout.
"""

import io
import json
import sys
import wave

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from hitref import read_recordings
from hitref.data.frames import from_frame
from hitref.data.refusal import LIMITS
from hitref.extras import MissingExtra
from hitref.notice import Notice
from tests.conftest import need_module
from tests.data.takes import LABELS, PEOPLE, TAKES, WINDOWS, assert_read, files, frame, log, refusal
from tests.data.writing import npy, npz, table

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
TAKE = TAKES["run", "p1"]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def wav(take, width=2):
    """The 16-bit values, in the top bytes of samples this wide."""
    samples = (take.astype("<i4") << 16).view(np.uint8).reshape(-1, 4)[:, 4 - width :]
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((take.shape[1], width, 50, 0, "NONE", ""))
        sound.writeframes(samples.tobytes())
    return file.getvalue()


def flac(take):
    need_module("soundfile")
    import soundfile

    return written(lambda file: soundfile.write(file, take.astype(np.int16), 50, format="FLAC"))


def mat(variables, **options):
    return written(lambda file: savemat(file, variables, **options))


def mat_73(take):
    """HDF5 behind MATLAB's header, with the axes reversed."""
    need_module("h5py")
    import h5py

    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as store:
        store.create_dataset("signal", data=take.T, compression="gzip")
        store["fs"] = [[50.0]]
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def parquet(table):
    need_module("pyarrow")
    return written(table.to_parquet)


def workbook(table):
    need_module("openpyxl")

    def write(file):
        with pd.ExcelWriter(file, engine="openpyxl") as book:
            pd.DataFrame({"device": ["phone"], "version": [3]}).to_excel(book, sheet_name="About")
            table.to_excel(book, sheet_name="Data", index=False, startrow=2)

    return written(write)


def sample(take):
    sensors = [{"name": axis, "units": "mg"} for axis in "xyz"]
    payload = {"interval_ms": 20, "sensors": sensors, "values": take.tolist()}
    return {"protected": {"ver": "v1", "alg": "none"}, "signature": "0" * 64, "payload": payload}


def cbor(take):
    need_module("cbor2")
    import cbor2

    return cbor2.dumps(sample(take))


WRITERS = {
    "wav": wav,
    "wav 24": lambda take: wav(take, 3),
    "wav 32": lambda take: wav(take, 4),
    "flac": flac,
    "mat": lambda take: mat({"signal": take, "fs": 50}, do_compression=True),
    "mat rows": lambda take: mat({"signal": take.T, "Fs": 50.0}),
    "mat struct": lambda take: mat({"rig": {**dict(zip("xyz", take.T, strict=True)), "sr": 50}}),
    "mat 7.3": mat_73,
    "parquet": lambda take: parquet(frame(take)),
    "xlsx": lambda take: workbook(frame(take)),
    "json": lambda take: json.dumps(sample(take), indent=1).encode(),
    "cbor": cbor,
    "edge impulse csv": lambda take: (
        frame(take).to_csv(index=False).replace("time_ms", "timestamp").encode()
    ),
    "npy records": lambda take: npy(frame(take).to_records(index=False)),
}
BINARY = ["wav", "flac", "mat", "mat 7.3", "parquet", "xlsx", "json", "cbor"]


@pytest.mark.parametrize("form", WRITERS)
def test_a_format_gives_the_samples_and_the_rate(save, form):
    found = assert_read(save(files("{label}/{person}", WRITERS[form])))
    assert (found.rate, found.is_sound) == (50, form.startswith(("wav", "flac")))


@pytest.mark.parametrize("form", BINARY)
def test_a_file_that_was_cut_short_is_refused_by_name(save, form):
    content = WRITERS[form](TAKE)
    for size in (len(content) // 2, len(content) - 31):
        assert "take: " in refusal(save({"take": content[:size]}) / "take").replace(", line", ": ")


@pytest.mark.parametrize("form", BINARY)
def test_a_format_keeps_to_the_limit_on_values(save, monkeypatch, form):
    folder = save(files("{label}/{person}", WRITERS[form]))
    monkeypatch.setitem(LIMITS, "values", (300, "Way out"))
    assert "limit of 300 values" in refusal(folder)


@pytest.mark.parametrize("form", ["mat", "mat 7.3", "xlsx", "parquet"])
def test_a_packed_format_is_measured_unpacked(save, monkeypatch, form):
    values = np.tile(np.arange(3000.0)[:, None] % (3000 if form == "parquet" else 2), 3)
    content = WRITERS[form](values)
    monkeypatch.setitem(LIMITS, "bytes unpacked", (len(content) + 1000, "Way out"))
    assert "bytes unpacked" in refusal(save({"take": content}) / "take")


@pytest.mark.parametrize(("form", "module"), [("parquet", "pyarrow"), ("cbor", "cbor2")])
def test_a_missing_library_names_the_extra(save, monkeypatch, form, module):
    folder = save(files("{label}/{person}", WRITERS[form]))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtra, match="formats"):
        read_recordings(folder, skip_bad_rows=True)


@pytest.mark.parametrize("write", [parquet, workbook])
def test_a_log_may_have_labels_people_and_dates(save, write):
    dates = pd.date_range("2024-05-01", periods=160, freq="20ms")
    table = log().assign(time_ms=dates).rename(columns={"time_ms": "when"})
    found = assert_read(save({"log": write(table)}) / "log")
    assert found.groups.tolist() == PEOPLE and found.rate == pytest.approx(50, abs=0.01)


def test_matlab_variables_are_chosen_by_a_wildcard(save):
    def rig(number, take):
        axes = {f"X{number}_{axis}_time": take[:, [n]] for n, axis in enumerate("abc")}
        return mat({**axes, f"X{number}RPM": 1797, "spectrum": np.ones(7)})

    folder = save({f"{k}/{p}.mat": rig(n, take) for n, ((k, p), take) in enumerate(TAKES.items())})
    found = assert_read(folder, columns="*a_time,*b_time,*c_time")
    assert found.channels == ("a_time", "b_time", "c_time")
    assert "--columns" in refusal(folder) and "no variable" in refusal(folder, columns="*_DE")


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_an_array_is_a_recording_either_way_round(save, turn):
    assert_read(save(files("{label}/{person}.npy", lambda take: npy(turn(take).astype(np.int16)))))


def test_arrays_may_have_their_channels_last(save):
    path = save({"keras.npz": npz(X=WINDOWS.transpose(0, 2, 1), y=LABELS)}) / "keras.npz"
    assert_read(path, window=None, channels_last=True)
    with pytest.warns(Notice, match="--channels-last"):
        read_recordings(path)


def test_rows_may_be_interleaved_buffers(save):
    folder = save(files("{label}.{person}.csv", lambda take: table(take.reshape(2, -1), " ")))
    assert_read(folder, window=None, interleaved=3)
    assert "no multiple of 7" in refusal(folder, window=None, interleaved=7)
    with pytest.warns(Notice) as notes:
        read_recordings(folder)
    assert "--interleaved 3" in str(notes[0].message)


@pytest.mark.parametrize("between", ["\n", "\n\n", "-,-,-\n", "\n-----\n", "\nx,y,z\n"])
def test_gestures_may_be_parted_by_empty_lines_or_dashes(save, between):
    header = "x,y,z\n" * ("x" in between)
    texts = {
        f"{label}.txt": header
        + between.join(table(one.T) for one in WINDOWS[at : at + 4])
        + between
        for label, at in (("run", 0), ("walk", 4))
    }
    assert len(set(assert_read(folder := save(texts), window=None).recording)) == 8
    assert read_recordings(folder / "run.txt").X.shape == (4, 3, 20)
    assert len(read_recordings(folder, window=15).X) == 8  # none crosses to the next gesture


def test_info_labels_gives_labels_and_the_split(save):
    entries = [
        {
            "path": f"samples/{person}{len(label)}.json",
            "category": "testing" if person == "p2" else "training",
            "label": {"type": "label", "label": label},
        }
        for label, person in TAKES
    ]
    samples = {
        e["path"]: json.dumps(sample(t)) for e, t in zip(entries, TAKES.values(), strict=True)
    }
    found = assert_read(save(samples | {"info.labels": json.dumps({"files": entries})}))
    assert found.is_test.tolist() == [person == "p2" for person in PEOPLE]
    assert (found.channels, found.units) == (("x", "y", "z"), ("mg",) * 3)


def test_info_labels_may_give_one_sample_several_labels(save):
    spans = [
        {"startIndex": 0, "endIndex": 79, "label": "run"},
        {"startIndex": 80, "endIndex": 159, "label": "walk"},
    ]
    listing = {"files": [{"path": "a.json", "label": {"type": "multi-label", "labels": spans}}]}
    whole = sample(np.concatenate(list(TAKES.values())))
    assert_read(save({"a.json": json.dumps(whole), "info.labels": json.dumps(listing)}))


def test_microbit_actions_are_labelled_series(save):
    takes = [{"data": dict(zip("xyz", one.tolist(), strict=True))} for one in WINDOWS]
    actions = [{"name": "run", "recordings": takes[:4]}, {"name": "walk", "recordings": takes[4:]}]
    assert_read(save({"a.json": json.dumps(actions)}) / "a.json", window=None)


def test_json_of_another_layout_points_to_the_manual(save):
    assert "docs/recordings.md" in refusal(save({"a.json": '{"strokes": [{"x": 1}]}'}))


def test_sktime_s_frames_give_series_names_and_a_rate():
    clock = pd.timedelta_range(0, periods=20, freq="20ms")
    nested = pd.DataFrame(
        {axis: [pd.Series(one[n], clock) for one in WINDOWS] for n, axis in enumerate("xyz")}
    )
    index = pd.MultiIndex.from_product([list("hgfedcba"), clock])
    stacked = pd.DataFrame(np.concatenate(WINDOWS.transpose(0, 2, 1)), index, list("xyz"))
    for one in (nested, stacked):
        np.testing.assert_array_equal((found := from_frame(one)).X, WINDOWS)
        assert (found.channel_names, found.rate) == (("x", "y", "z"), 50)
    assert [one.shape for one in from_frame(stacked.iloc[5:40]).X] == [(3, 15), (3, 20)]
    assert from_frame(pd.DataFrame(WINDOWS[:, 0])) is None


def test_a_matlab_variable_of_no_known_type_is_refused(save):
    content = bytearray(mat({"x": TAKE}))
    content[content.index(b"\x09\0\0\0", 128)] = 99  # scipy alone would crash on this
    assert "corrupt MATLAB" in refusal(save({"a.mat": bytes(content)}))
