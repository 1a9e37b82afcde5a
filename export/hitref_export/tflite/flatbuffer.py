"""Pack tensors and operators as a TFLite flatbuffer, without TensorFlow.

The schema's object API would neither align the constants, on which small cores fault, nor store
equal shapes, options and quantization once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import flatbuffers
import numpy as np

from hitref_export.tflite.schema import schema

ALIGNMENT = 16
SCHEMA_VERSION = 3
LAST_BYTE_CODE = 127  # operator codes once had to fit a byte


@dataclass(eq=False)
class Slot:
    """A tensor of the file. It is a constant if it has data, and quantized if it has a scale."""

    shape: tuple[int, ...]
    type: str
    scale: float | None = None
    zero_point: int = 0
    data: bytes = b""
    name: str = ""


@dataclass(frozen=True)
class Operator:
    name: str  # any but a built-in operator's is a custom operator's
    version: int
    inputs: Sequence[Slot]
    outputs: Sequence[Slot]
    options_type: str = ""
    options: dict[str, Any] = field(default_factory=dict)


class Packer:
    def __init__(self) -> None:
        self.builder = flatbuffers.Builder(1024)
        self.stored: dict[object, int] = {}

    def once(self, key: object, store: Callable[[], int]) -> int:
        if key not in self.stored:
            self.stored[key] = store()
        return self.stored[key]

    def table(self, kind: str, **fields: Any) -> int:
        """A table with those of these fields that are not None, in the schema's own spelling."""

        def store() -> int:
            getattr(schema, f"{kind}Start")(self.builder)
            for name, value in fields.items():
                if value is not None:
                    getattr(schema, f"{kind}Add{name}")(self.builder, value)
            return getattr(schema, f"{kind}End")(self.builder)

        return self.once((kind, *fields.items()), store)

    def numbers(self, values: Sequence[float], dtype: str = "<i4") -> int:
        array = np.array(values, dtype)
        return self.once((dtype, array.tobytes()), lambda: self.builder.CreateNumpyVector(array))

    def tables(self, offsets: Sequence[int]) -> int:
        self.builder.StartVector(4, len(offsets), 4)
        for offset in reversed(offsets):
            self.builder.PrependUOffsetTRelative(offset)
        return self.builder.EndVector()

    def text(self, text: str) -> int:
        return self.builder.CreateSharedString(text)

    def buffer(self, data: bytes) -> int:
        if not data:
            return self.table("Buffer")
        self.builder.Prep(ALIGNMENT, len(data))
        return self.table("Buffer", Data=self.builder.CreateByteVector(data))

    def tensor(self, slot: Slot, buffer: int) -> int:
        quantization = slot.scale and self.table(
            "QuantizationParameters",
            Scale=self.numbers([slot.scale], "<f4"),
            ZeroPoint=self.numbers([slot.zero_point], "<i8"),
        )
        return self.table(
            "Tensor",
            Shape=self.numbers(slot.shape),
            Buffer=buffer,
            Name=self.text(slot.name),
            Quantization=quantization,
            Type=getattr(schema.TensorType, slot.type.upper()),
        )

    def operator(self, operator: Operator, code: int, index: dict[Slot, int]) -> int:
        kind = operator.options_type
        return self.table(
            "Operator",
            OpcodeIndex=code,
            Inputs=self.numbers([index[slot] for slot in operator.inputs]),
            Outputs=self.numbers([index[slot] for slot in operator.outputs]),
            BuiltinOptions=self.table(kind, **operator.options) if kind else None,
            BuiltinOptionsType=getattr(schema.BuiltinOptions, kind or "NONE"),
        )

    def operator_code(self, name: str, version: int) -> int:
        code = getattr(schema.BuiltinOperator, name, schema.BuiltinOperator.CUSTOM)
        return self.table(
            "OperatorCode",
            CustomCode=self.text(name) if code == schema.BuiltinOperator.CUSTOM else None,
            BuiltinCode=code,
            Version=version,
            DeprecatedBuiltinCode=min(code, LAST_BYTE_CODE),
        )

    def signature(self, ends: Sequence[Sequence[Slot]], index: dict[Slot, int]) -> int:
        def entry(slot: Slot) -> int:
            return self.table("TensorMap", Name=self.text(slot.name), TensorIndex=index[slot])

        inputs, outputs = (self.tables([entry(slot) for slot in slots]) for slots in ends)
        key = self.text("serving_default")
        return self.table("SignatureDef", Inputs=inputs, Outputs=outputs, SignatureKey=key)


def pack(
    operators: Sequence[Operator], series: Slot, outputs: Sequence[Slot], notes: dict[str, bytes]
) -> bytes:
    """The bytes of a model with one subgraph. `notes` become its metadata."""
    slots = [series, *(slot for op in operators for slot in (*op.inputs, *op.outputs))]
    index = numbered(slots)
    buffers = numbered([b"", *(slot.data for slot in index), *notes.values()])
    # The newest version of an operator that any use needs serves them all.
    versions = {op.name: op.version for op in sorted(operators, key=lambda op: op.version)}
    codes = numbered(list(versions))

    p = Packer()
    stored = p.tables([p.buffer(data) for data in buffers])
    subgraph = p.table(
        "SubGraph",
        Tensors=p.tables([p.tensor(slot, buffers[slot.data]) for slot in index]),
        Inputs=p.numbers([index[series]]),
        Outputs=p.numbers([index[slot] for slot in outputs]),
        Operators=p.tables([p.operator(op, codes[op.name], index) for op in operators]),
        Name=p.text("main"),
    )
    entries = [p.table("Metadata", Name=p.text(k), Buffer=buffers[v]) for k, v in notes.items()]
    model = p.table(
        "Model",
        Version=SCHEMA_VERSION,
        OperatorCodes=p.tables([p.operator_code(*code) for code in versions.items()]),
        Subgraphs=p.tables([subgraph]),
        Description=p.text("hitref"),
        Buffers=stored,
        Metadata=p.tables(entries),
        SignatureDefs=p.tables([p.signature([[series], outputs], index)]),
    )
    p.builder.Finish(model, file_identifier=b"TFL3")
    return bytes(p.builder.Output())


def numbered(items: Sequence[Any]) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}
