"""The usual keyword spotter: a depthwise-separable network on MFCC, scored and counted as int8.

A convolution of 10 by 4 at a stride of 2 is followed by blocks of a depthwise convolution of 3 by 3
and a pointwise one, and then by a mean and a dense layer.
"""

from typing import Any

import numpy as np
import torch
from scipy.fft import dct
from torch import nn

from benchmarks.peers.core import costs, table
from benchmarks.peers.spectra import Spectra
from benchmarks.people import Third
from hitref.spec.model import Array, Floats

STEPS, BATCH, RATE = 600, 32, 0.02
UNIT = 5 / 127  # of an input, in standard deviations
BORDER = (1, 1, 4, 5)  # zeros around the cepstra and around the frames
SPLIT = [0, 2, 1, 3]  # the order in which SXTB16 parts four bytes


def network_of(width: int, blocks: int, classes: int) -> Any:
    convolutions = [nn.Conv2d(1, width, (10, 4), 2, bias=False)]
    for _ in range(blocks):
        convolutions += [nn.Conv2d(width, width, 3, 1, 1, groups=width, bias=False)]
        convolutions += [nn.Conv2d(width, width, 1, bias=False)]
    layers = (nn.Sequential(one, nn.BatchNorm2d(width), nn.ReLU()) for one in convolutions)
    head = nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Dropout(0.1), nn.Linear(width, classes)
    return nn.Sequential(nn.ZeroPad2d(BORDER), *layers, *head)


def trained(width: int, blocks: int, X: Floats, y: Array) -> Any:
    """Each batch is moved in time by up to a tenth."""
    torch.manual_seed(0)
    network = network_of(width, blocks, y.max() + 1).to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, RATE, total_steps=STEPS)
    series, labels, most = torch.tensor(X), torch.tensor(y), X.shape[2] // 10
    for _ in range(STEPS):
        rows, shift = torch.randint(len(y), (BATCH,)), int(torch.randint(-most, most + 1, ()))
        scores = network(series[rows].roll(shift, dims=2))
        optimizer.zero_grad()
        nn.functional.cross_entropy(scores, labels[rows], label_smoothing=0.05).backward()
        optimizer.step()
        schedule.step()
    return network.eval().requires_grad_(False)


def measure(
    part: Third, counted: bool, rate: float, is_sound: bool, width: int, blocks: int
) -> Any:
    spectra, count = Spectra(rate, is_sound, 32), 10 if is_sound else 32
    cosines = dct(np.eye(spectra.bands), norm="ortho", axis=0)[:count]
    seen, new = (spectra.of(X[:, 0]) @ cosines.T for X in (part.X, part.X_new))
    gains = 1 / (seen.std(axis=(0, 1)) * UNIT)
    shifts = -seen.mean(axis=(0, 1)) * gains
    seen, new = (np.trunc(X * gains + shifts).clip(-128, 127)[:, None] for X in (seen, new))
    inputs = (seen * UNIT).astype(np.float32)
    labels, tables = quantized(trained(width, blocks, inputs, part.y), inputs, new)
    row = {"accuracy": float(np.mean(labels == part.y_new))}
    if not counted:
        return row
    tables += spectra.tables(part.X.shape[2]) + f"#define CEPSTRA {count}\n"
    tables += table("float", "cosines", cosines * gains[:, None]) + table("float", "shifts", shifts)
    return row | costs("spotter.c", {"tables.h": tables}, part.X_new.astype(np.int16), labels)


def quantized(network: Any, seen: Floats, samples: Floats) -> tuple[Array, str]:
    """The labels that spotter.c gives for these integer cepstra, and its tables."""
    layers, dense, text = network[1:-4], network[-1], ""
    activations, x = network[0](torch.tensor(seen[::4])), network[0](torch.tensor(samples).float())
    unit = UNIT
    for n, layer in enumerate(layers):
        conv, norm, activations = layer[0], layer[1], layer(activations)
        peak = float(np.quantile(activations.numpy(), 0.9999))
        gain = (norm.weight / torch.sqrt(norm.running_var + norm.eps)).double()
        weights = conv.weight * gain[:, None, None, None]
        steps = weights.abs().amax(dim=(1, 2, 3)) / 127
        weights = torch.round(weights / steps[:, None, None, None])
        biases = torch.round((norm.bias - norm.running_mean * gain) / (steps * unit))
        multipliers = torch.round(2**16 * steps * unit / (peak / 127))
        sums = nn.functional.conv2d(
            x, weights.float(), None, conv.stride, conv.padding, 1, conv.groups
        )
        scaled = (sums.round() + biases[:, None, None]) * multipliers[:, None, None] / 2**16
        x, unit = torch.floor(scaled + 0.5).clamp(0, 127).float(), peak / 127

        rows = weights.flatten(1).long().numpy()
        if conv.groups > 1:
            stored = rows.reshape(-1, 4, 9).transpose(0, 2, 1)
        else:
            stored = rows.reshape(len(rows) // 2, 2, -1, 4).transpose(0, 2, 1, 3)
        text += table("int8_t", f"weights{n}", stored[..., SPLIT])
        text += table("int32_t", f"biases{n}", biases.long().numpy())
        text += table("int32_t", f"multipliers{n}", multipliers.long().numpy())

    step = float(dense.weight.abs().max()) / 127
    weights = torch.round(dense.weight / step).long()
    biases = torch.round(dense.bias * x[0, 0].numel() / (step * unit)).long()
    text += table("int8_t", "dense", weights.numpy())
    text += table("int32_t", "dense_biases", biases.numpy())
    entries = (f"{{weights{n}, biases{n}, multipliers{n}}}" for n in range(len(layers)))
    text += f"static const Layer layers[] = {{{', '.join(entries)}}};\n"
    sizes = dict(zip(("WIDTH", "ROWS", "COLUMNS"), x.shape[1:], strict=True))
    sizes |= {"BLOCKS": len(layers) // 2, "LABELS": len(biases)}
    text += "".join(f"#define {name} {size}\n" for name, size in sizes.items())
    return (x.sum(dim=(2, 3)).long() @ weights.T + biases).argmax(dim=1).numpy(), text
