"""Read EDF and BDF with edfio, and PhysioNet's WFDB with wfdb: signals, and their annotations."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from hitref.data.options import Reading
from hitref.data.recording import Interval, Recording
from hitref.data.refusal import InvalidData, check_limit, listed, refusing
from hitref.data.tables.sample import find_columns
from hitref.extras import require
from hitref.notice import notify
from hitref.spec.model import Array

_EDF = re.compile(rb"(0 {7}|\xffBIOSEMI).{160}[\d ]\d\D[\d ]\d\D", re.DOTALL)  # up to its date


def is_edf(content: bytes) -> bool:
    return _EDF.match(content) is not None


def _edf(content: bytes) -> Any:
    edfio = require("edfio", "formats")
    read = edfio.read_bdf if content[0] == 255 else edfio.read_edf
    return read(content, header_encoding="latin-1")


def read_edf(content: bytes, reading: Reading) -> Recording:
    with refusing("EDF"):
        file = _edf(content)
        if file.num_data_records < int(content[236:244]):
            raise InvalidData("it holds fewer records than its EDF header says. Copy it again")
        annotated, continuous = bool(file.annotations), file.is_continuous
        found = [
            (s.label, s.physical_dimension, s.sampling_frequency, s.data) for s in file.signals
        ]
    if not continuous:
        notify(f"{reading.name} has pauses; its samples are taken as evenly spaced")
    if annotated and found and not reading.options.intervals:
        _mention_annotations(reading.name, reading)
    return _as_recording(found, "EDF", reading)


def _mention_annotations(path: str, reading: Reading) -> None:
    where = os.path.dirname(path) or "." if reading.in_collection else path
    notify(f"the annotations were not used. For labels, give --intervals {shlex.quote(where)}")


def wfdb_header(path: str) -> str | None:
    """The header of the WFDB record that this file belongs to, if there is one."""
    stem, suffix = os.path.splitext(path)
    own_format = suffix.lower() in (".csv", ".txt", ".edf", ".wav", ".npy")
    return stem + ".hea" if os.path.isfile(stem + ".hea") and not own_format else None


def read_wfdb(header: str, reading: Reading) -> Recording:
    name = os.path.abspath(header)[:-4]  # so that wfdb never takes it for a URL
    with refusing("WFDB"):
        about = (wfdb := require("wfdb", "formats")).rdheader(name)
        reading.check_limit("values", (about.sig_len or 0) * about.n_sig)
        try:
            record = wfdb.rdrecord(name, smooth_frames=False)
        except FileNotFoundError as error:
            raise InvalidData(f"it is a WFDB header, but {error.filename} is not there") from None
        rates = [record.fs * count for count in record.samps_per_frame or ()]
        parts = (record.sig_name, record.units, rates, record.e_p_signal)
        signals = list(zip(*parts, strict=True)) if rates else []
    if os.path.isfile(name + ".atr") and not reading.options.intervals:
        _mention_annotations(header[:-4] + ".atr", reading)
    return _as_recording(signals, "WFDB", reading)


def _as_recording(
    signals: Sequence[tuple[str, str, float, Array]], form: str, reading: Reading
) -> Recording:
    """Each signal has a name, a unit, a rate and values. The slower are brought to the fastest."""
    reading.options.mention_unheeded(f"{form} files", "columns")
    names = [name or f"signal {n}" for n, (name, *_) in enumerate(signals, 1)]
    chosen = find_columns(reading.options.columns or (), names, len(names)) or range(len(names))
    if not chosen:
        raise InvalidData(f"it is an {form} file with no signal. Give annotations as --intervals")
    _, _, rate, longest = max((signals[c] for c in chosen), key=lambda signal: signal[2])
    check_limit("values", len(longest) * len(chosen))
    if not (len(longest) and 1e-15 < rate < 1e15):
        raise InvalidData("it holds no samples, or states no rate")
    if slow := [names[c] for c in chosen if signals[c][2] < rate]:
        notify(f"{listed(slow)} were interpolated to {rate:g} Hz. --columns chooses other channels")
    at, picked = np.arange(len(longest)), [signals[c] for c in chosen]
    return Recording(
        np.column_stack([np.interp(at * (own / rate), at[: len(v)], v) for _, _, own, v in picked]),
        names=tuple(names[c] for c in chosen),
        units=tuple(unit or "" for _, unit, _, _ in picked),
        rate=float(rate),
        account=(f"{form} format",),
    )


def edf_intervals(content: bytes) -> list[Interval]:
    """An annotation with no duration lasts until the next."""
    with refusing("EDF"):
        marks = _edf(content).annotations
    nexts = [*(mark.onset for mark in marks[1:]), math.inf]
    return [
        Interval(start, start + lasts if lasts else following, text, "seconds")
        for (start, lasts, text), following in zip(marks, nexts, strict=False)
    ]


def wfdb_intervals(path: str, merged: bool) -> list[Interval]:
    """Each rhythm, such as "(AFIB", lasts until the next. Without rhythms, each other mark does."""
    stem, suffix = os.path.splitext(os.path.abspath(path))
    with refusing("WFDB annotation"):
        found = require("wfdb", "formats").rdann(stem, suffix[1:])
        notes = [note.strip("\0 ") for note in found.aux_note]
        every = list(zip(found.sample, found.symbol, notes, strict=True))
    marks = [(at, note[1:]) for at, _, note in every if note.startswith("(")]
    marks = marks or [(at, note if symbol == '"' else symbol) for at, symbol, note in every]
    if merged:  # so that a window may span several beats of one kind
        marks = [next(run) for _, run in groupby(marks, lambda mark: mark[1])]
    edges = [*(float(at) / (found.fs or 1) for at, _ in marks), math.inf]
    unit: Any = "seconds" if found.fs else "samples"
    return [Interval(edges[n], edges[n + 1], str(text), unit) for n, (_, text) in enumerate(marks)]
