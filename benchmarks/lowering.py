"""What each way of lowering a model to TFLite costs, on each runtime. All give equal features."""

import math
from dataclasses import replace
from functools import cache, partial

import hitref
from benchmarks import archive, tflite_timing
from benchmarks.results import Results
from benchmarks.speed import processor
from hitref_export import ethos, tflite
from hitref_export.micro import arena
from hitref_export.targets import Options
from hitref_export.tflite import reader

MODELS = {
    "int8 default": ("GunPoint", {"precision": "int8", "n_features": 1000}),
    "int8 paper-3k": ("GunPoint", {"precision": "int8", "preset": "paper-3k"}),
    "int8 long": ("Rock", {"precision": "int8", "n_features": 1000}),
    "int8 random": ("GunPoint", {"precision": "int8", "n_features": 1000, "spacing": "random"}),
    "float32 default": ("GunPoint", {"n_features": 3000}),
    "float32 paper-3k": ("GunPoint", {"preset": "paper-3k"}),
}


def forms(model, irregular):
    """The file of each form, by name. Those named after a target are the ones that it writes."""

    def write(style, fold_from=math.inf, **changes):
        return tflite.write(model, "tflite", Options(), replace(style, **changes), fold_from)

    micro = tflite.micro_style(model)
    found = {"tflite-micro": write(micro), "whole branches": write(micro, most_values=None)}
    if model.precision == "float32":
        whole = tflite.style_for(model)
        found["tflite"] = write(whole)
        found["repeated kernels"] = write(whole, thresholds="repeated")
        found["depthwise thresholds"] = write(whole, depthwise_price=0)
        return found
    found["prefer size"] = write(tflite.micro_style(model, "size"))
    found["prefer speed"] = write(tflite.micro_style(model, "speed"))
    found["ethos-u"] = write(micro, ethos.FOLD_FROM)
    found["ethos-u, not unrolled"] = write(micro, ethos.FOLD_FROM, unrolled_from=None)
    if irregular:
        found["dense kernels"] = write(micro, taps="dense")
    return found


def share_of_1x1(artifact):
    """Of the convolutions' multiply-adds: those that need no fetching of taps."""
    steps = [step for step in reader.steps(artifact) if step.name.endswith("CONV_2D")]
    plain = [s for s in steps if s.name == "CONV_2D" and [*s.inputs.values()][1][1:3] == (1, 1)]
    return sum(step.multiply_adds for step in plain) / sum(step.multiply_adds for step in steps)


@cache
def costs(artifact, precision):
    row = {
        "operators": reader.operators(artifact).total(),
        "file_bytes": len(artifact),
        "arena_bytes": arena.measure(artifact),
        "multiply_adds": reader.multiply_adds(artifact),
        "share_of_1x1": round(share_of_1x1(artifact), 3),
    }
    if precision != "float32":
        compiled = ethos.compile_with_vela(artifact)
        row["u55_cpu_operators"] = compiled.cpu_operators.total()
        row["u55_estimated_cycles"] = compiled.cycles
        row["u55_estimated_sram_bytes"] = compiled.memory["sram"]
        row["u55_file_bytes"] = len(compiled.artifact)
    return row


def main():
    data = archive.parser(__doc__).parse_args().data
    results = Results("lowering", ["model", "form"])
    for name, (data_set, settings) in MODELS.items():
        X, y, *_ = archive.data_set(data, data_set).load()
        model = hitref.HitRocketClassifier(random_state=0, **settings).fit(X, y).model_
        files, (tensor,) = (
            forms(model, "spacing" in settings),
            tflite_timing.input_tensors(model, X[:1]),
        )
        if all(results.select(model=name, form=form) for form in files):
            continue
        cases = {form: (artifact, tensor) for form, artifact in files.items()}
        micro, litert = (
            tflite_timing.microseconds(cases, r) for r in ("tflite-micro", "litert/xnnpack")
        )
        for form, artifact in files.items():
            times = {"micro_us": micro[form], "litert_us": litert[form]}
            measure = partial(
                dict, costs(artifact, model.precision), **times, processor=processor()
            )
            print(results.ensure(measure, model=name, form=form), flush=True)


if __name__ == "__main__":
    main()
