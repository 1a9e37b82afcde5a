"""EDF and WFDB, as their own libraries write them."""

import warnings

import numpy as np
import pytest

from hitref import read_recordings
from hitref.notice import Notice
from tests.conftest import need_module
from tests.data.takes import refusal

pytestmark = pytest.mark.filterwarnings("error::hitref.notice.Notice")
LEADS = np.random.default_rng(0).integers(-900, 900, (400, 2)) / 1000  # 4 s at 100 Hz
WINDOWS = LEADS.reshape(4, 100, 2).transpose(0, 2, 1)


def edf(path, annotations=(), slow=False):
    need_module("edfio")
    import edfio

    rates = (100, 50 if slow else 100)
    signals = [
        edfio.EdfSignal(lead[:: 100 // rate], rate, label=name, physical_dimension="mV")
        for name, lead, rate in zip(("I", "II"), LEADS.T, rates, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*one) for one in annotations]).write(path)
    return path


def record(folder, name, symbols=(), notes=None):
    need_module("wfdb")
    with warnings.catch_warnings(action="ignore"):
        import wfdb

        scale = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2}
        wfdb.wrsamp(name, 100, ["mV"] * 2, ["I", "II"], LEADS, write_dir=str(folder), **scale)
        if symbols:
            at = np.arange(len(symbols)) * 400 // len(symbols)
            wfdb.wrann(name, "atr", at, list(symbols), aux_note=notes, write_dir=str(folder))
    return folder / f"{name}.hea"


def assert_leads(found):
    assert (found.channels, found.units, found.rate) == (("I", "II"), ("mV", "mV"), 100)
    np.testing.assert_allclose(found.X, WINDOWS, atol=1e-4)


def test_edf_gives_its_signals_and_its_annotations(tmp_path):
    path = edf(tmp_path / "a.edf", [(0, 1, "wake"), (1, None, "sleep")])
    with pytest.warns(Notice, match="give --intervals .*a.edf"):
        assert_leads(read_recordings(path, window=100))
    for place in (path, tmp_path):
        assert_leads(found := read_recordings(place, window=100, intervals=place))
        assert found.y.tolist() == ["wake", "sleep", "sleep", "sleep"]


def test_a_slower_signal_is_interpolated_unless_it_is_chosen_alone(tmp_path):
    path = edf(tmp_path / "a.edf", slow=True)
    with pytest.warns(Notice, match='"II" were interpolated to 100 Hz'):
        np.testing.assert_allclose(read_recordings(path).X[0, 1, ::2], LEADS[::2, 1], atol=1e-4)
    assert read_recordings(path, columns="II").rate == 50


def test_an_edf_file_that_was_cut_off_is_refused(tmp_path):
    (path := edf(tmp_path / "a.edf")).write_bytes(path.read_bytes()[:-500])
    assert "fewer records" in refusal(path)


def test_a_wfdb_record_is_read_once_by_any_of_its_files(tmp_path):
    header = record(tmp_path, "r1")
    for path in (header, header.with_suffix(".dat"), tmp_path, list(tmp_path.iterdir())):
        assert_leads(read_recordings(path, window=100))
    header.with_suffix(".dat").unlink()
    assert "WFDB header" in refusal(header)


def test_rhythms_go_before_beats_and_last_until_the_next(tmp_path):
    header = record(tmp_path, "r1", "+NN+", ["(N", "", "", "(AFIB"])
    found = read_recordings(header, window=100, intervals=header.with_suffix(".atr"))
    assert found.y.tolist() == ["N", "N", "N", "AFIB"]
    record(tmp_path, "r2", "VVVVNNNN")
    found = read_recordings(tmp_path, window=100, intervals=tmp_path, pattern="{group}.hea")
    assert found.y.tolist()[4:] == [*"VVNN"] and found.groups.tolist() == ["r1"] * 4 + ["r2"] * 4
