"""Time our ONNX graph at batch 1 beside the literal one, on one thread of onnxruntime."""

import time

import numpy as np

import hitref
from benchmarks import literal_onnx
from benchmarks.archive import data_set, parser
from benchmarks.results import Results
from hitref_export import to_onnx
from hitref_export.runtimes import import_onnxruntime

SETS = ("ItalyPowerDemand", "GunPoint", "FordB", "ACSF1", "BasicMotions")
PLANS = (("default", 10_000), ("default", 1_000), ("paper-3k", None))
TRAINING_SERIES = 40  # they choose the thresholds, and leave the graph's shape as it is
ROUNDS, CALLS = 6, 3


def session(artifact):
    onnxruntime = import_onnxruntime()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(artifact, options, providers=["CPUExecutionProvider"])


def measure(data, preset, n_features):
    X, y = hitref.read_dataset(data.path("TRAIN"))
    some = np.linspace(0, len(X) - 1, TRAINING_SERIES).astype(int)
    classifier = hitref.HitRocketClassifier(preset, n_features, smoothing=False, random_state=0)
    model = classifier.fit(X[some], y[some]).model_
    feed = {"series": hitref.spec.to_window(model.window, X[:1])}
    files = {"ours": to_onnx(model).SerializeToString(), "literal": literal_onnx.convert(model)}
    sessions = {name: session(artifact) for name, artifact in files.items()}
    best = dict.fromkeys(sessions, np.inf)
    for name in [name for name in sessions for _ in range(CALLS)] * ROUNDS:
        start = time.thread_time()
        sessions[name].run(None, feed)
        best[name] = min(best[name], time.thread_time() - start)
    expected = hitref.spec.scores(model, X[:1])
    for each in sessions.values():  # a graph that computed something else would be no peer
        np.testing.assert_allclose(each.run(None, feed)[1], expected, atol=1e-3)
    return {
        "length": model.window.length,
        "ours_ms": 1000 * best["ours"],
        "literal_ms": 1000 * best["literal"],
        "speed_up": best["literal"] / best["ours"],
        "ours_bytes": len(files["ours"]),
        "literal_bytes": len(files["literal"]),
    }


def main():
    data = parser(__doc__).parse_args().data
    results = Results("onnx_latency", ["dataset", "preset", "features"])
    for name in SETS:
        for preset, n_features in PLANS:
            row = results.ensure(
                lambda: measure(data_set(data, name), preset, n_features),  # noqa: B023
                dataset=name,
                preset=preset,
                features=n_features or "",
            )
            print(*row.values(), flush=True)
    ratios = np.array([float(row["speed_up"]) for row in results.rows])
    print(f"speed-up: least {ratios.min():.2f}, geometric mean {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main()
