"""Put int8 models of real sets through each NPU maker's own toolchain: `make toolchains`.

Each row gives the placement, and how far the toolchain's simulator is from the specification.
"""

import json
import os
import subprocess
import tempfile
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np
import onnx

import hitref
from benchmarks import archive
from benchmarks.results import Results
from hitref import spec
from hitref_export import ethos
from hitref_export.npu.quantized import NPU_INPUT, QuantizedWriter
from hitref_export.runtimes.hexagon import hexagon_session
from hitref_export.targets import TARGETS, Options
from hitref_export.tflite import reader

HERE = Path(__file__).parent
TOOLS = HERE.parents[1] / ".venv-toolchains"
SETS = ("GunPoint", "ECG5000", "Trace", "BasicMotions", "Epilepsy")
MORE_SETS = ("ItalyPowerDemand", "OSULeaf", "ScreenType", "NATOPS", "RacketSports")  # for Hexagon
FEATURES, SERIES, CALIBRATION_SERIES = 500, 20, 8


def spread(X, count):
    return X[np.linspace(0, len(X) - 1, min(count, len(X)), dtype=int)]


@cache
def fit(data, name, precision):
    """The model, and whole windows of some training and test series."""
    X, y, X_test, _ = archive.data_set(data, name).load()
    settings = {"n_features": FEATURES, "precision": precision, "random_state": 0}
    model = hitref.HitRocketClassifier(**settings).fit(X, y).model_
    training, test = (spec.to_window(model.window, each) for each in (X, X_test))
    return model, {"training": spread(training, CALIBRATION_SERIES), "test": spread(test, SERIES)}


def export(model, target):
    (artifact,) = TARGETS[target].export(model, Options(with_features=True)).files.values()
    return artifact


def run_script(script, *arguments):
    """In the toolchains' environment. Its last line says where the operators were placed."""
    environment = os.environ | {"DOTNET_ROOT": str(TOOLS / "dotnet/lib/dotnet"), "PYTHONPATH": ""}
    command = [TOOLS / "bin/python", script, *arguments]
    with tempfile.TemporaryDirectory() as folder:  # nncase leaves files where it runs
        run = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=folder)
    last = run.stdout.strip().rpartition("\n")[2]
    if not last.startswith("{"):
        raise SystemExit(f"{script.name} failed:\n{run.stdout[-2000:]}{run.stderr[-2000:]}")
    return json.loads(last)


def simulate(script, file, inputs):
    given, taken = file.with_name("inputs.npz"), file.with_name("outputs.npz")
    np.savez(given, **inputs)
    return run_script(HERE / script, file, given, taken), dict(np.load(taken))


def ethos_u(model, series, folder):
    """Vela has no simulator."""
    artifact = ethos.write(model, Options(with_features=True))
    on_cpu = ethos.compile_with_vela(artifact).cpu_operators
    return {"npu": reader.operators(artifact) - on_cpu, "cpu": on_cpu}, None


def hexagon(model, series, folder):
    """The session does not load unless every operator is on the NPU."""
    artifact = export(model, "qnn")
    session = hexagon_session(artifact)
    rows = [session(one[None]) for one in spec.quantize(model, series["test"])]
    nodes = onnx.load_from_string(artifact).graph.node
    placed = Counter(node.op_type for node in nodes if "uantizeLinear" not in node.op_type)
    outputs = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return {"npu": placed, "cpu": {}}, outputs


def rockchip(model, series, folder):
    file, given, taken = (folder / name for name in ("model.onnx", "series.npy", "outputs.npz"))
    file.write_bytes(export(model, "rv1103"))
    np.save(given, series["test"])
    script = HERE.parents[1] / "examples/rv1103/compile.py"
    return run_script(script, file, "--series", given, "--outputs", taken), dict(np.load(taken))


def xmos(model, series, folder):
    (file := folder / "model.tflite").write_bytes(export(model, "tflite"))
    samples = spec.quantize(model, series["test"])
    return simulate("xmos.py", file, {"test": samples.transpose(0, 2, 1)[:, None]})


def from_npu_input(script, model, series, folder):
    whole, file = folder / "whole.onnx", folder / "model.onnx"
    whole.write_bytes(export(model, "npu"))
    onnx.utils.extract_model(whole, file, [NPU_INPUT], ["scores", "features"])
    inputs = {name: spec.quantize(model, X)[:, :, None] for name, X in series.items()}
    unit = np.float32(QuantizedWriter.unit)
    return simulate(script, file, {name: unit * samples for name, samples in inputs.items()})


TOOLCHAINS = {
    "ethos-u": ethos_u,
    "hexagon": hexagon,
    "rockchip": rockchip,
    "k230": partial(from_npu_input, "k230.py"),
    "xmos": xmos,
    "espressif": partial(from_npu_input, "espressif.py"),
}


def measure(toolchain, data, name, precision="int8"):
    model, series = fit(data, name, precision)
    with tempfile.TemporaryDirectory() as folder:
        placed, outputs = toolchain(model, series, Path(folder))
    row = {
        "channels": model.window.channels,
        "npu_operators": sum(placed["npu"].values()),
        "cpu_operators": sum(placed["cpu"].values()),
        "on_cpu": " ".join(sorted(placed["cpu"])),
    }
    compared = ("series", "features", "features_differing", "largest_difference", "labels_equal")
    if outputs is None:
        return row | dict.fromkeys(compared, "")
    features = spec.features(model, series["test"])
    differences = np.abs(np.rint(outputs["features"]).astype(int) - features)
    same = outputs["scores"].argmax(axis=1) == spec.head_scores(model, features).argmax(axis=1)
    counts = (len(same), differences.size, (differences > 0).sum(), differences.max(), same.sum())
    return row | dict(zip(compared, map(int, counts), strict=True))


def main():
    parser = archive.parser(__doc__)
    parser.add_argument("--toolchain", choices=TOOLCHAINS, action="append", help="by default, all")
    arguments = parser.parse_args()
    chosen, results = arguments.toolchain or TOOLCHAINS, Results("toolchains", ["toolchain", "set"])
    for toolchain in chosen:
        for name in SETS:
            row = partial(measure, TOOLCHAINS[toolchain], arguments.data, name)
            print(results.ensure(row, toolchain=toolchain, set=name), flush=True)
    results = Results("hexagon", ["precision", "set"])
    for precision in ("int8", "int16") if "hexagon" in chosen else ():
        for name in SETS + MORE_SETS:
            row = partial(measure, hexagon, arguments.data, name, precision)
            print(results.ensure(row, precision=precision, set=name), flush=True)


if __name__ == "__main__":
    main()
