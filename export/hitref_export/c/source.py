"""Write a model's own two files: its header, and its tables."""

import re
from collections import Counter
from collections.abc import Iterable
from importlib.resources import files
from string import Template
from textwrap import fill

import numpy as np

import hitref
from hitref import spec
from hitref.modelfile import model_hash
from hitref.outputs import MARK, sealed
from hitref.spec.event_rule import Evidence
from hitref.spec.model import SAMPLE_TYPE, Array, Label
from hitref.spec.monitor import rule_of
from hitref_export.c.bank import Members
from hitref_export.c.counts import count_functions
from hitref_export.c.tables import Tables
from hitref_export.metadata import stretch_warning

BRACES = str.maketrans("()[]", "{}{}")
RUNTIME = files(__package__) / "runtime"
STRUCTS = {"terms": "Term", "groups": "Group", "pairs": "Pair", "signals": "Signal"}


def runtime_files(learning: bool = False) -> dict[str, str]:
    names = sorted(file.name for file in RUNTIME.iterdir() if file.name.endswith(".h"))
    names = [name for name in names if learning or "learning" not in name]
    texts = {name: f"/* {MARK}. */\n\n" + (RUNTIME / name).read_text("ascii") for name in names}
    return {name: sealed(text.encode()).decode() for name, text in texts.items()}


def inlined(text: str, own: dict[str, str]) -> str:
    """The text, with its `own` files and the bands' part of the runtime in place of their names."""
    needed = ("types", "runtime", "samples", "take", "filters", "bands")
    texts = own | {f"hitref-{n}.h": (RUNTIME / f"hitref-{n}.h").read_text("ascii") for n in needed}

    def expanded(text: str) -> str:
        return re.sub(r'#include "(.+)"\n', lambda found: expanded(texts.get(found[1], "")), text)

    return expanded(text)


def label_bytes(label: Label) -> bytes:
    return str(label).encode("utf-8", "backslashreplace")


def label_names(model: spec.Model) -> list[bytes]:
    """The name of each index that `predict` can return."""
    return [label_bytes(name) for name in model.task.names]


def c_type(dtype: np.dtype) -> str:
    return "float" if dtype.kind == "f" else f"{dtype.name}_t"


def c_string(text: bytes) -> str:
    """Anything that could end the string, or form a trigraph or a comment, becomes octal."""
    plain = re.sub(rb"[^\w !#%&'()+,.:;<=>\[\]^{|}~-]", lambda m: b"\\%03o" % m[0][0], text)
    return f'"{plain.decode()}"'


def c_numbers(values: Array) -> str:
    if values.dtype.kind == "f":
        # Nine digits name a float32 exactly, and unlike hexadecimal they are C++11 as well.
        return ", ".join(f"{value:.8e}f" for value in values.tolist())
    form = "{:#010x}" if values.dtype == np.uint32 else "{}"
    return ", ".join(map(form.format, values.tolist())).replace("-2147483648", "INT32_MIN")


def initialiser(values: Array) -> str:
    if values.dtype.names:
        fields = zip(*(values[name].tolist() for name in values.dtype.names), strict=True)
        rows = [str(row).translate(BRACES) for row in fields]
        step = max(1, 94 // (max(map(len, rows)) + 2))
        return ",\n".join(
            "    " + ", ".join(rows[at : at + step]) for at in range(0, len(rows), step)
        )
    if values.ndim == 2:
        return ",\n".join(f"    {{{wrapped(row, 5).lstrip()}}}" for row in values)
    return wrapped(values, 4)


def wrapped(values: Array, indent: int) -> str:
    margin = " " * indent
    return fill(
        c_numbers(values),
        98,
        initial_indent=margin,
        subsequent_indent=margin,
        break_on_hyphens=False,
    )


def continued(values: Array) -> str:
    """Numbers for the body of a macro."""
    return wrapped(values, 4).lstrip().replace("\n", " \\\n")


def c_strings(texts: Iterable[str]) -> str:
    """Texts for the body of a macro, one to a line."""
    return "{ \\\n" + ", \\\n".join(f"    {c_string(label_bytes(text))}" for text in texts) + "}"


def macro_word(name: str) -> str:
    return "_".join(re.findall("[A-Za-z0-9]+", name)).upper()


def label_macros(model: spec.Model, prefix: str) -> str:
    """A label whose word is empty, or another's too, adds its bytes in hexadecimal. No word has
    small letters, so a macro never passes to another label when classes are added."""
    texts = label_names(model) if model.labels else []
    words = [macro_word(text.decode()) for text in texts]
    uses, lines = Counter(words), dict[str, str]()
    for index, (word, text) in enumerate(zip(words, texts, strict=True)):
        name = word if word and uses[word] == 1 else f"{word}_x{text.hex()}".lstrip("_")
        line = f"#define {prefix.upper()}_LABEL_{name} {index} /* {c_string(text)} */\n"
        lines.setdefault(name, line)
    return f"/* The index of each of {prefix}_labels. */\n" * bool(lines) + "".join(lines.values())


def input_macros(window: spec.Window, prefix: str) -> str:
    """What training knew of its input, for a C or C++ header. What it did not know is left out."""
    define, warning = f"#define {prefix.upper()}", stretch_warning(window)
    stretching = fill(
        warning or "This model takes its points as they were recorded.",
        97,
        initial_indent="/* ",
        subsequent_indent=" * ",
    )
    parts = [f"{stretching} */\n{define}_STRETCHES {int(bool(warning))}"]
    if window.rate is not None:
        rate = (
            "Samples a second in a take, before it is stretched."
            if warning
            else "Samples a second. At any other rate the answers are wrong, and nothing says so."
        )
        parts.append(f"/* {rate} */\n{define}_RATE {window.rate!r}")
    if window.names:
        words = [macro_word(name) for name in window.names]
        uses = Counter(words)
        lines = [
            "/* The channels, in the order that the model takes them, as UTF-8 text. */",
            f"{define}_CHANNEL_NAMES {c_strings(window.names)}",
            *(f"{define}_INDEX_{w} {at}" for at, w in enumerate(words) if w and uses[w] == 1),
        ]
        parts.append("\n".join(lines))
    if any(window.units):
        parts.append(f"/* Each channel's unit. */\n{define}_UNITS {c_strings(window.units)}")
    if window.low is not None and window.high is not None:
        parts.append(
            "/* The least and the greatest reading of each channel in the training data. */\n"
            f"{define}_LOW {{{continued(window.low)}}}\n{define}_HIGH {{{continued(window.high)}}}"
        )
    return "".join(f"{part}\n\n" for part in parts)


def rule_macros(model: spec.Model, prefix: str, score: np.dtype) -> str:
    """The event rule, and the macros that hitref-events.h needs. Its includer drops those."""
    rule, start = rule_of(model), Evidence(rule_of(model), model.detector).current
    reported = [not rule.events or index in rule.events for index in range(len(rule.limits))]
    gap_type = "u" * model.integer_scores + c_type(score)  # unsigned, so that no gap overflows
    gap = f"({gap_type})(best) - ({gap_type})(score)"
    lines = {
        "HOP": f"{rule.hop} /* readings from one window to the next */",
        "RULE_CAP": rule.cap,
        "RULE_MARGIN": rule.margin,
        "RULE_START": f"({-1 if start is None else start})",
        "RULE_LIMITS": f"{{{continued(np.array(rule.limits))}}}",
        "RULE_REPORTED": f"{{{continued(np.array(reported, int))}}}",
    }
    scaled = f">> {rule.shift}" if model.integer_scores else f"* {2.0**-rule.shift!r}"
    return "\n".join(
        [
            *(f"#define {prefix.upper()}_{name} {value}" for name, value in lines.items()),
            f"#define HITREF_NAME(name) {prefix}_##name",
            f"#define HITREF_SETTING(name) {prefix.upper()}_##name",
            f"#define HITREF_SCORE {c_type(score)}",
            f"#define HITREF_GAP(best, score) (({gap}) {scaled})",
        ]
    )


def told(model: spec.Model) -> str:
    """What the monitor reports."""
    return "event" if model.event_rule and model.event_rule.events else "lasting change of label"


def declarator(name: str, shape: tuple[int, ...]) -> str:
    return name + "".join(f"[{size}]" for size in shape)


def members(struct: Members) -> str:
    return "\n".join(
        f"    {c_type(dtype)} {declarator(name, shape)};" for name, (dtype, shape) in struct.items()
    )


def header(
    model: spec.Model,
    tables: Tables,
    prefix: str,
    obstacle: str | None,
    monitor_streams: bool = False,
) -> str:
    """Fill the template. A line marked `head|` or `stream|` is kept only with that part."""
    apart, bands = not tables.settings["GROUPS"], model.bands
    task = spec.Task() if apart else model.task
    axes = [f"[{prefix.upper()}_CHANNELS * {prefix.upper()}_BANDS]", f"[{prefix.upper()}_FRAMES]"]
    kept = {
        "bands": bands is not None,
        "transform": not apart,
        "apart": apart,
        "head": task.kind != "transform",
        "labels": task.gives_labels,
        "targets": task.kind == "regression",
        "unknown": task.unknown,
        "detector": task.kind == "detection",
        "classes": task.kind == "classification",
        "learning": "LEARNING" in tables.settings,
        "stream": bool(tables.stream),
        "still": not tables.stream,
        "whole": model.window.rule == "exact",
        "takes": model.window.rule != "exact",
        "pads": model.window.rule == "pad",
        "stretches": model.window.rule == "resample",
    }
    targets = task.regression or spec.TargetScale((), ())
    lines = []
    for line in (RUNTIME / "model.h.in").read_text("ascii").splitlines(keepends=True):
        *needs, text = line.split("|")
        lines.append(text if all(kept[need] for need in needs) else "")
    return Template("".join(lines)).substitute(
        tables.settings,
        p=prefix,
        P=prefix.upper(),
        version=hitref.__version__,
        specification=spec.VERSION,
        hash=model_hash(model),
        channels=model.window.channels,
        length=model.window.length,
        features=model.n_features,
        labels=len(model.labels),
        input=input_macros(model.window, prefix),
        label_macros=label_macros(model, prefix),
        counts=count_functions(
            model.window, model.sample_precision, prefix, f"{prefix}_quantize_reading"
        ),
        offsets=continued(model.window.offset),
        scales=continued(model.window.scale),
        sharpness=f"{model.sharpness:.8e}f",
        named="labels" if task.gives_labels else "targets' names",
        names=f"{prefix.upper()}_LABELS" + " + 1" * task.unknown,
        target_offsets=", ".join(map(repr, targets.offset)),
        target_scales=", ".join(map(repr, targets.scale)),
        words=tables.words,
        can_stream=int(bool(tables.stream)),
        obstacle=obstacle or "it was exported with streaming=False",
        bands=bands and len(bands.kernels),
        frame=bands and bands.frame,
        frames=model.inner.window.length,
        order="".join(axes[:: -1 if tables.settings.get("TIME_FIRST") else 1]),
        sample=f"{model.sample_precision}_t",
        feature=c_type(np.dtype(SAMPLE_TYPE[model.precision])),
        score=c_type(tables.score),
        square="uint32_t" if model.precision == "int8" else "uint64_t",
        told=told(model),
        rule=rule_macros(model, prefix, tables.score) if task.gives_labels else "",
        monitor_streams=int(monitor_streams),
        monitor_learns=int(kept["learning"]),
        work=members(tables.work),
        stream=f"    {prefix}_work work;" if bands else members(tables.stream),
    )


def source(model: spec.Model, tables: Tables, prefix: str) -> str:
    settings = {"PUBLIC(name)": f"{prefix}_##name", **tables.settings}
    parts = [
        f"/* The tables of the model in {prefix}.h. Generated by hitref: do not edit. */",
        f'#include "{prefix}.h"',
        "\n".join(
            f"#define {name} {int(value) if isinstance(value, bool) else value}"
            for name, value in settings.items()
        ),
        "\n".join(f"typedef {kind} {name};" for name, kind in tables.types.items()),
        '#include "hitref-types.h"',
    ]
    for name, values in tables.arrays.items():
        kind = STRUCTS.get(name) or c_type(values.dtype)
        declared = f"static const {kind} {declarator(name, values.shape)} IN_FLASH"
        parts.append(f"{declared} = {{\n{initialiser(values)}\n}};")
    if tables.settings["LABELS"]:
        strings = ",\n".join(f"    {c_string(name)}" for name in label_names(model))
        parts.append(f"const char *const PUBLIC(labels)[] = {{\n{strings}\n}};")
    return "\n\n".join([*parts, '#include "hitref-runtime.h"\n'])
