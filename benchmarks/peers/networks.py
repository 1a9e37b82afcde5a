"""A small convolutional network, a TCN and a GRU, trained in PyTorch.

The first two are then quantized to int8, and scored and counted as that. The GRU is scored in
float32 and is not compiled: its costs are lower bounds.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from benchmarks.peers.core import costs, table
from benchmarks.people import Third
from hitref.spec.model import Array, Floats

WIDTHS = {"cnn": (8, 16, 32), "tcn": (8, 16), "gru": (8, 16)}
STEPS, BATCH, RATE = 800, 32, 0.02
CLIP = 6.0  # the input's range, in standard deviations


class Shape(NamedTuple):
    taps: int
    stride: int = 1
    dilation: int = 1
    residual: bool = False


SHAPES = {
    "cnn": [Shape(5, stride=3), Shape(5, stride=2), Shape(5)],
    "tcn": [Shape(4, stride=4), *(Shape(3, dilation=d, residual=True) for d in (1, 2, 4))],
    "gru": [Shape(4, stride=4)],
}


class Block(nn.Module):
    def __init__(self, inputs: int, width: int, shape: Shape) -> None:
        super().__init__()
        self.shape, self.norm = shape, nn.BatchNorm1d(width)
        self.conv = nn.Conv1d(
            inputs, width, shape.taps, shape.stride, 0, shape.dilation, bias=False
        )

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        y = torch.relu(self.norm(self.conv(x)))
        y = y + x[..., -y.shape[2] :] if self.shape.residual else y
        return y[..., : y.shape[2] // 2 * 2]  # the C takes two times at once


class Network(nn.Module):
    def __init__(self, kind: str, channels: int, width: int, classes: int) -> None:
        super().__init__()
        shapes = enumerate(SHAPES[kind])
        self.blocks = nn.Sequential(*(Block(width if n else channels, width, s) for n, s in shapes))
        self.gru = nn.GRU(width, width, batch_first=True) if kind == "gru" else None
        self.dense = nn.Sequential(nn.Dropout(0.1), nn.Linear(width, classes))

    def forward(self, x: torch.Tensor) -> Any:
        steps = self.blocks(x).transpose(1, 2)
        return self.dense((self.gru(steps)[0] if self.gru else steps).mean(dim=1))


def trained(kind: str, width: int, X: Floats, y: Array) -> Network:
    """Each batch is a little shorter than a window, and starts at a random time."""
    torch.manual_seed(0)
    network = Network(kind, X.shape[1], width, y.max() + 1)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, RATE, total_steps=STEPS)
    series, labels, spare = torch.tensor(X), torch.tensor(y), X.shape[2] // 8
    for _ in range(STEPS):
        rows, start = torch.randint(len(y), (BATCH,)), int(torch.randint(spare, ()))
        scores = network(series[rows, :, start : start - spare])
        optimizer.zero_grad()
        nn.functional.cross_entropy(scores, labels[rows], label_smoothing=0.05).backward()
        optimizer.step()
        schedule.step()
    return network.eval().requires_grad_(False)


def measure(third: Third, counted: bool, kind: str, width: int) -> Any:
    mean, deviation = (f(third.X, axis=(0, 2))[:, None] for f in (np.mean, np.std))
    seen, new = (((X - mean) / deviation).clip(-CLIP, CLIP) for X in (third.X, third.X_new))
    network = trained(kind, width, seen, third.y)
    in_float = float(np.mean(network(torch.tensor(new)).argmax(dim=1).numpy() == third.y_new))
    if kind == "gru":
        steps = network.blocks(torch.tensor(new[:1])).shape[2]
        weights = sum(p.numel() for name, p in network.named_parameters() if p.ndim > 1)
        products = steps * (weights - network.dense[1].weight.numel())
        # An M4 does at most two multiplications in an instruction, and a weight takes a byte.
        return {"accuracy": in_float, "instructions": products // 2, "flash": weights}
    samples = np.rint(new * 127 / CLIP)
    samples = np.pad(samples, ((0, 0), (0, -new.shape[1] % 4), (0, 0)))
    labels, tables = quantized(network, seen, samples)
    row = {"accuracy": float(np.mean(labels == third.y_new)), "float_accuracy": in_float}
    by_time = samples.transpose(0, 2, 1).astype(np.int16, order="C")
    return row | (costs("network.c", {"tables.h": tables}, by_time, labels) if counted else {})


def quantized(network: Any, seen: Floats, samples: Floats) -> tuple[Array, str]:
    """The labels that network.c gives for these integer samples, and its tables."""
    activations, peaks = torch.tensor(seen), []
    for block in network.blocks:
        activations = block(activations)
        peaks.append(float(np.quantile(activations.numpy(), 0.9999)))
    if network.blocks[-1].shape.residual:  # what is added must share one scale
        peaks = [max(peaks)] * len(peaks)
    x, unit, layers, largest = torch.tensor(samples).double(), CLIP / 127, [], 0
    text = f"int16_t samples[{samples[0].size}] __attribute__((aligned(4)));\n"
    for n, (block, peak) in enumerate(zip(network.blocks, peaks, strict=True)):
        norm, (taps, stride, dilation, residual) = block.norm, block.shape
        gain = (norm.weight / torch.sqrt(norm.running_var + norm.eps)).double()
        weights = block.conv.weight * gain[:, None, None]
        weights = nn.functional.pad(weights, (0, 0, 0, x.shape[1] - weights.shape[1]))
        steps = weights.abs().amax(dim=(1, 2)) / 127
        weights = torch.round(weights / steps[:, None, None])
        biases = torch.round((norm.bias - norm.running_mean * gain) / (steps * unit))
        multipliers = torch.round(2**16 * steps * unit / (peak / 127))
        sums = nn.functional.conv1d(x, weights, biases, stride, 0, dilation)
        y = torch.floor(torch.relu(sums) * multipliers[:, None] / 2**16 + 0.5)
        y = (y + x[..., -y.shape[2] :] if residual else y).clamp(max=127)
        inputs, x, unit = x.shape[1], y[..., : y.shape[2] // 2 * 2], peak / 127

        stored = weights.numpy().reshape(-1, 2, inputs // 4, 4, taps).transpose(0, 4, 2, 1, 3)
        text += table("int8_t", f"weights{n}", stored[..., [0, 2, 1, 3]].astype(int))
        text += table("int32_t", f"biases{n}", biases.long().numpy())
        text += table("int32_t", f"multipliers{n}", multipliers.long().numpy())
        sizes = (inputs, x.shape[1], taps, dilation, stride, x.shape[2], int(residual))
        layers.append(f"{{weights{n}, biases{n}, multipliers{n}, {str(sizes)[1:-1]}}}")
        largest = max(largest, x[0].numel())

    dense = network.dense[1]
    step = float(dense.weight.abs().max()) / 127
    weights = torch.round(dense.weight / step).long()
    biases = torch.round(dense.bias * x.shape[2] / (step * unit)).long()
    text += table("int8_t", "dense", weights.numpy())
    text += table("int32_t", "dense_biases", biases.numpy())
    text += f"static const Layer layers[] = {{{', '.join(layers)}}};\n"
    text += f"enum {{ LAYERS = {len(layers)}, LARGEST = {largest}, WIDEST = {x.shape[1]}, "
    text += f"LABELS = {len(biases)} }};\n"
    return (x.sum(dim=2).long() @ weights.T + biases).argmax(dim=1).numpy(), text
