"""Compile an `npu` file for Canaan's K230 with nncase, and run its simulator.

Usage: k230.py MODEL.onnx INPUTS.npz OUTPUTS.npz, in the toolchains' environment. The model starts
at `npu_input`. The last line printed says where the operators were placed, as JSON.
"""

import json
import os
import re
import sys
from collections import Counter
from pathlib import Path

import nncase
import nncase_kpu
import numpy as np

ONLY_RESHAPES = ("Reshape", "Squeeze", "Unsqueeze")


def compile_model(model, training, dump):
    options = nncase.CompileOptions()
    options.target, options.dump_ir, options.dump_asm, options.dump_dir = "k230", True, False, dump
    compiler = nncase.Compiler(options)
    compiler.import_onnx(model.read_bytes(), nncase.ImportOptions())
    # nncase ignores the file's scales, and takes its own from the ranges that calibration shows it.
    # Series that swing between the ends of int8 make those the same.
    swings = np.random.default_rng(0).choice(np.float32([-128, 127]) / 256, training[:2].shape)
    calibration = [one[None] for one in (*swings, *training)]
    ranges = nncase.PTQTensorOptions()
    ranges.samples_count, ranges.calibrate_method = len(calibration), "NoClip"
    ranges.set_tensor_data([calibration])
    compiler.use_ptq(ranges)
    compiler.compile()
    return compiler.gencode_tobytes()


def placement(dump):
    """In the compiler's listing, `main` calls a %function for what the KPU runs."""
    (listing,) = Path(dump).glob("*/*_Fusion/main/End_main.il")
    calls = re.findall(r"^  %\d+ = (%?[A-Za-z]\w*)\(", listing.read_text(), re.MULTILINE)
    on_cpu = [call for call in calls if call[0] != "%" and call not in ONLY_RESHAPES]
    return {"npu": Counter(call for call in calls if call[0] == "%"), "cpu": Counter(on_cpu)}


def main():
    model, inputs, outputs = Path(sys.argv[1]), np.load(sys.argv[2]), sys.argv[3]
    os.environ["PATH"] += os.pathsep + str(Path(nncase_kpu.__file__).parents[1])  # the simulator
    dump = str(model.with_name("dump"))
    simulator = nncase.Simulator()
    simulator.load_model(compiled := compile_model(model, inputs["training"], dump))
    rows = []
    for one in inputs["test"]:
        simulator.set_input_tensor(0, nncase.RuntimeTensor.from_numpy(one[None]))
        simulator.run()
        rows.append([simulator.get_output_tensor(index).to_numpy().ravel() for index in (0, 1)])
    np.savez(outputs, scores=[row[0] for row in rows], features=[row[1] for row in rows])
    print(json.dumps(placement(dump) | {"bytes": len(compiled)}))


if __name__ == "__main__":
    main()
