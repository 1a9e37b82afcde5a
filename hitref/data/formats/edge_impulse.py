"""Read Edge Impulse's samples, in JSON or CBOR, and the info.labels that lists them."""

import os
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from hitref.data.files import File
from hitref.data.labels import canonical, read_labels
from hitref.data.options import Reading
from hitref.data.recording import Recording
from hitref.data.refusal import InvalidData, check_limit, naming, refusing
from hitref.data.source import Text, load_json, read_bytes
from hitref.extras import require


def is_cbor(content: bytes, name: str) -> bool:
    """A sample is a small map, with a key of nine letters for its header or its signature."""
    is_map = content[:1] in (b"\xa1", b"\xa2", b"\xa3", b"\xa4", b"\xbf")
    keys = content[1:].startswith((b"iprotected", b"isignature", b"gpayload")) if is_map else False
    return keys or name.lower().endswith(".cbor")


def read_cbor(content: bytes, reading: Reading) -> Recording:
    check_limit("bytes of JSON or CBOR", len(content))
    with refusing("CBOR"):
        document = require("cbor2", "formats").loads(content)
        if not is_sample(document):
            raise InvalidData("it is CBOR, but not Edge Impulse's. Save it as .csv")
        payload = document["payload"]
        if str(payload["values"][:1]).startswith("['Ref-BINARY-i16"):  # sound follows the document
            start = content.index(b"\xff", content.index(b"Ref-BINARY-i16")) + 1
            values = np.frombuffer(content, "<i2", (len(content) - start) // 2, start)
            payload["values"] = values.reshape(-1, len(payload["sensors"])).tolist()
    return read_sample(document, reading)


def is_sample(document: Any) -> bool:
    return isinstance(document, dict) and "payload" in document


def read_sample(document: Any, reading: Reading) -> Recording:
    with refusing("Edge Impulse"):
        payload = document["payload"]
        sensors, rows = payload["sensors"], payload["values"]
        reading.check_limit("values", len(rows) * len(sensors))
        if len(sensors) == 1 and rows and not isinstance(rows[0], list):
            rows = [[value] for value in rows]
        if not (rows and sensors) or set(map(len, rows)) != {len(sensors)}:
            raise InvalidData(
                f"each of its rows must hold a value for its {len(sensors)} sensor(s)"
            )
        values = np.fromiter(chain.from_iterable(rows), np.float64).reshape(len(rows), -1)
        interval = float(payload.get("interval_ms") or 0)
        return Recording(
            values,
            names=tuple(sensor["name"].strip() for sensor in sensors),
            units=tuple((sensor.get("units") or "").replace("N/A", "") for sensor in sensors),
            rate=float(f"{1000 / interval:.6g}") if 1e-9 < interval < 1e15 else None,
            is_sound=all(sensor.get("units") == "wav" for sensor in sensors),
            account=("Edge Impulse's format",),
        )


class Listing:
    """The info.labels files of an export. Each is read when a file below it is first met."""

    def __init__(self) -> None:
        self.folders: set[str] = set()
        self.entries: dict[str, Any] = {}
        self.used = False

    def applied(self, file: File, recording: Recording) -> Recording:
        """The recording with the label and the part of the split that are listed for it."""
        folder = path = os.path.abspath(file.path)
        for _ in file.below.split("/"):
            folder = os.path.dirname(folder)
            if folder not in self.folders:
                self.folders.add(folder)
                self._load(os.path.join(folder, "info.labels"))
        if path not in self.entries:
            return recording
        source, entry = self.entries[path]
        with naming(source), refusing("info.labels"):
            if entry.get("category") in ("training", "testing"):
                recording = replace(recording, is_test=entry["category"] == "testing")
            if recording.labels is not None or recording.targets is not None:
                return recording
            label, self.used = entry["label"], True
            spans = label.get("labels") or ([label] if label.get("type") != "unlabeled" else [])
            codes = np.zeros(len(recording), np.int64)
            for code, span in enumerate(spans, 1):
                codes[span.get("startIndex", 0) : span.get("endIndex", len(codes)) + 1] = code
            texts = ["", *(canonical(span["label"]) for span in spans)]
        return replace(recording, labels=read_labels(texts, codes))

    def _load(self, source: str) -> None:
        if os.path.isfile(source):
            with naming(source), refusing("info.labels"):
                for entry in load_json(Text(read_bytes(source)).content)["files"]:
                    path = os.path.abspath(os.path.join(os.path.dirname(source), entry["path"]))
                    self.entries.setdefault(path, (source, entry))
