"""Read MATLAB's variables: with scipy up to version 7, and with h5py from 7.3, which is HDF5."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hitref.data.dataset import Dataset
from hitref.data.formats.arrays import choose_arrays, from_arrays
from hitref.data.labels import LABEL_NAMES
from hitref.data.options import Reading
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, check_limit, listed, quoted, refusing
from hitref.data.source import BLOCK
from hitref.data.tables.columns import read_typed
from hitref.data.tables.sample import wildcard
from hitref.extras import require
from hitref.notice import notify
from hitref.spec.model import Array

MATLAB_MAGIC = (b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF")
_RATE_NAMES = re.compile(r"(.*\.)?(fs|sr|rate|sampl(e|ing)_?(rate|freq(uency)?))")
_COMPRESSED = 15  # the type of a data element that zlib packed
_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)


def read_matlab(content: bytes, reading: Reading) -> Dataset | Recording:
    old = content.startswith(MATLAB_MAGIC[0])
    form = "MATLAB format" if content.startswith(b"MATLAB") else "HDF5 format"
    with refusing(form.split()[0]):
        variables = dict(_version_5(content, reading) if old else _hdf5(content, reading))
    arrays = {name: array for name, array in variables.items() if array.size > 1}
    if not arrays:
        raise InvalidData(
            "it holds no array of numbers. A MATLAB table or timetable cannot be read: save "
            "table2array(T), or use writetable"
        )
    if (iq := {n: a for n, a in arrays.items() if np.iscomplexobj(a)}) and not _holds_series(
        arrays, reading
    ):
        notify(f"{listed(list(iq))} is complex, and was left out. Save it in a file of its own")
        arrays = {name: array for name, array in arrays.items() if name not in iq}
    if _holds_series(arrays, reading):
        X, *y = choose_arrays(list(arrays), reading.options)
        found = from_arrays(arrays[X], arrays[y[0]] if y else None, reading, form, named=[X, *y])
    else:
        found = _as_table(arrays, reading, form)
    rates = [
        v.item() for n, v in variables.items() if v.size == 1 and _RATE_NAMES.fullmatch(n.lower())
    ]
    stated = len(rates) == 1 and isinstance(rates[0], int | float) and 1e-15 < rates[0] < 1e15
    return replace(found, rate=float(rates[0])) if stated else found


def _holds_series(arrays: Mapping[str, Array], reading: Reading) -> bool:
    """Whether these are X and y, as in a .npz file, and not the channels of one recording."""
    if any(array.ndim == 3 for array in arrays.values()) or reading.options.layout == "series":
        return True
    if all(map(np.iscomplexobj, arrays.values())):  # I and Q
        return True
    labels = [a for n, a in arrays.items() if n.lower() == "y" or LABEL_NAMES.fullmatch(n.lower())]
    wide = any(array.ndim == 2 and array.shape[1] > 16 for array in arrays.values())
    return bool(labels) and wide and len(arrays) == 2 and reading.options.layout is None


def _as_table(arrays: dict[str, Array], reading: Reading, form: str) -> Dataset | Recording:
    """The variables side by side. Time is the longer axis of each."""
    options = reading.options
    signals = {
        n: a.reshape(len(a), -1) if len(a) == max(a.shape) else a.T for n, a in arrays.items()
    }
    chosen: dict[str, Array] = {}
    items = options.columns.split(",") if isinstance(options.columns, str) else options.columns
    if len(signals) == 1 and all(re.fullmatch(r"[\d.]+", str(item)) for item in items or ()):
        (signal,) = signals.values()  # its columns are known by their numbers
        options = replace(options, layout=options.layout or "log")
        return read_typed(signal, None, replace(reading, options=options), form)
    for item in map(str.strip, map(str, items or ())):
        if not (matches := [name for name in signals if wildcard(item).fullmatch(name)]):
            raise InvalidData(f"it has no variable {quoted(item)}, only {listed(list(signals))}")
        # X097_DE_time and X098_DE_time are one channel, so it is named for what they share.
        shared = item.replace("*", "").strip("_. ") if len(matches) == 1 else ""
        chosen |= {shared or name: signals[name] for name in matches}
    if len(lengths := {len(signal) for signal in (chosen or signals).values()}) > 1:
        raise InvalidData(
            f"its variables {listed(list(chosen or signals))} differ in length. Name the channels "
            "with --columns, where * stands for any text"
        )

    def spread(variables: Mapping[str, Array]) -> dict[str, Array]:
        check_limit("channels", sum(signal.shape[1] for signal in variables.values()))
        return {
            f"{name}.{at}" if signal.shape[1] > 1 else name: column
            for name, signal in variables.items()
            for at, column in enumerate(signal.T, 1)
        }

    channels = spread(chosen)
    others = {
        n: s
        for n, s in signals.items()
        if len(s) in lengths and all(s is not c for c in chosen.values())
    }
    columns = channels | spread(others)  # among the others may be a clock and labels
    options = replace(options, columns=list(channels) or None, layout="log")
    return read_typed(
        list(columns.values()), list(columns), replace(reading, options=options), form
    )


def _version_5(content: bytes, reading: Reading) -> Iterator[tuple[str, Array]]:
    from scipy.io import loadmat, whosmat

    order = "<" if content[126:128] == b"IM" else ">"
    file = io.BytesIO()
    file.write(content[:128])
    for kind, body in _elements(memoryview(content)[128:], order, padded=False):
        if kind != _COMPRESSED:
            file.write(struct.pack(f"{order}II", kind, len(body)) + body)
            continue
        # scipy cannot be asked what a variable unpacks to, so it is unpacked here.
        stream = zlib.decompressobj()
        for start in range(0, len(body), BLOCK // 64):
            file.write(stream.decompress(body[start : start + BLOCK // 64]))
            reading.check_limit("bytes unpacked", file.tell() - len(content))
    reading.spend("bytes unpacked", max(0, file.tell() - len(content)))
    for _, body in _elements(file.getbuffer()[128:], order, padded=False):
        _check_matrix(body, order)
    reading.check_limit("values", sum(math.prod(shape) for _, shape, _ in whosmat(file)))
    return _numbers("", loadmat(file, simplify_cells=True))


def _elements(
    data: memoryview, order: str, padded: bool = True
) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each data element. A small one shares a word with its tag."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if small := kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 4 + small]
            size = 0
        else:
            yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + padded * (-size % 8)


def _check_matrix(body: memoryview, order: str) -> None:
    """scipy crashes the interpreter where it expects numbers and finds another type."""
    if not (parts := list(_elements(body, order))):
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    has_numbers, sparse, imaginary = 4 <= flags & 255 <= 15, flags & 255 == 5, flags >> 11 & 1
    numbers = [kind in _NUMBER_TYPES for kind, _ in parts]
    whole = all(numbers) and len(parts) == 4 + 2 * sparse + imaginary
    if len(parts[0][1]) != 8 or (has_numbers and not whole):
        raise ValueError("a variable's parts are not in order")
    for number, (_, inner) in zip(numbers, parts, strict=True):
        if not number:
            _check_matrix(inner, order)


def _numbers(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays of numbers in a variable. Those in a struct are named as bearing.gs is."""
    if isinstance(value, dict):
        for field, inner in value.items():
            if not field.startswith("__"):
                yield from _numbers(f"{name}.{field}".removeprefix("."), inner)
    elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "biufc":
        yield name, np.asarray(value)


def _hdf5(content: bytes, reading: Reading) -> Iterator[tuple[str, Array]]:
    h5py = require("h5py", "formats")
    with h5py.File(io.BytesIO(content)) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        sets = {
            name.replace("/", "."): item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and name[0] != "#"
            if item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
            if not (item.external or item.is_virtual)  # these would open other files
            if item.attrs.get("MATLAB_class") != b"char"
            if not {"MATLAB_object_decode", "MATLAB_empty"} & set(item.attrs)  # handles and shapes
        }
        reading.check_limit("values", sum(item.size for item in sets.values()))
        reading.spend("bytes unpacked", sum(item.nbytes for item in sets.values()))
        for name, item in sets.items():
            array = np.squeeze(item[()])
            array = array["real"] + 1j * array["imag"] if array.dtype.names else array
            yield name, array.T if content.startswith(b"MATLAB") else array  # its axes are reversed
