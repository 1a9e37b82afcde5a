"""Optimise a `tflite` file with XMOS's xcore-opt, and run it on XMOS's host interpreter.

Usage: xmos.py MODEL.tflite INPUTS.npz OUTPUTS.npz, in the toolchains' environment. The last line
printed says which operators got XMOS's own kernels ("npu") and which did not ("cpu"), as JSON.
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import tflite
from xmos_ai_tools.xinterpreters import TFLMHostInterpreter


def placement(optimised):
    model = tflite.Model.GetRootAs(optimised.read_bytes())
    graph, placed = model.Subgraphs(0), {"npu": Counter(), "cpu": Counter()}
    for index in range(graph.OperatorsLength()):
        code = model.OperatorCodes(graph.Operators(index).OpcodeIndex())
        if code.CustomCode():
            placed["npu"][code.CustomCode().decode()] += 1
        else:
            placed["cpu"][tflite.opcode2name(code.BuiltinCode())] += 1
    return placed


def main():
    model, inputs, outputs = Path(sys.argv[1]), np.load(sys.argv[2]), sys.argv[3]
    optimised = model.with_name("optimised.tflite")
    subprocess.run(
        [Path(sys.executable).with_name("xcore-opt"), "-o", optimised, model], check=True
    )
    rows = []
    with TFLMHostInterpreter() as interpreter:
        interpreter.set_model(model_path=str(optimised), secondary_memory=False, flash=False)
        source, results = interpreter.get_input_details()[0], interpreter.get_output_details()
        for one in inputs["test"]:
            interpreter.set_tensor(source["index"], np.ascontiguousarray(one[None]))
            interpreter.invoke()
            rows.append([interpreter.get_tensor(each["index"]).ravel() for each in results])
    np.savez(outputs, scores=[row[0] for row in rows], features=[row[1] for row in rows])
    print(json.dumps(placement(optimised) | {"bytes": optimised.stat().st_size}))


if __name__ == "__main__":
    main()
