"""The model as a PyTorch module. PyTorch is imported only when one is made."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hitref.extras import require
from hitref.spec import Model
from hitref.spec.model import Array, Integers
from hitref_export.lowering import Style, lower, output_names
from hitref_export.targets import require_held

STYLE = Style(taps="slices", thresholds="depthwise", sliced_from=0)
# Values in the largest tensor of a batch: a processor wants its cache, and a GPU large launches.
CPU_BATCH_VALUES, GPU_BATCH_VALUES = 2**20, 2**26


def to_torch(model: Model, *, with_features: bool = False, with_probabilities: bool = False) -> Any:
    """The model as an `nn.Module`, from raw series (batch, channels, length) to scores.

    Where there is more to give, it gives a tuple, whose parts the module's `output_names` lists: a
    regression's values, the scores, `known` if the model can answer unknown and, on request, the
    features and the probabilities. A model without a head gives its features.
    """
    require_held(model, "saved-model", "PyTorch")  # both run the whole lowering
    require("torch", "torch")
    from hitref_export.torch.module import HitRocketModule

    outputs = output_names(model, with_features, with_probabilities)
    return HitRocketModule(lower(model, STYLE, outputs), model.labels)


def features_on(device: Any, model: Model) -> Callable[[Integers], Array]:
    """What `HitRocket(device=...)` runs: from quantized series to float32 features."""
    torch = require("torch", "torch")
    zeros = np.zeros(model.window.channels, np.float32)
    module = to_torch(replace(model, window=replace(model.window, offset=zeros, scale=zeros + 1)))
    try:
        device = torch.device(device)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:  # by kind of device
        cause = str(error).splitlines()[0].split(". ")[0]
        raise ValueError(
            f"device is {device!r}, which PyTorch cannot use here ({cause}). "
            'Give one such as "cuda:0" or "cpu", or None for the compiled engine'
        ) from None
    return partial(in_batches, module, device)


def in_batches(module: Any, device: Any, samples: Integers) -> Array:
    torch = require("torch", "torch")
    room = CPU_BATCH_VALUES if device.type == "cpu" else GPU_BATCH_VALUES
    module.to(device)
    batches = torch.tensor(samples).split(max(1, room // module.largest_tensor))
    return torch.cat([module(batch.to(device)) for batch in batches]).cpu().numpy()
