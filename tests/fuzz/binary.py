"""Fuzz target: WAV and MATLAB files, whose headers hitref reads before scipy does."""

import io

import numpy as np
from scipy.io import savemat, wavfile

from tests.fuzz.reading import check_reading, with_options

WORDS = ["\0\0\0\0", "\x7f\x7f\x7f\x7f", "\x0f\0\0\0", "\x0e\0\0\0", "data", "fmt ", "RF64", "MI"]


def seeds():
    values, files = np.array([[1, 2], [3, 5], [8, 4], [7, 0]], np.int16), []
    for kind in (np.int16, np.uint8, np.float32):
        wavfile.write(file := io.BytesIO(), 50, values.astype(kind))
        files.append(file.getvalue())
    rig = {"rig": {"x": values[:, 0], "y": values[:, 1], "fs": 50.0}}
    for variables, packed in (({"x": values}, True), ({"x": values / 2}, False), (rig, False)):
        savemat(file := io.BytesIO(), variables, do_compression=packed)
        files.append(b"MATLAB 5.0".ljust(116) + file.getvalue()[116:])  # without the date
    return with_options(files)


def check(data):
    return check_reading(data[:1], data[1:])
