"""Count the instructions of exported C on emulated cores, and read its size from the linker.

Every run's scores are first checked against the specification's.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import hitref
import hitref_export
from benchmarks.archive import DataSet, data_set, parser
from benchmarks.results import Results
from hitref import spec
from hitref.spec.model import Array, Floats
from hitref_conformance.c.costs import count_on_m55, link, linked_footprint
from hitref_conformance.c.emulator import Firmware
from hitref_conformance.c.runners import EmulatedRunner, Sources
from hitref_conformance.c.toolchain import CORES, build_firmware
from hitref_export.c import footprint, instructions, to_c
from hitref_export.c.source import c_type, declarator, initialiser

FEATURES = 1000
FLASH, RAM = 2560, 1024
FLAGS = {"speed": ["-O2"], "size": ["-Os"], "portable": ["-O2", "-DHITREF_PORTABLE"]}
BUILDS = [*product(CORES, ["speed"]), ("cortex-m4", "size"), ("cortex-m4", "portable")]
OTHER_SETS = ("ItalyPowerDemand", "OSULeaf", "BasicMotions")


def direct_tables(model: spec.Model) -> str:
    """The model as it stands, for direct.c."""
    length, branches = model.window.length, model.branches
    assert isinstance(model.head, spec.LinearHead)
    rows, starts = [], np.zeros(3, int)
    for one in branches:
        padded = one.outputs(length) + one.offsets[-1]
        sizes = (one.padding[0], padded, one.outputs(length), one.difference)
        rows.append([*starts, *one.weights.shape, *sizes])
        starts += (one.weights.size, len(one.offsets), len(one.channels))

    def joined(part: Callable[[spec.Branch], Any], dtype: Any = np.int32) -> Array:
        return np.concatenate([np.ravel(part(one)) for one in branches]).astype(dtype)

    arrays = {
        "weights": joined(lambda one: one.weights, np.int8),
        "offsets": joined(lambda one: one.offsets),
        "channels": joined(lambda one: one.channels),
        "depths": joined(lambda one: np.bincount(one.kernel_of, minlength=len(one.weights))),
        "thresholds": joined(lambda one: one.thresholds),
        "head": model.head.weights,
        "biases": model.head.bias,
    }
    settings = {
        "CHANNELS": model.window.channels,
        "LENGTH": length,
        "LONGEST": max(row[7] for row in rows),
        "BRANCHES": len(branches),
        "FEATURES": model.n_features,
        "LABELS": len(model.labels),
    }
    lines = [f"#define {name} {value}" for name, value in settings.items()]
    lines.append(f"typedef {model.precision}_t Sample;")
    lines.append(f"static const Branch branches[] = {{{initialiser(np.array(rows))}}};")
    for name, values in arrays.items():
        declared = f"{c_type(values.dtype)} {declarator(name, values.shape)}"
        lines.append(f"static const {declared} = {{{initialiser(values)}}};")
    return "\n".join(lines)


def check_scores(firmware: Firmware, model: spec.Model, window: Floats) -> None:
    found = firmware.read("scores", np.int32, len(model.labels))
    np.testing.assert_array_equal(found, spec.scores(model, window[None])[0])


def count_window(firmware: Firmware, model: spec.Model, window: Floats, *call: str) -> int:
    firmware.write("samples", spec.quantize(model, window[None]))
    count = firmware.count(*call)
    check_scores(firmware, model, window)
    return count


def count_ours(firmware: Firmware, model: spec.Model, window: Floats) -> int:
    return count_window(firmware, model, window, "model_predict", "samples", "work", "scores")


def on_arm(model: spec.Model, window: Floats, on_m4: int, build: str) -> dict[str, Any]:
    """Beside a Cortex-M4's count, the bound that is stated for it, and a Cortex-M55's count."""
    on_m55 = count_on_m55(model, window, FLAGS[build])
    bound = instructions(model, window[None])
    return {"bound": bound, "cortex_m55": on_m55, "helium_times_fewer": on_m4 / on_m55}


def inference(model: spec.Model, window: Floats, core: str, build: str) -> dict[str, Any]:
    """From integer samples to the label; and apart from that, the quantizer."""
    ours = link(model, core, FLAGS[build], ["series", "samples", "work", "scores"])
    ours.write("series", window.astype(np.float32))
    quantizer = ours.count("model_quantize", "series", "samples")
    count = count_ours(ours, model, window)

    files = {"direct.c": Path(__file__).with_name("direct.c").read_text("ascii")}
    files["direct.h"] = direct_tables(model)
    elf = build_firmware(CORES[core], files, ["direct.c"], FLAGS[build], ["predict"])
    direct = count_window(Firmware(CORES[core], elf), model, window, "predict")
    comparisons = sum(len(b.thresholds) * b.outputs(model.window.length) for b in model.branches)
    return {
        "comparisons": comparisons,
        "instructions": count,
        "quantizer": quantizer,
        "per_comparison": count / comparisons,
        "with_quantizer": (count + quantizer) / comparisons,
        "direct": direct,
        "times_fewer": direct / count,
    } | (on_arm(model, window, count, build) if core == "cortex-m4" and build != "portable" else {})


def streaming(model: spec.Model, window: Floats, core: str, build: str) -> dict[str, Any]:
    """The dearest of a window's last ten pushes, against that window afresh."""
    buffers = ["samples", "work", "scores", "stream", "frame"]
    firmware = link(model, core, FLAGS[build], buffers, streaming=True)
    fresh = count_ours(firmware, model, window)
    firmware.call("model_stream_reset", "stream")
    pushes = []
    for time, frame in enumerate(spec.quantize(model, window[None])[0].T):
        firmware.write("frame", frame)
        if time < model.window.length - 10:
            firmware.call("model_stream_push", "stream", "frame")
        else:
            pushes.append(firmware.count("model_stream_push", "stream", "frame"))
    firmware.write("scores", np.zeros(len(model.labels), np.int32))
    label = firmware.count("model_stream_predict", "stream", "scores")
    check_scores(firmware, model, window)
    push = max(pushes)
    return {
        "fresh": fresh,
        "push": push,
        "label": label,
        "times_fewer": fresh / push,
        "with_label": fresh / (push + label),
    }


def budget(data: DataSet, seed: int) -> dict[str, Any]:
    """The accuracy is that of the C itself, on the Cortex-M4."""
    X, y, X_test, y_test = data.load()
    estimator = hitref.HitRocketClassifier(random_state=seed)
    model = hitref_export.fit_to_budget(
        estimator, X, y, target="c", max_flash=FLASH, max_ram=RAM
    ).model
    found = EmulatedRunner(Sources(model, to_c(model)), "cortex-m4", ["-Os"])(X_test).labels
    row = {
        "precision": model.precision,
        "features": model.n_features,
        "accuracy": float(np.mean(np.array(model.labels)[found] == y_test)),
    }
    sizes = {core: linked_footprint(model, core, X_test[0]) for core in CORES}
    for name, size in {"stated": footprint(model), **sizes}.items():
        row |= {f"{name}_flash": size.flash, f"{name}_ram": size.ram}
    return row


def main(arguments: argparse.Namespace) -> None:
    @cache
    def fitted(name: str, precision: str, streams: bool) -> tuple[spec.Model, Floats]:
        X, y, X_test, _ = data_set(arguments.data, name).load()
        estimator = hitref.HitRocketClassifier(
            n_features=FEATURES, precision=precision, streaming=streams, random_state=0
        )
        return estimator.fit(X, y).model_, X_test[0]

    def measure(kind: Callable[..., Any], name: str, precision: str, *build: str) -> Any:
        return kind(*fitted(name, precision, kind is streaming), *build)

    runs = [("GunPoint", "int8", *build) for build in BUILDS]
    runs += [("GunPoint", "int16", "cortex-m4", "speed")]
    runs += [(name, "int8", "cortex-m4", "speed") for name in OTHER_SETS]
    keys = ("set", "precision", "core", "build")
    for kind in (inference, streaming):
        results = Results(f"embedded_{kind.__name__}", keys)
        for run in runs:
            print(results.ensure(partial(measure, kind, *run), **dict(zip(keys, run, strict=True))))
    results = Results("embedded_smallest", ("set", "seed"))
    for seed in range(arguments.seeds):
        data = data_set(arguments.data, "GunPoint")
        print(results.ensure(partial(budget, data, seed), set=data.name, seed=seed))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=3, help="of the model cut to a budget")
    main(options.parse_args())
