"""Compile a file from `hitref export --target rv1103` with rknn-toolkit2, and simulate it.

Run this in the toolkit's own environment; it needs nothing of hitref. It prints where each
operator was placed, as JSON, and exits with 1 unless all are on the NPU.
"""

import argparse
import contextlib
import json
import os
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import onnx

# The rows of the compiler's table of layers: number, operator, type, processor.
LAYER = re.compile(r"^D RKNN: \S+ \d+ +(\w+) +\w+ +(CPU|NPU) ", re.MULTILINE)
# The compiler reports a register that overflows, and then goes on to write the file.
ERROR = re.compile(r"^E RKNN: \S+ (.*)", re.MULTILINE)


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "model", type=Path, help="the ONNX file; MODEL.rknn and MODEL.log go beside it"
    )
    parser.add_argument("--series", type=Path, help="a .npy file of raw series to simulate")
    parser.add_argument("--labels", type=Path, help="where to write their labels, one a line")
    arguments = parser.parse_args()
    if bool(arguments.series) != bool(arguments.labels):
        parser.error("--series and --labels go together")
    for path in filter(None, (arguments.model, arguments.series)):
        if not path.is_file():
            parser.error(f"{path} is not a file")
    return arguments


def read_metadata(path):
    with contextlib.suppress(Exception):  # whatever is wrong with the file, the way out is one
        entries = {entry.key: entry.value for entry in onnx.load(path).metadata_props}
        if (about := json.loads(entries["hitref"]))["target"] == "rv1103":
            return about
    sys.exit(f"{path} is not a file from hitref export --target rv1103")


def npu_inputs(series, window):
    """The samples of the specification, negated: (series, channel, 1, time)."""
    offset, scale = (np.float32(window[name])[:, None] for name in ("offset", "scale"))
    shape = (len(offset), window["length"])
    if shape not in (series.shape[1:], (1, *series.shape[1:])) or np.isnan(series).any():
        sys.exit(f"the series must be whole windows of shape {shape}; use hitref.spec.to_window")
    scaled = (series.astype(np.float32).reshape(-1, *shape) - offset) * scale
    return -np.clip(np.rint(scaled), -128, 127)[:, :, None]


@contextlib.contextmanager
def output_to(log):
    """The compiler prints from C, so the descriptors themselves are redirected."""
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with log.open("wb") as file:
        for descriptor in saved:
            os.dup2(file.fileno(), descriptor)
        try:
            yield
        finally:
            sys.stdout.flush()
            for descriptor, original in saved.items():
                os.dup2(original, descriptor)


def build(model, window):
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # the toolkit runs onnxruntime
    from rknn.api import RKNN

    rknn = RKNN(verbose=True)  # only then does it list the layers
    shape = [1, len(window["offset"]), 1, window["length"]]
    failed = (
        rknn.config(target_platform="rv1103")
        # The chip has no floating point, so the graph is cut after the offset and the scale.
        or rknn.load_onnx(str(model), inputs=["npu_input"], input_size_list=[shape])
        or rknn.build(do_quantization=False)  # the file has its scales: no calibration
        or rknn.export_rknn(str(model.with_suffix(".rknn")))
        or rknn.init_runtime()  # without a target, this is the simulator
    )
    if failed:
        raise ValueError(f"a step returned {failed}")
    return rknn


def main():
    arguments = parse_arguments()
    model = arguments.model.resolve()
    about, log = read_metadata(model), model.with_suffix(".log")
    if arguments.series and not about["labels"]:
        sys.exit(f"{model} has no head, so it gives no labels; leave out --series")
    inputs = npu_inputs(np.load(arguments.series), about["window"]) if arguments.series else []
    try:
        # The toolkit leaves its intermediate graphs in the working folder.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), output_to(log):
            rknn = build(model, about["window"])
            scores = [rknn.inference([one[None]], data_format="nchw")[0] for one in inputs]
    except ValueError as error:
        sys.exit(f"rknn-toolkit2 failed ({str(error).strip().splitlines()[-1]}); see {log}")
    if arguments.labels:
        lines = (f"{about['labels'][row.argmax()]}\n" for row in scores)
        arguments.labels.write_text("".join(lines), "utf-8")

    text = log.read_text(errors="replace")
    report = {"npu": Counter(), "cpu": Counter(), "errors": sorted(set(ERROR.findall(text)))}
    for operator, processor in LAYER.findall(text):
        if operator not in ("InputOperator", "OutputOperator"):  # they only hand over buffers
            report[processor.lower()][operator] += 1
    print(json.dumps(report))
    sys.exit(1 if report["cpu"] or report["errors"] or not report["npu"] else 0)


if __name__ == "__main__":
    main()
