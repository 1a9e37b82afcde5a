"""Run a float32 graph with PyTorch's operators.

PyTorch may take float32 products in TF32 or bfloat16, which cannot hold a 16-bit sample, and may
convolve through an FFT. So no convolution routine is called, and matrix products are taken in
float64. That needs no global setting, and holds in any thread, under autocast, and after tracing.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
import torch
from torch.nn.functional import pad

from hitref.spec.model import Array, Label
from hitref_export import graph as g
from hitref_export.graph import Graph

REDUCTIONS = {"sum": torch.sum, "max": torch.amax, "mean": torch.mean}


class HitRocketModule(torch.nn.Module):
    """`labels[scores.argmax(dim=1)]` is the prediction. Nothing in it is trainable."""

    def __init__(self, graph: Graph, labels: tuple[Label, ...]) -> None:
        super().__init__()
        tensors = list(graph.tensors())
        place = {tensor: number for number, tensor in enumerate(tensors)}
        self.labels, self.series_shape = labels, graph.named["series"].shape
        self.largest_tensor = max(math.prod(tensor.shape) for tensor in tensors)
        self.steps = torch.nn.ModuleList(Step(tensor.operation) for tensor in tensors)
        self.sources = [[place[each] for each in tensor.inputs] for tensor in tensors]
        self.output_names = graph.outputs
        self.outputs = [place[graph.named[name]] for name in graph.outputs]
        self.last_use = {source: n for n, sources in enumerate(self.sources) for source in sources}

    def __repr__(self) -> str:
        return f"HitRocketModule(series={self.series_shape}, labels={self.labels})"

    def forward(self, series: torch.Tensor) -> Any:
        given = tuple(series.shape[1:])
        if self.series_shape not in (given, (1, *given)) or series.is_complex():
            raise ValueError(
                f"the series are {series.dtype} of shape {tuple(series.shape)}, but must be real, "
                f"of shape (batch, {self.series_shape[0]}, {self.series_shape[1]}). "
                "hitref.spec.to_window(model.window, X) gives that"
            )
        series = series.to(torch.float32).reshape(-1, *self.series_shape)
        values: dict[int, torch.Tensor] = {}
        for number, (step, sources) in enumerate(zip(self.steps, self.sources, strict=True)):
            values[number] = step(*([values[source] for source in sources] or [series]))
            for source in set(sources).difference(self.outputs):
                if self.last_use[source] == number:
                    del values[source]
        results = tuple(values[number] for number in self.outputs)
        return results if len(results) > 1 else results[0]


class Step(torch.nn.Module):
    """One operation. Its arrays are buffers, so that they move with the module."""

    def __init__(self, operation: Any) -> None:
        super().__init__()
        arrays = [f.name for f in fields(operation) if f.type is Array]
        for name in arrays:
            array = getattr(operation, name)
            index = name == "indices" or (name == "value" and array.dtype.kind == "i")
            self.register_buffer(
                name, torch.tensor(array.astype(np.int64 if index else np.float32))
            )
        self.operation: g.Operation = replace(operation, **dict.fromkeys(arrays))

    def forward(self, x: torch.Tensor, *others: torch.Tensor) -> torch.Tensor:
        if any(each.dtype not in (torch.float32, torch.int64) for each in self.buffers()):
            raise TypeError(
                "the module was cast to another type, and is exact only in float32. "
                "Make it again, and move it with .to(device) alone"
            )
        match op := self.operation:
            case g.Input() | g.Widen() | g.Cast():
                return x
            case g.Constant():
                return self.value
            case g.Unary() | g.Binary():
                return getattr(torch, op.function)(x, *others)
            case g.Clip():
                return x.clamp(op.low, op.high)
            case g.Slice():
                return x.narrow(1 + op.axis, op.start, op.stop - op.start)
            case g.Decimate():
                return x[:, :, :: op.stride]
            case g.Take():
                return x.index_select(1, self.indices)
            case g.Pad():
                return pad(x, (op.before, op.after))
            case g.Concatenate():
                return torch.cat([x, *others], dim=1)
            case g.Flatten():
                return x.flatten(1)
            case g.Convolve():
                return self.convolve(op, x)
            case g.Slide():
                taps = x.unfold(2, self.kernels.shape[1], op.stride)
                return product(self.kernels, taps.transpose(2, 3)).flatten(1, 2)
            case g.Reduce():
                return REDUCTIONS[op.function](x, dim=1 + op.axis, keepdim=True)
            case g.Dense():
                return product(x, self.weights.T) + self.bias
            case g.Rescale():
                return x * self.scale + self.offset
            case g.Softmax():
                return torch.softmax((x - x.amax(dim=1, keepdim=True)) * op.sharpness, dim=1)
            case g.ArgMax():
                return x.argmax(dim=1)
            case g.Lookup():
                return x[others[0]]
            case g.Pick():
                return x.gather(1, others[0])
            case g.IfAtMost():
                return torch.where(x <= others[0], *others[1:])

    def convolve(self, op: g.Convolve, x: torch.Tensor) -> torch.Tensor:
        """With sliced taps, every convolution is one sample wide."""
        if op.depthwise:  # it only repeats each kernel's outputs, once for each threshold
            sums = (x[:, :, None] + self.bias.reshape(x.shape[1], -1, 1)).flatten(1, 2)
        else:
            sums = product(self.weights[:, :, 0], x) + self.bias[:, None]
        return sums.clamp_(0, 1) if op.activation else sums


def product(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    if a.device.type == "mps":  # it has no float64, and no TF32 either
        with torch.autocast("mps", enabled=False):
            return a @ b
    return (a.double() @ b.double()).float()
