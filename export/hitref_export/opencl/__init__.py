"""The `opencl` target: OpenCL C kernels for integer models, with a small host program in C.

`hitref.cl` is copied as it is, and `host.c` with the prefix in its names. Only the header of
tables is generated.
"""

import re
from importlib.resources import files
from string import Template

import hitref
from hitref.modelfile import model_hash
from hitref.outputs import MARK
from hitref.spec.model import FEATURE_RANGE, Model
from hitref_export.c import DEFAULT_PREFIX
from hitref_export.c.limits import check_prefix
from hitref_export.c.source import c_numbers, c_strings, continued, input_macros, wrapped
from hitref_export.opencl.tables import Tables, signals_size, tables_of
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options

KERNELS = "hitref.cl"
MOST_SIGNALS = 2**27  # values for one window, so that their bytes can be counted in 32 bits
BATCH_BYTES, LARGEST_BATCH = 2**20, 256  # an embedded device need allow no larger buffer


def check(model: Model) -> None:
    if signals_size(model) > MOST_SIGNALS:
        raise Unsupported(
            f"a window with its padding and differences has {signals_size(model):,} values, and "
            f"the OpenCL kernels take {MOST_SIGNALS:,}; train on a shorter --window"
        )


def export(model: Model, options: Options) -> Export:
    prefix = DEFAULT_PREFIX if options.prefix is None else options.prefix
    check_prefix(prefix)
    tables = tables_of(model)
    names = {"model": prefix, "MODEL": prefix.upper()}
    host = re.sub(r"\b(model|MODEL)(?=_)", lambda found: names[found[0]], source("host.c"))
    texts = {
        f"{prefix}_tables.h": header(model, tables, prefix),
        f"{prefix}_host.c": f"/* {MARK}. */\n\n{host}",
        KERNELS: f"/* {MARK}. */\n\n{source(KERNELS)}",
    }
    report = {
        "table_bytes": sum(one.nbytes for one in (*tables.sections.values(), tables.weights)),
        "work_items": len(tables.sections["jobs"]),
        "memory_a_window_bytes": sum(buffer_bytes(model)),
    }
    return Export({name: text.encode() for name, text in texts.items()}, report)


def source(name: str) -> str:
    return (files(__package__) / name).read_text("ascii")


def buffer_bytes(model: Model) -> tuple[int, ...]:
    """For one window: its samples, signals, features, scores and label."""
    samples = model.window.channels * model.window.length
    return 2 * samples, 2 * signals_size(model), 2 * model.n_features, 8 * len(model.labels), 4


def header(model: Model, tables: Tables, prefix: str) -> str:
    define, answers = f"#define {prefix.upper()}", []
    if model.labels:
        names = model.task.names
        answers.append(f"{define}_LABEL_NAMES {c_strings(map(str, names))}")
    if model.unknown:
        answers.append(f"{define}_UNKNOWN {len(model.labels)} /* the index of the last name */")
    if model.regression:
        answers.append("/* A target's value is offset + scale * score. */")
        for name, values in vars(model.regression).items():
            answers.append(f"{define}_TARGET_{name.upper()}S {{{', '.join(map(repr, values))}}}")
    sections = [
        f"    /* {name} */\n"
        + (
            ",\n".join(f"    {c_numbers(row)}" for row in rows)
            if rows.ndim > 1
            else wrapped(rows, 4)
        )
        for name, rows in tables.sections.items()
        if rows.size
    ]
    return Template(source("tables.h.in")).substitute(
        p=prefix,
        P=prefix.upper(),
        version=hitref.__version__,
        hash=model_hash(model),
        channels=model.window.channels,
        length=model.window.length,
        features=model.n_features,
        labels=len(model.labels),
        input=input_macros(model.window, prefix),
        offsets=continued(model.window.offset),
        scales=continued(model.window.scale),
        top=FEATURE_RANGE[model.precision][1],
        answers="".join(f"{line}\n" for line in answers),
        jobs=len(tables.sections["jobs"]),
        signals=signals_size(model),
        batch=min(LARGEST_BATCH, max(1, BATCH_BYTES // max(buffer_bytes(model)))),
        table=",\n".join(sections),
        weights=wrapped(tables.weights.ravel(), 4),
    )
