"""Run an integer TFLite graph on Arm's reference model of TOSA, the arithmetic of an Ethos-U.

Arm's converter lowers the graph to TOSA, `tosa-opt` stores that as a flatbuffer, and the reference
model runs it. Only these two releases are known to work together. Their Python parts pin an old
numpy and are not used, so they are installed without their dependencies, in a folder apart.
"""

import json
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec.model import Array
from hitref_export.refusal import Unsupported
from hitref_export.runtimes.outputs import Session
from hitref_export.runtimes.tflite import tflite_graph

RELEASES = {"tosa-converter-for-tflite": "2026.2.0", "tosa-tools": "2026.5.0"}
FOLDER = Path(sys.prefix, "tosa")
NARROW_ABS = re.compile(r"%(\w+) = tosa\.abs (%\w+) : \((tensor<[\dx]+i(8|16)>)\) -> \3")
# The converter leaves an integer softmax as it is, so the probabilities are not computed.
SOFTMAX = re.compile(r'"tfl\.softmax"\((%\w+)\) <\{.*?\}>')
# TOSA defines no result for a sum or a rescaling beyond its range, where TFLite saturates.
UNDEFINED = re.compile(r"REQUIRE\(\) fails(?s:.*?)((?:apply_scale_\d+\(\)|Integer addition): .*)")


def installed(package: str) -> Path:
    """The folder that holds this package: `FOLDER`, or one on the path."""
    for found in distributions(name=package, path=[str(FOLDER), *sys.path]):
        if found.version == RELEASES[package]:
            return Path(str(found.locate_file("")))
    pins = " ".join(map("==".join, RELEASES.items()))
    raise MissingExtra(
        f"{package} {RELEASES[package]} is not installed. "
        f"Run: pip install --no-deps --target {FOLDER} {pins}"
    )


def widened_abs(found: re.Match[str]) -> str:
    """The converter writes ABS for 8 and 16 bits, where TOSA has it only for 32. It saturates."""
    name, source, narrow, bits = found.groups()
    wide, top = narrow.replace(f"i{bits}>", "i32>"), 2 ** (int(bits) - 1) - 1
    limits = f"{{min_val = -{top} : i{bits}, max_val = {top} : i{bits}}}"
    return (
        f"%near{name} = tosa.clamp {source} {limits} : ({narrow}) -> {narrow}\n"
        f"%wide{name} = tosa.cast %near{name} : ({narrow}) -> {wide}\n"
        f"%size{name} = tosa.abs %wide{name} : ({wide}) -> {wide}\n"
        f"%{name} = tosa.cast %size{name} : ({wide}) -> {narrow}"
    )


def convert(tflite: Path, mlir: Path) -> None:
    sys.path.append(str(installed("tosa-converter-for-tflite")))
    try:
        converter = import_module("tosa_converter_for_tflite")
    finally:
        sys.path.pop()
    form = converter.TosaConverterOutputFormat.Text
    converter.tflite_flatbuffer_to_tosa_mlir(str(tflite), str(mlir), form)
    text = SOFTMAX.sub(r"tosa.identity \1", mlir.read_text("utf-8"))
    mlir.write_text(NARROW_ABS.sub(widened_abs, text), "utf-8")


def call(folder: Path, program: Path, *arguments: str) -> None:
    done = subprocess.run([program, *arguments], cwd=folder, capture_output=True)
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip()
        if found := UNDEFINED.search(said):
            raise Unsupported(f"TOSA defines no result for this graph and input: {found[1]}")
        raise RuntimeError(f"{program.name} failed: {said[:300] or done.returncode}")


def tosa_session(data: bytes) -> Session:
    from hitref_export.tflite.schema import schema

    programs, graph = installed("tosa-tools") / "bin", tflite_graph(data)
    kinds = {schema.TensorType.INT8: np.int8, schema.TensorType.INT16: np.int16}
    outputs = [graph.Tensors(index) for index in graph.OutputsAsNumpy()]
    files = [f"output{number}.npy" for number in range(len(outputs))]
    description = {
        "tosa_file": "model.tosa",
        "ifm_name": ["TosaInput_0"],
        "ifm_file": ["input.npy"],
        "ofm_name": [f"TosaOutput_{number}" for number in range(len(outputs))],
        "ofm_file": files,
    }
    with TemporaryDirectory(prefix="hitref-") as name:
        folder = Path(name)
        (folder / "model.tflite").write_bytes(data)
        convert(folder / "model.tflite", folder / "model.mlir")
        store = "--tosa-serialize=tosa-flatbuffer-filename=model.tosa"
        call(folder, programs / "tosa-opt", "model.mlir", store, "-o", "unused.mlir")
        stored = (folder / "model.tosa").read_bytes()

    def run(tensor: Array) -> dict[str, Array]:
        with TemporaryDirectory(prefix="hitref-") as name:
            folder = Path(name)
            (folder / "model.tosa").write_bytes(stored)
            (folder / "run.json").write_text(json.dumps(description), "ascii")
            np.save(folder / "input.npy", tensor)
            # A level limits sizes, such as a kernel's. What an Ethos-U holds is for Vela to say.
            arguments = ("--test_desc", "./run.json", "--tosa_level", "NONE")
            call(folder, programs / "tosa_reference_model", *arguments)
            return {
                output.Name().decode(): np.load(folder / file).astype(
                    kinds.get(output.Type(), np.int32)
                )
                for output, file in zip(outputs, files, strict=True)
                if output.Name() != b"probabilities"
            }

    return run
