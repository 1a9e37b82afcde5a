"""The `.hit` file: a model as JSON and raw arrays. docs/model-file.md gives the layout."""

import dataclasses
import hashlib
import json
import math
import struct
from typing import Any

import numpy as np

from hitref import spec
from hitref.atomic import FilePath, write_file
from hitref.spec import Model
from hitref.spec.model import Array
from hitref.spec.model import require_model as require_model

MAGIC = b"\x89HIT\r\n\x1a\n"  # as in PNG, a transfer in text mode changes these bytes
FORMAT_VERSION = 3
MAX_FILE_BYTES = 2**29
MAX_HEADER_BYTES = 2**24

_PREFIX = struct.Struct("<8sIIQQ")  # magic, format and specification versions, two sizes
_DIGEST_BYTES = hashlib.sha256().digest_size
_DTYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4"}
_HEADS = {"linear": spec.LinearHead, "kernel": spec.KernelHead, "trees": spec.TreesHead}
_PARTS = {
    "regression": spec.TargetScale,
    "unknown": spec.Unknown,
    "filter": spec.Filter,
    "bands": spec.Bands,
    "event_rule": spec.EventRule,
}
_KINDS: dict[type, str] = {head: kind for kind, head in _HEADS.items()}
# Each field that came after format 1, with its format. It is written only where it differs from its
# default. So a model is saved in the oldest format that holds it, and keeps the hash by which its
# artifacts name it.
_LATER_FIELDS: dict[type, dict[str, int]] = {
    Model: {"regression": 2, "unknown": 2, "bands": 3, "event_rule": 3, "false_alarm_rate": 3},
    spec.Window: {"names": 2, "units": 2, "rate": 2, "low": 2, "high": 2},
    spec.Branch: {"filter": 2},
    spec.LinearHead: {"bits": 2},
    spec.KernelHead: {"drift": 3, "slack": 3},
}
_LIMITS = f"the limit of {MAX_FILE_BYTES >> 20} MiB, {MAX_HEADER_BYTES >> 20} MiB of it JSON"


class InvalidModelFile(ValueError):
    """The file holds no model that this release can load."""


def save(model: Model, path: FilePath) -> None:
    """Write a `.hit` file. The same model always gives the same bytes."""
    write_file(path, to_bytes(model))


def load(path: FilePath) -> Model:
    """Read a `.hit` file, checking every shape, range and index. No code in it can run."""
    with open(path, "rb") as file:
        prefix = file.read(_PREFIX.size)
        try:
            size = sum(_section_sizes(prefix))
            return _parse(prefix + file.read(size + _DIGEST_BYTES + 1))
        except InvalidModelFile as error:
            raise InvalidModelFile(f"{path} {error}") from None


def model_hash(model: Model) -> str:
    """The SHA-256 that ends the model's file, in hexadecimal."""
    return to_bytes(model)[-_DIGEST_BYTES:].hex()


def to_bytes(model: Model) -> bytes:
    """The content of the model's `.hit` file."""
    require_model(model)
    arrays = bytearray()
    header = json.dumps(_describe(model, arrays), separators=(",", ":")).encode("ascii")
    if _too_large(len(header), len(arrays)):
        raise ValueError(f"the model passes {_LIMITS}: use fewer features or a linear head")
    prefix = _PREFIX.pack(MAGIC, format_version(model), spec.VERSION, len(header), len(arrays))
    body = prefix + header + arrays
    return body + hashlib.sha256(body).digest()


def from_bytes(content: bytes) -> Model:
    """As `load`, for a file that is already in memory."""
    try:
        return _parse(content)
    except InvalidModelFile as error:
        raise InvalidModelFile(f"the file {error}") from None


def _too_large(header_size: int, arrays_size: int) -> bool:
    return header_size > MAX_HEADER_BYTES or header_size + arrays_size > MAX_FILE_BYTES


def stored_fields(part: Any) -> list[str]:
    """The names of the fields that are written for a model, or for a part of one."""
    optional = _LATER_FIELDS.get(type(part), ())
    return [
        field.name
        for field in dataclasses.fields(part)
        if field.name not in optional or not _is_default(getattr(part, field.name), field.default)
    ]


def _is_default(value: Any, default: Any) -> bool:
    return type(value) is type(default) and value == default


def format_version(model: Model) -> int:
    """The oldest format that holds the model."""
    if model.precision != "float32" and any("filter" in stored_fields(b) for b in model.branches):
        return 3  # format 2 has the field, but allows it only in float32
    return max(
        _LATER_FIELDS[type(part)].get(name, 1)
        for part in (model, model.window, model.head, *model.branches)
        if type(part) in _LATER_FIELDS
        for name in stored_fields(part)
    )


def _describe(value: Any, arrays: bytearray) -> Any:
    """The value as JSON. Its arrays are appended to `arrays` and replaced by references."""
    if isinstance(value, np.ndarray):
        reference = {"dtype": value.dtype.name, "shape": value.shape, "at": len(arrays)}
        arrays += value.astype(_DTYPES[value.dtype.name], copy=False).tobytes()
        return reference
    if isinstance(value, tuple):
        return [_describe(item, arrays) for item in value]
    if dataclasses.is_dataclass(value):
        kind = {"kind": _KINDS[type(value)]} if type(value) in _KINDS else {}
        names = sorted(stored_fields(value))
        return kind | {name: _describe(getattr(value, name), arrays) for name in names}
    return value


def _section_sizes(content: bytes) -> tuple[int, int]:
    if not content:
        raise InvalidModelFile("is empty: train the model again, or copy it again")
    if not MAGIC.startswith(content[: len(MAGIC)]):
        raise InvalidModelFile("is not a hitref model: give a .hit file made by `hitref train`")
    if len(content) < _PREFIX.size:
        raise InvalidModelFile(f"is truncated after {len(content)} bytes: copy it again")
    _, version, spec_version, header_size, arrays_size = _PREFIX.unpack_from(content)
    if version > FORMAT_VERSION or spec_version > spec.VERSION:
        raise InvalidModelFile(
            f"is from a newer hitref (file format {version}, specification {spec_version}; this "
            f"release reads {FORMAT_VERSION} and {spec.VERSION}): upgrade hitref"
        )
    if not version or not spec_version or _too_large(header_size, arrays_size):
        raise InvalidModelFile(f"is corrupt, or passes {_LIMITS}: copy it again")
    return header_size, arrays_size


def _parse(content: bytes) -> Model:
    header_size, arrays_size = _section_sizes(content)
    arrays_start = _PREFIX.size + header_size
    size = arrays_start + arrays_size + _DIGEST_BYTES
    if len(content) < size:
        raise InvalidModelFile(f"is truncated to {len(content):,} of {size:,} bytes: copy it again")
    body = memoryview(content)[: size - _DIGEST_BYTES]
    if hashlib.sha256(body).digest() != content[len(body) :]:
        raise InvalidModelFile("is corrupt, since its checksum does not match: copy it again")
    try:
        header = json.loads(content[_PREFIX.size : arrays_start].decode("ascii"))
        return _Builder(body[arrays_start:]).model(header)
    except (ValueError, RecursionError) as error:
        cause = " ".join(str(error)[:300].split())
        raise InvalidModelFile(f"holds an invalid model: {cause}") from None


class _Builder:
    """Turns the JSON into the specification's classes. `Model` then checks all values itself."""

    def __init__(self, arrays: memoryview) -> None:
        self.arrays = arrays
        self.unclaimed = len(arrays)

    def model(self, header: Any) -> Model:
        fields = self.fields(Model, header)
        window, branches, head = (fields.pop(name) for name in ("window", "branches", "head"))
        if not isinstance(branches, list):
            raise ValueError("branches must be a list")
        model = Model(
            window=self.part(spec.Window, window),
            branches=tuple(self.part(spec.Branch, branch) for branch in branches),
            head=None if head is None else self.head(head),
            **self.values(fields),
        )
        for text in (*model.labels, *model.window.names, *model.window.units):
            str(text).encode()  # JSON can spell half a surrogate pair, which nothing can print
        return model

    def head(self, head: Any) -> Any:
        kind = head.pop("kind", None) if isinstance(head, dict) else None
        if kind not in tuple(_HEADS):
            raise ValueError(f"the head's kind must be one of {', '.join(_HEADS)}")
        return self.part(_HEADS[str(kind)], head)

    def part(self, cls: Any, described: Any) -> Any:
        return cls(**self.values(self.fields(cls, described)))

    def values(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {
            name: self.part(_PARTS[name], item) if name in _PARTS else self.value(item)
            for name, item in fields.items()
        }

    @staticmethod
    def fields(cls: Any, described: Any) -> dict[str, Any]:
        optional = set(_LATER_FIELDS.get(cls, ()))
        names = sorted({field.name for field in dataclasses.fields(cls)} - optional)
        if not isinstance(described, dict) or sorted(set(described) - optional) != names:
            raise ValueError(f"a {cls.__name__} must have exactly the fields {', '.join(names)}")
        return described

    def value(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self.array(value)
        return tuple(value) if isinstance(value, list) else value

    def array(self, reference: dict[str, Any]) -> Array:
        name, shape, start = (reference.get(key) for key in ("dtype", "shape", "at"))
        if name not in tuple(_DTYPES) or not isinstance(shape, list) or not 1 <= len(shape) <= 3:
            raise ValueError("an array needs a known dtype and one to three axes")
        if not all(type(n) is int and 0 <= n <= MAX_FILE_BYTES for n in (*shape, start)):
            raise ValueError("an array's shape or place is out of range")
        dtype, count = np.dtype(_DTYPES[str(name)]), math.prod(shape)
        # Each array is copied, so arrays that overlapped could fill the memory from a small file.
        self.unclaimed -= count * dtype.itemsize
        if self.unclaimed < 0:
            raise ValueError("the arrays need more bytes than the file holds")
        flat = np.frombuffer(self.arrays, dtype, count, reference["at"])
        return flat.astype(str(name), copy=False).reshape(shape)
