"""`hitref data`, and the real collections as their owners keep them."""

import numpy as np
import pytest

from hitref import read_recordings
from tests.cli.running import error, report, run
from tests.data.takes import files, log

# The counts are those that each collection's owner gives.
COLLECTIONS = {
    "dsads": (["--pattern", "{label}/{group}/s01.txt"], 152, 45, 19, 8, None),
    "fsdd": (["--pattern", "{label}_{group}_*.wav"], 900, 1, 10, 6, 8000),
    "st_har": (["--window", 52], 92, 3, 3, 0, None),
    "watch": (["--pattern", "{label}_{group}_*.csv", "--window", 200], 140, 6, 7, 10, None),
    "emlearn_har": (["--pattern", "**/*_{label}.npy", "--skip-bad-rows"], 139, 3, 8, 0, None),
    "edge_impulse": (["--window", 125], 80, 3, 4, 0, 62.5),
    "microbit/wand-data-samples.json": ([], 1, 3, 5, 0, None),
}


def test_it_shows_classes_people_and_what_was_left_out(save):
    folder = save(files() | {"README.md": "Hello", "run/p3.csv": ""})
    flags = ["--pattern", "{label}/{group}.csv", "--window", 20, "--skip-bad-rows"]
    lines = [" ".join(line.split()) for line in run("data", folder, *flags).stdout.splitlines()]
    assert {"Files 4", "Channels 3: x, y, z", "Rate 50 Hz", "Series 8 of 20 points"} <= set(lines)
    assert {"walk 1.6 s 4 2 2 40 40", "p2 1.6 s 4 2 2 40 40"} <= set(lines)
    assert {str(folder / "README.md"), f"{folder / 'run' / 'p3.csv'} it is empty"} <= set(lines)


def test_a_log_needs_no_window_to_be_shown():
    found = report("data", "-", input=log().to_csv(index=False))
    assert found["series"] is None and [one["longest"] for one in found["classes"]] == [40, 40]


def test_a_table_of_series_and_a_regression_are_shown(series_file):
    assert [one["series"] for one in report("data", series_file)["classes"]] == [10] * 3
    text = "@targetLabel true\n@data\n1,2,3:0.5\n4,5,6:2.5\n"
    assert run("data", "-", input=text).stdout.split()[-4:] == ["target", "0.5", "1.5", "2.5"]


@pytest.mark.parametrize("name", COLLECTIONS)
def test_a_real_collection_is_read_as_its_owner_describes_it(data_folder, name):
    flags, *expected = COLLECTIONS[name]
    found = report("data", data_folder / "recordings" / name, *flags)
    counts = [found["files"], found["n_channels"], len(found["classes"]), len(found["groups"])]
    assert [*counts, found["rate"]] == expected


def test_real_windows_hold_what_numpy_reads(data_folder):
    folder = data_folder / "recordings" / "st_har"
    found = read_recordings(folder, window=52)
    for at in (0, 777, -1):
        rows = np.loadtxt(found.places["file"][at], delimiter=",")
        np.testing.assert_array_equal(found.X[at], rows[found.start[at] :][:52].T)


def test_a_layout_of_its_owner_s_own_points_to_the_manual(data_folder):
    assert "docs/recordings.md" in error("data", data_folder / "recordings" / "magic_wand")
