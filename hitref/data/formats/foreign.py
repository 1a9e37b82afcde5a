"""Refuse by its name a format that hitref knows, but does not read."""

import re

from hitref.data.refusal import InvalidData
from hitref.modelfile import MAGIC

_EXPORT = "which hitref does not read. Save its signals as .csv, .npy, .wav or .edf"
# Under each way out, the formats: their names, and how their files begin.
_FORMATS = {
    "not data. Check the order of the arguments": {"a hitref model": re.escape(MAGIC)},
    "which could run code when loaded. Save it as .npy or .parquet": {
        "a pickle": rb"\x80[\x02\x03][\]}(c]|\x80[\x04\x05]\x95",
        "a PyTorch file": rb"PK\x03\x04.{26}[\w.-]+/data\.pkl",
    },
    "which hitref does not read. Save it as .xlsx or .csv": {
        "an Excel workbook of the old kind (.xls)": rb"\xd0\xcf\x11\xe0",
        "an OpenDocument file (.ods)": rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
    },
    "which hitref does not open. Unpack it, or use gzip": {
        "packed with xz": rb"\xfd7zXZ",
        "packed with bzip2": rb"BZh\d1AY",
        "packed with Zstandard": rb"\x28\xb5\x2f\xfd",
        "packed with LZ4": rb"\x04\x22\x4d\x18",
        "a 7z archive": rb"7z\xbc\xaf",
        "a RAR archive": rb"Rar!\x1a",
        "a tar archive": rb".{257}ustar[\0 ]",
    },
    "which hitref does not read. Convert it to .wav or .flac": {
        "MP3 or AAC sound": rb"ID3[\x02-\x04]|\xff[\xe3\xf1-\xf3\xf9-\xfb]",
        "an MP4 or M4A file": rb"\0...ftyp",
        "AIFF, AU or CAF sound": rb"FORM....AIF|\.snd\0|caff\0",
        "a video (AVI, Matroska or WebM)": rb"RIFF....AVI |\x1a\x45\xdf\xa3",
    },
    _EXPORT: {
        "an SQLite database": rb"SQLite format 3",
        "LabVIEW's TDMS": rb"TDS[mh].\0\0\0",
        "an Arrow or Feather file": rb"ARROW1\0|FEA1\0",
        "an Avro file": rb"Obj\x01",
        "a NetCDF file": rb"CDF[\x01\x02\x05]",
        "a ROS bag or MCAP file": rb"#ROSBAG|\x89MCAP",
        "ASAM's MDF": rb"MDF {5}\d|UnFinMF ",
        "Garmin's FIT": rb"[\x0c\x0e].{7}\.FIT",
        "PX4's ULog": rb"ULog\x01",
        "an XDF file": rb"XDF:.",
        "a GDF file": rb"GDF \d\.\d\d",
        "a BrainVision file": rb"Brain ?Vision Data Exchange",
        "an Axon file (ABF)": rb"ABF[ 2].{0,4}\0",
        "a C3D file": rb"[\x01\x02]\x50.\0",
        "a DICOM file": rb".{128}DICM",
        "a miniSEED file": rb"\d{6}[DRQM][ \0].{12}[\x07\x08]|MS\x03",
        "an R data file": rb"RD[XA][23]\n|X\n\0\0\0",
        "an SPSS or Stata file": rb"\$FL[23]@|<stata_dta>",
        "a packet capture (pcap)": rb"\xd4\xc3\xb2\xa1|\n\r\r\n.\0",
        "a PDF file": rb"%PDF-\d",
        "a picture (PNG or JPEG)": rb"\x89PNG|\xff\xd8\xff",
        "XML or HTML": rb"\s*+<(\?xml|(?i:!doctype|html))",
        "JSON Lines": rb'\{ ?"[^\n]*\}\r?\n\{ ?"',
    },
}
_KNOWN = [
    (re.compile(start, re.DOTALL), f"it is {name}, {way_out}")
    for way_out, formats in _FORMATS.items()
    for name, start in formats.items()
]


def check_not_foreign(content: bytes) -> None:
    for start, refusal in _KNOWN:
        if start.match(content, 0, 2**16):
            raise InvalidData(refusal)
