"""The table of targets. Each is a module, imported only when used, with two functions:

check(model)              raises `Unsupported` if the target cannot hold the model
export(model, options)    gives an `Export`
"""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hitref.spec import Model


@dataclass(frozen=True)
class Options:
    with_features: bool = False
    with_probabilities: bool = False
    prefix: str | None = None  # of the names in generated source code
    accelerator: str | None = None  # the NPU to compile for

    @property
    def outputs(self) -> dict[str, bool]:
        return {"with_features": self.with_features, "with_probabilities": self.with_probabilities}


@dataclass(frozen=True)
class Export:
    files: dict[str, bytes]  # by relative name; exactly one, unless the target writes a folder
    report: dict[str, Any] = field(default_factory=dict)  # plain facts to show the user


@dataclass(frozen=True)
class Target:
    module: str
    suffix: str | None  # of its one file; None for a folder
    summary: str
    options: tuple[str, ...] = ("with_features", "with_probabilities")  # those that it heeds

    def check(self, model: "Model") -> None:
        import_module(self.module).check(model)

    def export(self, model: "Model", options: Options | None = None) -> Export:
        self.check(model)
        return import_module(self.module).export(model, options or Options())


# The first target with a suffix is the one that the suffix stands for.
TARGETS = {
    "onnx": Target("hitref_export.onnx", ".onnx", "ONNX with a dynamic batch"),
    "tflite": Target("hitref_export.tflite", ".tflite", "TFLite, for LiteRT and TFLite-Micro"),
}
