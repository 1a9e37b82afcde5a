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
    parser.add_argument("--outputs", type=Path, help="a .npz file for the graph's outputs, by name")
    arguments = parser.parse_args()
    if bool(arguments.series) != bool(arguments.labels or arguments.outputs):
        parser.error("--series goes together with --labels or --outputs")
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


def build(model, window, outputs):
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # the toolkit runs onnxruntime
    from rknn.api import RKNN

    rknn = RKNN(verbose=True)  # only then does it list the layers
    shape = [1, len(window["offset"]), 1, window["length"]]
    failed = (
        rknn.config(target_platform="rv1103")
        # The chip has no floating point, so the graph is cut after the offset and the scale.
        or rknn.load_onnx(str(model), ["npu_input"], [shape], outputs=outputs)
        or rknn.build(do_quantization=False)  # the file has its scales: no calibration
        or rknn.export_rknn(str(model.with_suffix(".rknn")))
        or rknn.init_runtime()  # without a target, this is the simulator
    )
    if failed:
        raise ValueError(f"a step returned {failed}")
    return rknn


def npu_outputs(about):
    """A regression's graph is cut before its pieces are summed."""
    if "regression" not in about:
        return about["outputs"]
    return ["npu_output", *(name for name in about["outputs"] if name == "features")]


def answers(outputs, about):
    """A line of text for each series: its label, or its values."""
    labels = about["labels"]
    if regression := about.get("regression"):
        pieces = np.rint(outputs["npu_output"] / about["step"]).reshape(-1, len(labels), 257)
        scores = (pieces.sum(axis=2, dtype=float) + 128) * about["step"]
        values = regression["offset"] + regression["scale"] * scores
        return [",".join(map(str, row)) for row in values]
    chosen = outputs["scores"].argmax(axis=1)
    if "known" in outputs:
        chosen = np.where(outputs["known"][:, 0] > 0, chosen, len(labels))
        among_numbers = min(labels) - 1 if -1 in labels else -1
        labels = [*labels, "unknown" if isinstance(labels[0], str) else among_numbers]
    return [labels[index] for index in chosen]


def main():
    arguments = parse_arguments()
    model = arguments.model.resolve()
    about, log = read_metadata(model), model.with_suffix(".log")
    if arguments.labels and not about["labels"]:
        sys.exit(f"{model} has no head, so it gives no labels; use --outputs")
    names = npu_outputs(about)
    inputs = npu_inputs(np.load(arguments.series), about["window"]) if arguments.series else []
    try:
        # The toolkit leaves its intermediate graphs in the working folder.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), output_to(log):
            rknn = build(model, about["window"], names)
            rows = [rknn.inference([one[None]], data_format="nchw") for one in inputs]
    except ValueError as error:
        sys.exit(f"rknn-toolkit2 failed ({str(error).strip().splitlines()[-1]}); see {log}")
    outputs = {name: np.array([row[i].ravel() for row in rows]) for i, name in enumerate(names)}
    if arguments.outputs:
        np.savez(arguments.outputs, **outputs)
    if arguments.labels:
        arguments.labels.write_text("".join(f"{x}\n" for x in answers(outputs, about)), "utf-8")

    text = log.read_text(errors="replace")
    report = {"npu": Counter(), "cpu": Counter(), "errors": sorted(set(ERROR.findall(text)))}
    for operator, processor in LAYER.findall(text):
        if operator not in ("InputOperator", "OutputOperator"):  # they only hand over buffers
            report[processor.lower()][operator] += 1
    print(json.dumps(report))
    sys.exit(1 if report["cpu"] or report["errors"] or not report["npu"] else 0)


if __name__ == "__main__":
    main()
