"""Our TFLite file beside what TensorFlow's converter makes of the same model."""

from functools import partial

import numpy as np

import hitref
from benchmarks import archive, literal_tflite, tflite_timing
from benchmarks.results import Results
from benchmarks.speed import processor
from hitref import spec
from hitref_export import ethos, to_tflite
from hitref_export.micro import arena
from hitref_export.tflite import reader

RUNTIMES = {"litert": "litert/xnnpack", "micro": "tflite-micro"}
# A set, and a number of features or a preset.
CASES = {
    "int8": [
        ("GunPoint", 500),
        ("GunPoint", "paper-3k"),
        ("BasicMotions", 1000),
        ("CricketY", 1000),
        ("ScreenType", 1000),
    ],
    "float32": [
        ("GunPoint", 1000),
        ("GunPoint", 10_000),
        ("BasicMotions", 3000),
        ("ScreenType", "paper-3k"),
    ],
}


def fit(data_set, size, precision):
    """The model, its training series and its test series."""
    X, y, Z, _ = data_set.load()
    setting = {"preset" if isinstance(size, str) else "n_features": size}
    classifier = hitref.HitRocketClassifier(precision=precision, random_state=0, **setting)
    return classifier.fit(X, y).model_, X, Z


def on_its_own_scale(artifact, samples):
    """The converter chooses the scale and the zero point of its input."""
    with reader.reading(artifact) as model:
        graph = model.Subgraphs(0)
        chosen = graph.Tensors(graph.Inputs(0)).Quantization()
    steps = np.rint(samples * literal_tflite.INT8_UNIT / chosen.Scale(0)) + chosen.ZeroPoint(0)
    return np.clip(steps, -128, 127).astype(np.int8)


def integers(data_set, size):
    model, X, Z = fit(data_set, size, "int8")
    ours, theirs = to_tflite(model), literal_tflite.convert(model, spec.quantize(model, X))
    samples, wanted = tflite_timing.input_tensors(model, Z), spec.scores(model, Z).argmax(axis=1)
    cases = {"hitref": (ours, samples), "converter": (theirs, on_its_own_scale(theirs, samples))}
    row = {}
    for name, (artifact, tensors) in cases.items():
        compiled = ethos.compile_with_vela(artifact)
        chosen = tflite_timing.labels(artifact, "litert/xnnpack", tensors)
        row |= {
            f"{name}_file_bytes": len(artifact),
            f"{name}_arena_bytes": arena.measure(artifact),
            f"{name}_u55_cpu_operators": compiled.cpu_operators.total(),
            f"{name}_label_agreement": float(np.mean(chosen == wanted)),
        }
    return row | latencies(cases, *RUNTIMES)


def floats(data_set, size):
    model, _, Z = fit(data_set, size, "float32")
    series, wanted = tflite_timing.input_tensors(model, Z), spec.scores(model, Z).argmax(axis=1)
    files = {"hitref": to_tflite(model), "converter": literal_tflite.convert(model)}
    row = {}
    for name, artifact in files.items():
        chosen = tflite_timing.labels(artifact, "litert/xnnpack", series)
        row[f"{name}_file_bytes"] = len(artifact)
        row[f"{name}_label_agreement"] = float(np.mean(chosen == wanted))
    return row | latencies({name: (file, series) for name, file in files.items()}, "litert")


def latencies(cases, *runtimes):
    first = {name: (artifact, tensors[0]) for name, (artifact, tensors) in cases.items()}
    times = {runtime: tflite_timing.microseconds(first, RUNTIMES[runtime]) for runtime in runtimes}
    row = {f"{name}_{runtime}_us": us for runtime in times for name, us in times[runtime].items()}
    return {**row, "processor": processor()}


def main():
    data = archive.parser(__doc__).parse_args().data
    for precision, measure in (("int8", integers), ("float32", floats)):
        results = Results(f"converter_{precision}", ["set", "features"])
        for name, size in CASES[precision]:
            one = partial(measure, archive.data_set(data, name), size)
            print(results.ensure(one, set=name, features=size), flush=True)


if __name__ == "__main__":
    main()
