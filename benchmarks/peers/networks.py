"""A small convolutional network, a TCN, a GRU and a Transformer, and their training in PyTorch."""

from typing import Any, NamedTuple

import torch
from torch import nn

from hitref.spec.model import Array, Floats

BATCH, HEADS = 32, 2


class Shape(NamedTuple):
    taps: int
    stride: int = 1
    dilation: int = 1
    residual: bool = False


SHAPES = {
    "cnn": [Shape(5, stride=3), Shape(5, stride=2), Shape(5)],
    "tcn": [Shape(4, stride=4), *(Shape(3, dilation=d, residual=True) for d in (1, 2, 4))],
    "gru": [Shape(4, stride=4)],
    "transformer": [Shape(8, stride=8)],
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


class Recurrent(nn.GRU):
    def __init__(self, width: int) -> None:
        super().__init__(width, width, batch_first=True)

    def forward(self, x: torch.Tensor) -> Any:
        return super().forward(x)[0]


class Encoder(nn.Module):
    """One layer of attention. Its norms are batch norms, which fold into the weights after them."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.BatchNorm1d(width), nn.BatchNorm1d(width)
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.widen, self.narrow = nn.Linear(width, 2 * width), nn.Linear(2 * width, width)

    def forward(self, x: torch.Tensor) -> Any:
        x = x + positions(*x.shape[1:])
        parts = self.project(self.first(x.flatten(0, 1))).view(*x.shape[:2], 3, HEADS, -1)
        attended = nn.functional.scaled_dot_product_attention(*parts.permute(2, 0, 3, 1, 4))
        x = x + self.merge(attended.transpose(1, 2).flatten(2))
        return x + self.narrow(self.widen(self.second(x.flatten(0, 1))).relu()).view(x.shape)


def positions(steps: int, width: int) -> torch.Tensor:
    angles = torch.outer(torch.arange(steps), 30 ** -torch.linspace(0, 1, width // 2))
    return torch.cat([angles.sin(), angles.cos()], dim=1) / 4


class Network(nn.Module):
    def __init__(self, kind: str, channels: int, width: int, classes: int) -> None:
        super().__init__()
        shapes = enumerate(SHAPES[kind])
        self.blocks = nn.Sequential(*(Block(width if n else channels, width, s) for n, s in shapes))
        self.mixer = {"gru": Recurrent, "transformer": Encoder}.get(kind, nn.Identity)(width)
        self.dense = nn.Sequential(nn.Dropout(0.1), nn.Linear(width, classes))

    def forward(self, x: torch.Tensor) -> Any:
        return self.dense(self.mixer(self.blocks(x).transpose(1, 2)).mean(dim=1))


def trained(
    kind: str, width: int, X: Floats, y: Array, steps: int, rate: float, seed: int
) -> Network:
    """Each batch is a little shorter than a window, and starts at a random time."""
    torch.manual_seed(seed)
    network = Network(kind, X.shape[1], width, y.max() + 1)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, rate, total_steps=steps)
    series, labels, spare = torch.tensor(X), torch.tensor(y), X.shape[2] // 8
    for _ in range(steps):
        rows, start = torch.randint(len(y), (BATCH,)), int(torch.randint(spare, ()))
        scores = network(series[rows, :, start : start - spare])
        optimizer.zero_grad()
        nn.functional.cross_entropy(scores, labels[rows], label_smoothing=0.05).backward()
        optimizer.step()
        schedule.step()
    return network.eval().requires_grad_(False)
