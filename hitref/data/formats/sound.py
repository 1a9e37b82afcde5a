"""Read WAV with scipy, and FLAC, Ogg and the rarer kinds of WAV with soundfile.

Whole-number samples of any depth come on the scale of 16 bits, as a device's driver gives them.
"""

import io
import struct
import warnings

import numpy as np

from hitref.data.options import Reading
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, refusing
from hitref.extras import require
from hitref.spec.model import Array

_UNKNOWN_SIZE = 2**31 - 2**16  # a recorder that writes to a pipe declares at least this


def is_sound(content: bytes) -> bool:
    return content[8:12] == b"WAVE" or content.startswith((b"fLaC\0", b"OggS\0"))


def read_sound(content: bytes, reading: Reading) -> Recording:
    with refusing("sound"):
        rate, values = _wav(content) or _packed(content, reading)
    if not len(values) or rate <= 0:
        raise InvalidData("it holds no samples, or states no rate")
    values = values.reshape(len(values), -1)
    reading.check_limit("values", values.size)
    unit = "float" if values.dtype.kind == "f" else "PCM"
    if values.dtype.kind == "u":
        values = (values.astype(np.int16) - 128) * 256
    elif values.dtype.kind == "i" and values.itemsize > 2:
        values = values.astype(np.float32) / 2 ** (8 * values.itemsize - 16)
    units = (unit,) * values.shape[1]
    return Recording(values, units=units, rate=float(rate), is_sound=True, account=("sound",))


def _wav(content: bytes) -> tuple[int, Array] | None:
    from scipy.io import wavfile

    if content[8:12] != b"WAVE":
        return None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, values = wavfile.read(io.BytesIO(content))
        except ValueError as error:
            if "Unknown wave file format" in str(error):  # packed, as ADPCM or A-law
                return None
            raise
    lacking = struct.unpack("<I", content[4:8])[0] + 8 - len(content)
    if any("EOF" in str(one.message) for one in caught) and 8 < lacking < _UNKNOWN_SIZE - len(
        content
    ):
        raise InvalidData(f"it is {lacking:,} bytes shorter than its header says. Copy it again")
    return rate, values


def _packed(content: bytes, reading: Reading) -> tuple[int, Array]:
    with require("soundfile", "formats").SoundFile(io.BytesIO(content)) as file:
        reading.check_limit("values", file.frames * file.channels)
        return file.samplerate, file.read(dtype="int32")
