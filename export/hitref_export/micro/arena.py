"""The working memory that TFLite-Micro needs for a file."""

import math
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from hitref.spec import Model
from hitref_export.micro import fused
from hitref_export.refusal import Unsupported
from hitref_export.tflite import reader
from hitref_export.tflite.schema import schema

VALUE_BYTES = {schema.TensorType.INT8: 1, schema.TensorType.INT16: 2}
# What the interpreter keeps on a 64-bit host, rounded up.
BASE, PER_TENSOR, PER_OPERATOR, PER_CHANNEL, PLANNING_PER_TENSOR = 2048, 24, 230, 8, 140
FRAGMENTATION = 1.5
PER_SCRATCH = 96  # to request, plan and find one scratch buffer


@dataclass(frozen=True)
class Arena:
    size: int
    measured: bool  # otherwise it is an estimate, meant to be too large


def arena_of(artifact: bytes, model: Model | None = None) -> Arena:
    """Measured on the real interpreter, which is published only for Linux; elsewhere, estimated.

    A fused graph does not say what its operator needs, so it takes its `model` too.
    """
    held = fused.working_bytes(model) if model and fused.is_fused(artifact) else 0
    if not find_spec("tflite_micro"):
        return Arena(estimate(artifact) + held, measured=False)
    return Arena(measure(fused.stand_in(artifact, held) if held else artifact), measured=True)


def measure(artifact: bytes) -> int:
    command = [sys.executable, "-P", str(Path(__file__).with_name("probe.py"))]
    run = subprocess.run(command, input=artifact, capture_output=True)
    said = [*filter(None, run.stderr.decode(errors="replace").splitlines())] or ["no message"]
    if run.returncode:
        raise OSError(f"the tflite-micro package does not run ({said[-1]}); install it again")
    if not (size := int(run.stdout)):
        way_out = "export the model again, with --target tflite-micro"
        if re.search("arena|memory|buffer", said[0], re.IGNORECASE):
            way_out = "train with fewer features (--features) or on shorter series"
        raise Unsupported(f"TFLite-Micro cannot load it in up to 1 GB ({said[0]}); {way_out}")
    return size


def estimate(artifact: bytes) -> int:
    """The interpreter's bookkeeping, and the most that is alive at any one operator."""
    steps = reader.steps(artifact)
    with reader.reading(artifact) as model:
        graph = model.Subgraphs(0)
        tensors, series = graph.TensorsLength(), graph.Inputs(0)
        value_bytes = VALUE_BYTES.get(graph.Tensors(series).Type(), 4)
        last_use = {index: at for at, step in enumerate(steps) for index in step.inputs}
        last_use |= dict.fromkeys(graph.OutputsAsNumpy().tolist(), len(steps))
    alive, peak, channels = {series: steps[0].inputs[series]}, 0, 0
    for at, step in enumerate(steps):
        alive |= step.outputs
        peak = max(peak, sum(math.prod(shape) * value_bytes + 15 for shape in alive.values()))
        alive = {index: shape for index, shape in alive.items() if last_use.get(index, 0) > at}
        channels += sum(shape[-1] for shape in step.outputs.values() if "CONV" in step.name)
    kept = BASE + PER_TENSOR * tensors + PER_OPERATOR * len(steps) + PER_CHANNEL * channels
    return 16 * math.ceil((kept + max(FRAGMENTATION * peak, PLANNING_PER_TENSOR * tensors)) / 16)


def esp_nn_scratch(artifact: bytes) -> int:
    """What ESP-NN's int8 kernels for the ESP32-S3 add to the arena, at most.

    Each buffer lives only as long as its operator runs, so they can all share one place.
    """
    sizes = [size for step in reader.steps(artifact) if (size := scratch_of(step))]
    return rounded_up(max(sizes, default=0) + PER_SCRATCH * len(sizes), 16)


def scratch_of(step: reader.Call) -> int:
    """A bound on what ESP-NN 1.2 asks for: aligned copies of the weights and of the input."""
    if step.name == "SOFTMAX":
        return 4 * next(iter(step.inputs.values()))[-1]
    if "CONV_2D" not in step.name:
        return 0
    (*_, length, channels), (_, _, taps, _), _ = step.inputs.values()
    *_, outputs, kernels = next(iter(step.outputs.values()))
    eights = rounded_up(channels, 8)
    if step.name == "DEPTHWISE_CONV_2D":  # it works on 16-bit copies
        return (2 * taps + outputs + 12) * rounded_up(kernels, 8) + 2 * length * eights + 64
    if taps == 1:
        return eights * (length * (channels != eights) + kernels + 16) + 64
    weights = kernels * (taps * rounded_up(channels, 16) + rounded_up(taps * channels, 16) + 4)
    padded = (2 * length + (step.dilation + 1) * (taps - 1)) * channels if outputs == length else 0
    return weights + padded + 64


def rounded_up(count: int, multiple: int) -> int:
    return count + -count % multiple
