"""The `.hit` file as docs/model-file.md describes it, with no code of the loader."""

import dataclasses
import hashlib
import math
import struct

import numpy as np


def seal(header, arrays):
    """A file of format 1 with the right sizes and checksum."""
    prefix = b"\x89HIT\r\n\x1a\n" + struct.pack("<IIQQ", 1, 1, len(header), len(arrays))
    return prefix + header + arrays + hashlib.sha256(prefix + header + arrays).digest()


def unseal(content):
    """The JSON and the arrays' bytes."""
    end = 32 + struct.unpack_from("<Q", content, 16)[0]
    return content[32:end], content[end:-32]


def assert_describes(node, arrays, value):
    """Everything that the JSON node says is in `value`, a model or a part of one."""
    if isinstance(value, np.ndarray):
        dtype = np.dtype(node["dtype"]).newbyteorder("<")
        stored = np.frombuffer(arrays, dtype, math.prod(node["shape"]), node["at"])
        np.testing.assert_array_equal(value, stored.reshape(node["shape"]), strict=True)
    elif dataclasses.is_dataclass(value):
        for name, child in node.items():
            if name == "kind":
                assert type(value).__name__ == f"{child.title()}Head"
            else:
                assert_describes(child, arrays, getattr(value, name))
    elif isinstance(value, tuple):
        for child, item in zip(node, value, strict=True):
            assert_describes(child, arrays, item)
    else:
        assert (type(node), node) == (type(value), value)
