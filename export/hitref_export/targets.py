"""The record of each target. Its module, imported only when used, has two functions:

check(model)              raises `Unsupported` if the model is beyond the target's limits of size
export(model, options)    gives an `Export`

`hitref_conformance.registry` has the other record that a target needs, which says how to check it.
"""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from hitref.outputs import sealed
from hitref.spec.model import Model, require_model
from hitref_export.refusal import TRAITS, Unsupported, traits_of, way_out

OUTPUTS = ("with_features", "with_probabilities")
ACCELERATORS = (
    *(f"ethos-u55-{macs}" for macs in (32, 64, 128, 256)),
    *(f"ethos-u65-{macs}" for macs in (256, 512)),
    *(f"ethos-u85-{macs}" for macs in (128, 256, 512, 1024, 2048)),
)
DEFAULT_ACCELERATOR = "ethos-u55-128"
BAND_FILES, BAND_UNIT = ("model_bands.h", "model_bands.c"), "band level"
# These names are the build tools' own, so a file of that name may be the user's.
CMAKE_FILES = ("CMakeLists.txt", "idf_component.yml", "zephyr/module.yml")
BUILD_FILES = (*CMAKE_FILES, "library.json")
BANDS_NOTE = (
    "The graph starts at the bands. The _bands.c and _bands.h files beside it compute them from "
    "the readings: give what model_bands or model_stream_bands writes to the graph as its input."
)


@dataclass(frozen=True)
class Options:
    with_features: bool = False
    with_probabilities: bool = False
    prefix: str | None = None  # of the names in generated source code
    accelerator: str | None = None  # the NPU to compile for
    prefer: str | None = None  # "size" or "speed", in place of a balance between them
    fused: bool = False  # the transform as one custom operator, which runs the C runtime
    learning: bool = False  # the head can adapt on the device

    @property
    def outputs(self) -> dict[str, bool]:
        return {name: getattr(self, name) for name in OUTPUTS}


@dataclass(frozen=True)
class Export:
    # By relative name. Unless the target writes a folder, the first is the artifact, model.SUFFIX,
    # and any other goes beside it, with the artifact's own name in place of "model".
    files: dict[str, bytes]
    report: dict[str, Any] = field(default_factory=dict)  # plain facts to show the user


@dataclass(frozen=True, eq=False)
class Target:
    module: str
    suffix: str | None  # of its one file; None for a folder
    summary: str
    options: tuple[str, ...]  # those that it heeds
    holds: Set[str]  # the keys of `refusal.TRAITS` that a model may have
    # The bands floor sums of 24 bits, and an NPU's integer operators round sums to 8 or 16. So an
    # NPU's graph starts at the bands, and C beside it computes them.
    bands_apart: bool = False

    def own_part(self, model: Model) -> Model:
        """What the target's module is given."""
        if not (model.bands and self.bands_apart):
            return model
        window = model.inner.window
        return replace(model.inner, window=replace(window, units=(BAND_UNIT,) * window.channels))

    @property
    def time_first(self) -> bool:
        """TFLite's input is [time][channel], and ONNX's is [channel][time]."""
        return self.suffix == ".tflite"

    def band_files(self, model: Model) -> dict[str, bytes]:
        """What goes beside a graph that starts at the bands."""
        texts = import_module("hitref_export.c").bands_to_c(model, time_first=self.time_first)
        return {name: sealed(text.encode()) for name, text in zip(BAND_FILES, texts, strict=True)}

    def check(self, model: Model) -> None:
        require_held(model, next(name for name in TARGETS if TARGETS[name] is self))
        import_module(self.module).check(self.own_part(model))

    def export(self, model: Model, options: Options | None = None) -> Export:
        self.check(model)
        made = import_module(self.module).export(self.own_part(model), options or Options())
        files = {name: sealed(content) for name, content in made.files.items()}
        report = dict(made.report)
        if model.bands and self.bands_apart:
            files |= self.band_files(model)
            report["note"] = f"{BANDS_NOTE} {report.get('note', '')}".strip()
        stretching = import_module("hitref_export.metadata").stretch_warning(model.window)
        if warning := f"{stretching} {report.get('warning', '')}".strip():
            report["warning"] = warning
        return Export(files, report)


def require_held(model: Model, target: str, called: str = "") -> None:
    """Refuse a model with a trait that the target does not hold, and say what would work."""
    require_model(model)
    held, traits = TARGETS[target].holds, traits_of(model)
    if lacking := [TRAITS[name].called for name in traits if name not in held]:
        able = [name for name, other in TARGETS.items() if other.holds >= set(traits)]
        if model.precision in traits and model.precision not in held:
            able = []  # whoever chose a small device needs its precision, and no other target
        raise Unsupported(
            f"{called or f'target {target}'} cannot hold {' or '.join(lacking)}; "
            + way_out(model, held)
            + f", or export to {', '.join(able)}" * bool(able)
        )


INTEGERS = {"int16", "max", "levels", "centre", "no-head", "regression", "unknown"}
FLOATS = {"float32", "mpv", "mipv", "lspv", "kernel-head"}
EVENTS = {"event_rule"}  # held by a monitor, or by a graph's metadata
# What the code that several targets share can do. A new stage is named here.
C_RUNTIME = INTEGERS | {"filters", "bands"} | EVENTS
LOWERING = INTEGERS | {"filters", "bands"} | EVENTS

# The first target with a suffix is the one that the suffix stands for.
TARGETS = {
    "onnx": Target(
        "hitref_export.onnx",
        ".onnx",
        "ONNX with a dynamic batch",
        options=OUTPUTS,
        holds=LOWERING | FLOATS | {"trees-head"},
    ),
    "tflite": Target(
        "hitref_export.tflite",
        ".tflite",
        "TFLite, for LiteRT and TFLite-Micro",
        options=(*OUTPUTS, "prefer"),
        holds=LOWERING | FLOATS,
    ),
    "tflite-micro": Target(
        "hitref_export.micro",
        None,
        "C++ for TFLite-Micro: model, resolver, arena, self-test",
        options=(*OUTPUTS, "prefer", "prefix", "fused", "learning"),
        holds=LOWERING | FLOATS,
    ),
    "c": Target(
        "hitref_export.c",
        None,
        "C99 with no dependency, heap or floats",
        options=("prefix", "learning"),
        holds=C_RUNTIME,
    ),
    "arduino": Target(
        "hitref_export.arduino",
        ".zip",
        "An Arduino library, with sketches that record and classify",
        options=("prefix", "learning"),
        holds=C_RUNTIME - {"no-head"},
    ),
    "ethos-u": Target(
        "hitref_export.ethos",
        ".tflite",
        "TFLite for Arm Ethos-U, and beside it what Vela compiles",
        options=(*OUTPUTS, "accelerator"),
        holds=INTEGERS | {"bands"} | EVENTS,
        bands_apart=True,
    ),
    "npu": Target(
        "hitref_export.npu",
        ".onnx",
        "ONNX for NPU compilers: static shapes, few operators, our own scales",
        options=("with_features",),
        holds=INTEGERS | {"float32", "bands"} | EVENTS,
        bands_apart=True,
    ),
    "qnn": Target(
        "hitref_export.npu.qnn",
        ".onnx",
        "Integer ONNX for Qualcomm's Hexagon NPU, through onnxruntime-qnn",
        options=("with_features",),
        holds=INTEGERS | {"bands"} | EVENTS,
        bands_apart=True,
    ),
    "rv1103": Target(
        "hitref_export.npu.rv1103",
        ".onnx",
        "int8 ONNX for Rockchip's RV1103, through rknn-toolkit2",
        options=("with_features",),
        holds=INTEGERS - {"int16", "max"} | {"bands"} | EVENTS,
        bands_apart=True,
    ),
    "micropython": Target(
        "hitref_export.micropython",
        ".py",
        "One module for MicroPython, with viper loops",
        options=("prefer",),
        holds=INTEGERS,
    ),
    "opencl": Target(
        "hitref_export.opencl",
        None,
        "OpenCL C 1.2 kernels, with a host program",
        options=("prefix",),
        holds=INTEGERS,
    ),
    "verilog": Target(
        "hitref_export.verilog",
        None,
        "A streaming FPGA core with no multiplier",
        options=("prefix",),
        holds={"int16", "regression"},
    ),
    "saved-model": Target(
        "hitref_export.tensorflow",
        None,
        "A TensorFlow SavedModel",
        options=OUTPUTS,
        holds=LOWERING | FLOATS | {"trees-head"},
    ),
}
