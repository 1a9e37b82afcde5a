"""Integer models of many sets: their placement by Vela, and their features on TFLite-Micro.

Also GunPoint at 500 features: the size, arena and accuracy of its TFLite-Micro bundle.
"""

from functools import cache, partial

import numpy as np

import hitref
from benchmarks import archive, tflite_timing
from benchmarks.results import Results
from hitref import spec
from hitref_conformance.rule import compare, expected_outputs
from hitref_export import ethos, micro, runtimes
from hitref_export.micro import arena
from hitref_export.targets import Options

load = cache(archive.DataSet.load)


def fit(data_set, precision, n_features, seed=0):
    X, y, *_ = load(data_set)
    settings = {"precision": precision, "n_features": n_features, "random_state": seed}
    return hitref.HitRocketClassifier(**settings).fit(X, y).model_


def deploy(data_set, precision, most_series):
    model = fit(data_set, precision, 1000)
    series = spec.to_window(model.window, load(data_set)[2])
    series = series[np.linspace(0, len(series) - 1, min(most_series, len(series)), dtype=int)]
    expected = expected_outputs(model, series)
    bundled, for_vela = micro.write(model, Options()), ethos.write(model, Options(True))
    # Vela's input is another graph than the bundle's, so both are run.
    runs = [runtimes.load(one, model.window, "tflite-micro")(series) for one in (bundled, for_vela)]
    compiled = ethos.compile_with_vela(ethos.write(model, Options()), "ethos-u55-128")
    return {
        "length": model.window.length,
        "channels": model.window.channels,
        "series_compared": len(series),
        "features_differing": sum(int((run.features != expected.features).sum()) for run in runs),
        "conforms": not any(compare(model, expected, run) for run in runs),
        "file_bytes": len(bundled),
        "arena_bytes": arena.measure(bundled),
        "arena_estimate_bytes": arena.estimate(bundled),
        "u55_cpu_operators": compiled.cpu_operators.total(),
        "u55_estimated_cycles": compiled.cycles,
        "u55_estimated_sram_bytes": compiled.memory["sram"],
        "u55_file_bytes": len(compiled.artifact),
    }


def small(data_set, seed):
    model, (*_, X, y) = fit(data_set, "int8", 500, seed), load(data_set)
    bundled = micro.write(model, Options())
    chosen = tflite_timing.labels(bundled, "tflite-micro", tflite_timing.input_tensors(model, X))
    return {
        "file_bytes": len(bundled),
        "arena_bytes": arena.measure(bundled),
        "accuracy": float(np.mean(np.array(model.labels)[chosen] == y)),
    }


def main():
    parser = archive.parser(__doc__)
    parser.add_argument("--series", type=int, default=4, help="the most test series of a set")
    parser.add_argument("--every", type=int, default=4, help="take one set in so many")
    arguments = parser.parse_args()
    gun_point, results = archive.data_set(arguments.data, "GunPoint"), Results("edge_500", ["seed"])
    for seed in range(10):
        print(results.ensure(partial(small, gun_point, seed), seed=seed), flush=True)
    results = Results("edge", ["set", "precision"])
    sets = [one for name in ("ucr", "uea") for one in archive.data_sets(arguments.data, name)]
    for one in sets[:: arguments.every]:
        for precision in ("int8", "int16"):
            measure = partial(deploy, one, precision, arguments.series)
            print(results.ensure(measure, set=one.name, precision=precision), flush=True)
        load.cache_clear()
    failed = [r for r in results.rows if r["conforms"] != "True" or r["u55_cpu_operators"] != "0"]
    print(f"{len(results.rows) - len(failed)} of {len(results.rows)} are exact and wholly placed")
    return bool(failed)


if __name__ == "__main__":
    raise SystemExit(main())
