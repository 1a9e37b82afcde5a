"""Score and count a trained network in integers, step for step as network.c runs it.

Weights are bytes. A convolution's activations run from 0 to 127. Those of the GRU and of attention
have 16 bits, 8 of them after the point.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks.peers.core import costs, table
from benchmarks.peers.networks import HEADS, Encoder, Recurrent, Shape, positions, trained
from benchmarks.people import Third
from hitref.spec.model import Array, Floats

CLIP = 6.0  # the input's range, in standard deviations
ONE = 256
POINTWISE = Shape(1)
RANGES = {"BYTE": (0, 127), "LINEAR": (-32768, 32767), "RELU": (0, 32767)}
TANH = torch.round(ONE * torch.tanh((torch.arange(-128, 128) + 0.5) / 32)).long()
EXP = torch.round(255 * torch.exp(-torch.arange(100) / 16)).long()


def measure(third: Third, counted: bool, kind: str, width: int, **training: Any) -> Any:
    mean, deviation = (f(third.X, axis=(0, 2))[:, None] for f in (np.mean, np.std))
    seen, new = (((X - mean) / deviation).clip(-CLIP, CLIP) for X in (third.X, third.X_new))
    network = trained(kind, width, seen, third.y, **training)
    in_float = float(np.mean(network(torch.tensor(new)).argmax(dim=1).numpy() == third.y_new))
    samples = np.rint(new * 127 / CLIP)
    samples = np.pad(samples, ((0, 0), (0, -new.shape[1] % 4), (0, 0)))
    labels, tables = quantized(network, seen, samples)
    row = {"accuracy": float(np.mean(labels == third.y_new)), "float_accuracy": in_float}
    by_time = samples.transpose(0, 2, 1).astype(np.int16, order="C")
    return row | (costs("network.c", {"tables.h": tables}, by_time, labels) if counted else {})


class Layer:
    """Weights (filter, channel, tap) and biases, for activations of these two units."""

    def __init__(
        self, weights: Tensor, biases: Tensor, units: tuple[float, float], shape: Shape, kind: str
    ) -> None:
        weights = nn.functional.pad(weights.double(), (0, 0, 0, -weights.shape[1] % 4))
        steps = weights.abs().amax(dim=(1, 2)) / 127
        self.weights, self.shape, self.kind = (
            torch.round(weights / steps[:, None, None]),
            shape,
            kind,
        )
        self.biases = torch.round(biases / (steps * units[0]))
        self.multipliers = torch.round(2**16 * steps * units[0] / units[1])

    def __call__(self, x: Tensor) -> Tensor:
        """x: integers (series, channel, time)."""
        _, stride, dilation, residual = self.shape
        sums = nn.functional.conv1d(x.double(), self.weights, self.biases, stride, 0, dilation)
        low, high = RANGES[self.kind]
        y = torch.floor(sums * self.multipliers[:, None] / 2**16 + 0.5).clamp(min=low).long()
        y = (y + x[..., -y.shape[2] :] if residual else y).clamp(max=high)
        self.outputs = max(1, y.shape[2] // 2 * 2)
        return y[..., : self.outputs]

    def source(self, name: str) -> str:
        """Once it has been called, and so knows its length."""
        (filters, inputs, taps), (_, stride, dilation, residual) = self.weights.shape, self.shape
        stored = self.weights.numpy().reshape(-1, 2, inputs // 4, 4, taps).transpose(0, 4, 2, 1, 3)
        sizes = (inputs, filters, taps, dilation, stride, self.outputs, int(residual), self.kind)
        return (
            table("int8_t", f"{name}_weights", stored[..., [0, 2, 1, 3]].astype(int))
            + table("int32_t", f"{name}_biases", self.biases.long().numpy())
            + table("int32_t", f"{name}_multipliers", self.multipliers.long().numpy())
            + f"static const Layer {name} = {{{name}_weights, {name}_biases, {name}_multipliers, "
            + f"{', '.join(map(str, sizes))}}};\n"
        )


def pointwise(
    weights: Tensor, biases: Tensor, unit: float = 1 / ONE, kind: str = "LINEAR"
) -> Layer:
    return Layer(weights[..., None], biases, (unit, 1 / ONE), POINTWISE, kind)


def gain_and_shift(norm: Any) -> tuple[Tensor, Tensor]:
    gain = norm.weight / torch.sqrt(norm.running_var + norm.eps)
    return gain, norm.bias - norm.running_mean * gain


def after_norm(norm: Any, linear: Any) -> tuple[Tensor, Tensor]:
    gain, shift = gain_and_shift(norm)
    return linear.weight * gain, linear.bias + linear.weight @ shift


def quantized(network: Any, seen: Floats, samples: Floats) -> tuple[Array, str]:
    """The labels that network.c gives for these integer samples, and its tables."""
    activations, peaks = torch.tensor(seen), []
    for block in network.blocks:
        activations = block(activations)
        peaks.append(float(np.quantile(activations.numpy(), 0.9999)))
    if network.blocks[-1].shape.residual:  # what is added must share one scale
        peaks = [max(peaks)] * len(peaks)
    x, unit, largest = torch.tensor(samples).long(), CLIP / 127, 0
    text = f"int16_t samples[{samples[0].size}] __attribute__((aligned(4)));\n"
    for n, (block, peak) in enumerate(zip(network.blocks, peaks, strict=True)):
        gain, shift = gain_and_shift(block.norm)
        weights = block.conv.weight * gain[:, None, None]
        layer = Layer(weights, shift, (unit, peak / 127), block.shape, "BYTE")
        x, unit = layer(x), peak / 127
        text, largest = text + layer.source(f"BLOCK{n}"), max(largest, x[0].numel())
    names = ", ".join(f"BLOCK{n}" for n in range(len(peaks)))
    text += f"static const Layer blocks[] = {{{names}}};\n"
    if mix := {Recurrent: recur, Encoder: attend}.get(type(network.mixer)):
        (x, more), unit = mix(network.mixer, x, unit), 1 / ONE
        text += more

    dense = network.dense[1]
    step = float(dense.weight.abs().max()) / 127
    weights = torch.round(dense.weight / step).long()
    biases = torch.round(dense.bias * x.shape[2] / (step * unit)).long()
    text += table("int8_t", "dense", weights.numpy())
    text += table("int32_t", "dense_biases", biases.numpy())
    sizes = {"BLOCKS": len(peaks), "LARGEST": largest, "WIDTH": x.shape[1], "STEPS": x.shape[2]}
    sizes |= {"LABELS": len(biases), "HEADS": HEADS}
    text += "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    return (x.sum(dim=2) @ weights.T + biases).argmax(dim=1).numpy(), text


def tanh(x: Tensor) -> Tensor:
    return TANH[(x >> 3).clamp(-128, 127) + 128]


def recur(gru: Any, x: Tensor, unit: float) -> tuple[Tensor, str]:
    inputs = pointwise(gru.weight_ih_l0, gru.bias_ih_l0, unit)
    hidden = pointwise(gru.weight_hh_l0, gru.bias_hh_l0)
    states = [torch.zeros_like(x[..., :1])]
    for given in inputs(x).split(1, dim=2):
        new, old = given.chunk(3, dim=1), hidden(states[-1]).chunk(3, dim=1)
        reset, keep = (tanh(new[gate] + old[gate] >> 1) + ONE >> 1 for gate in (0, 1))
        proposed = tanh(new[2] + (reset * old[2] >> 8))
        states.append(proposed + (keep * (states[-1] - proposed) >> 8))
    text = "#define GRU\n" + inputs.source("INPUTS") + hidden.source("HIDDEN")
    return torch.cat(states[1:], dim=2), text + table("int16_t", "tanhs", TANH.numpy())


def attend(encoder: Any, x: Tensor, unit: float) -> tuple[Tensor, str]:
    count, width, steps = x.shape
    places, gain = torch.round(ONE * positions(steps, width)).long(), round(ONE * ONE * unit)
    weights, biases = after_norm(encoder.first, encoder.project)
    scale = torch.where(torch.arange(3 * width) < width, (width / HEADS) ** -0.5, 1)
    layers = {
        "PROJECT": pointwise(weights * scale[:, None], biases * scale),
        "MERGE": pointwise(encoder.merge.weight, encoder.merge.bias),
        "WIDEN": pointwise(*after_norm(encoder.second, encoder.widen), kind="RELU"),
        "NARROW": pointwise(encoder.narrow.weight, encoder.narrow.bias),
    }
    x = (x * gain >> 8) + places.T
    queries, keys, values = layers["PROJECT"](x).view(count, 3, HEADS, -1, steps).unbind(dim=1)
    scores = queries.transpose(2, 3) @ keys
    odds = EXP[(scores.amax(dim=3, keepdim=True) - scores >> 12).clamp(max=len(EXP) - 1)]
    sums = values @ odds.transpose(2, 3)
    x = x + layers["MERGE"](sums.div(odds.sum(3)[:, :, None], rounding_mode="trunc").flatten(1, 2))
    x = x + layers["NARROW"](layers["WIDEN"](x))
    text = "".join(layer.source(name) for name, layer in layers.items())
    text += table("int8_t", "places", places.numpy()) + table("uint8_t", "exps", EXP.numpy())
    return x, text + f"#define ATTENTION\n#define GAIN {gain}\n"
