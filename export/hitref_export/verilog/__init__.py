"""The `verilog` target: a streaming core with no multiplier, and a test bench for it.

The core is the files in `rtl/`, copied as they are. Only the top module and memories are generated.
"""

import json
import re
import textwrap
from importlib.resources import files
from typing import Any, cast

import numpy as np
from jinja2 import StrictUndefined, Template

import hitref
from hitref import spec
from hitref.modelfile import model_hash
from hitref.spec import LinearHead, Model
from hitref.spec.model import SAMPLE_RANGE, Integers
from hitref_export.c.limits import check_prefix
from hitref_export.metadata import stretch_warning
from hitref_export.targets import Export, Options
from hitref_export.verilog.limits import check
from hitref_export.verilog.memories import head_memories, memory, transform_memories, widths

__all__ = ["bench_module", "check", "cycles", "export", "sample_memory"]

RTL = files(__name__) / "rtl"
SHARED_FILES = [f"hitref_{part}.v" for part in ("butterfly", "transform", "head", "bench")]
LONGEST_QUOTE = 200  # Icarus misreads a file with a very long line
TEST_HOP, TEST_WINDOWS = 3, 4


def export(model: Model, options: Options) -> Export:
    prefix, head = options.prefix or "model", cast(LinearHead, model.head)
    check_prefix(prefix)
    if re.fullmatch(r"hitref(_.*)?", prefix, re.IGNORECASE):
        raise ValueError(f"the prefix {prefix!r} could clash with the core's files; give another")
    sizes = widths(model, head)
    memories = transform_memories(model) | head_memories(head, sizes["score_bits"])
    about = {"version": hitref.__version__, "hash": model_hash(model), "notes": notes(model)}
    texts = {
        f"{prefix}.v": render("model.v.in", prefix=prefix, **about, **sizes),
        **{f"{prefix}_{name}.hex": text for name, text in memories.items()},
        **{name: (RTL / name).read_text("utf-8") for name in SHARED_FILES},
        **self_test(model, prefix),
    }
    step, label = cycles(model)
    report = {"cycles_per_time_step": step, "cycles_per_label": label}
    return Export({name: text.encode() for name, text in texts.items()}, report)


def render(template: str, **values: Any) -> str:
    text = (RTL / template).read_text("utf-8")
    form = Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    return form.render(values)


def notes(model: Model) -> list[str]:
    """What a designer must know of the input and the output."""
    window = model.window
    lines = [
        "",
        "A sample is round((reading - offset) * scale), halves to even, clipped to its bits.",
    ]
    lines += [f"Sample at {window.rate:g} Hz."] if window.rate else []
    lines += textwrap.wrap(stretch_warning(window), 97)
    for c in range(window.channels):
        words = [quoted(texts[c]) for texts in (window.names, window.units) if texts]
        words += [f"offset {window.offset[c]!s}", f"scale {window.scale[c]!s}"]
        if window.low is not None and window.high is not None:
            words.append(f"trained on {window.low[c]!s} to {window.high[c]!s}")
        lines.append(f"Channel {c}: {', '.join(words)}")
    for index, label in enumerate(model.labels):
        if units := model.regression:
            formula = f"{units.offset[index]!r} + {units.scale[index]!r} * score"
            lines.append(f"Target {index}: {quoted(label)} = {formula}")
        else:
            lines.append(f"Label {index}: {quoted(label)}")
    return lines


def quoted(text: object) -> str:
    """As JSON, without the characters that could end a comment or start a directive."""
    if isinstance(text, str) and len(text) > LONGEST_QUOTE:
        text = text[:LONGEST_QUOTE] + "..."
    return re.sub("[/*`]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(text))


def cycles(model: Model) -> tuple[int, int]:
    """Clock cycles for one time step, and for one label, if neither side stalls."""
    sizes = widths(model, cast(LinearHead, model.head))
    each_pass = 6 + sizes["order"].bit_length() - 1
    passes = 2 * (sizes["taps"] + sizes["features"] + each_pass * sizes["branches"])
    each_feature = (12 if sizes["bits"] == 8 else 2) + sizes["labels"] * (2 + sizes["weight_bits"])
    return 2 * sizes["channels"] + passes + 1, sizes["features"] * each_feature + sizes[
        "labels"
    ] + 1


def bench_module(model: Model, prefix: str, windows: int, hop: int) -> str:
    """A test bench with room for a stream that holds so many windows."""
    sizes = widths(model, cast(LinearHead, model.head))
    bench = {
        "hop": hop,
        "samples": sizes["channels"] * (sizes["length"] + hop * (windows - 1)),
        "results": windows * (sizes["features"] + sizes["labels"] + 1),
        "patience": 2 * sum(cycles(model)) + 1000,
    }
    return render("model_test.v.in", prefix=prefix, **bench, **sizes)


def sample_memory(model: Model, stream: Integers) -> str:
    """stream: samples of shape (channel, time)."""
    bits = 8 if model.precision == "int8" else 16
    return memory({"a sample": bits}, stream.T.reshape(-1, 1))


def self_test(model: Model, prefix: str) -> dict[str, str]:
    """Overlapping windows of scrambled samples, with the specification's answers."""
    length, (low, high) = model.window.length, SAMPLE_RANGE[model.precision]
    shape = model.window.channels, length + TEST_HOP * (TEST_WINDOWS - 1)
    counter = np.arange(np.prod(shape), dtype=np.uint64).reshape(shape)
    scrambled = (counter**3 * 2654435761 >> 13) % min(high - low + 1, 4096)
    stream = scrambled.astype(np.int64) - min(-low, 2048)
    windows = np.array([stream[:, at : at + length] for at in TEST_HOP * np.arange(TEST_WINDOWS)])
    features = spec.sample_features(model, windows)
    scores = spec.head_scores(model, features)
    results = np.column_stack([features, scores, scores.argmax(axis=1)]).reshape(-1, 1)
    return {
        f"{prefix}_test.v": bench_module(model, prefix, TEST_WINDOWS, TEST_HOP),
        f"{prefix}_test_samples.hex": sample_memory(model, stream),
        f"{prefix}_test_results.hex": memory({"a feature, a score or a label": 64}, results),
    }
