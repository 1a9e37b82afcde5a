"""Compile int8 models with rknn-toolkit2 for the RV1103, and run its simulator: `make rv1103`."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hitref
from benchmarks.archive import data_set
from benchmarks.results import Results
from hitref.synthetic import cylinder_bell_funnel
from hitref_conformance.verification import verify_labels
from hitref_export.targets import TARGETS

ROOT = Path(__file__).parents[1]
COMPILE = [ROOT / ".venv-rknn/bin/python", ROOT / "examples/rv1103/compile.py"]
MOST_SERIES = 150
CASES = [
    ("GunPoint", "default", 500),
    ("GunPoint", "paper-0.5k", None),
    ("SmoothSubspace", "default", 2500),  # large enough for irregular spacing
    ("CricketY", "default", 1000),
    ("ScreenType", "default", 1000),  # flat signals, which tie with the thresholds
    ("Rock", "default", 500),
    ("BasicMotions", "default", 500),
]


def measure(split, preset, n_features):
    X, y, X_test, y_test = split
    spread = slice(None, None, -(-len(X_test) // MOST_SERIES))
    X_test, y_test = X_test[spread], y_test[spread]
    classifier = hitref.HitRocketClassifier(preset, n_features, precision="int8", random_state=0)
    model = classifier.fit(X, y).model_
    with tempfile.TemporaryDirectory() as scratch:
        file, series, labels = (Path(scratch, name) for name in ("m.onnx", "x.npy", "labels.txt"))
        file.write_bytes(TARGETS["rv1103"].export(model).files["model.onnx"])
        np.save(series, hitref.spec.to_window(model.window, X_test))
        command = [*COMPILE, file, "--series", series, "--labels", labels]
        run = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        if run.returncode:
            sys.exit(f"the model is not wholly on the NPU. {run.stdout}")
        placed, simulated = json.loads(run.stdout), labels.read_text("utf-8").splitlines()
        compiled = file.with_suffix(".rknn")
        return {
            "features": model.n_features,
            "npu_operators": sum(placed["npu"].values()),
            "cpu_operators": sum(placed["cpu"].values()),
            "rknn_bytes": compiled.stat().st_size,
            "series": len(X_test),
            "label_agreement": verify_labels(model, compiled, X_test, simulated).label_agreement,
            "accuracy": classifier.score(X_test, y_test),
            "simulator_accuracy": float(np.mean(np.array(simulated) == y_test.astype(str))),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of ucr/ and uea/")
    data = parser.parse_args().data
    generated = [
        *cylinder_bell_funnel(60, random_state=0),
        *cylinder_bell_funnel(60, random_state=1),
    ]
    print({"dataset": "generated", **measure(generated, "default", 500)}, flush=True)
    results = Results("rv1103", ["dataset", "preset"])
    for name, preset, n_features in CASES if data else []:
        row = results.ensure(
            lambda: measure(data_set(data, name).load(), preset, n_features),  # noqa: B023
            dataset=name,
            preset=preset,
        )
        print(row, flush=True)


if __name__ == "__main__":
    main()
