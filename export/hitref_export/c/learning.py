"""What `--learning` adds to the C: its tables, and its costs. See runtime/hitref-learning.h."""

from dataclasses import replace
from hashlib import sha256

import numpy as np

from hitref.modelfile import model_hash
from hitref.spec import Model, adapting
from hitref.spec.model import FEATURE_RANGE, Integers
from hitref_export.c.bank import Part
from hitref_export.c.sizes import aligned, work_bytes
from hitref_export.c.tables import Tables, confidence_tables, narrowest, tables_of
from hitref_export.c.timing import instructions
from hitref_export.refusal import Unsupported

LAYOUT = 1  # of a learner. It goes into the tag, so that a block of another layout is refused
MOST_LABELS, MOST_FEATURES = 256, 100_000  # so that the stack is small, and int8 scores fit
# What the functions return. TFLite-Micro's bundle has the numbers above these.
ERRORS = {"NO_SUCH_LABEL": -11, "FULL": -12, "TOO_FEW": -13, "BAD_BLOCK": -14}
# Upper bounds on the bytes that GCC 12 makes at -Os, on Cortex-M0+, Cortex-M4 and RV32IMC.
CODE = {
    "classification": 3200,
    "detection": 2650,
    "unknown": 350,
    "packed": 60,
    "int16": 350,
    "graph": 700,
}
HEAD = {"weights", "biases", "centres", "watched", "lows", "highs", "places"}
STACK, STACK_A_LABEL = 200, 12


def check_learning(model: Model) -> None:
    try:
        adapting.adaptable_head(model)
    except adapting.CannotAdapt as error:
        raise Unsupported(f"{error}. Or export without --learning") from None
    if len(model.labels) > MOST_LABELS or model.n_features > MOST_FEATURES:
        raise Unsupported(
            f"a device learns with up to {MOST_LABELS} labels and {MOST_FEATURES:,} features, and "
            f"this model has {len(model.labels):,} and {model.n_features:,}. Use hitref adapt"
        )


def feature_range(model: Model) -> tuple[int, int]:
    """A 16-bit count runs only from 0 to the number of outputs."""
    if model.precision == "int16" and all(b.pooling == "ppv" for b in model.branches):
        return 0, max(branch.outputs(model.inner.window.length) for branch in model.branches)
    return FEATURE_RANGE[model.precision]


def most_windows(model: Model) -> int:
    """Of each label. A classifier's sums have 24 bits."""
    least, greatest = feature_range(model)
    return 2**16 - 1 if model.detector else min(2**16 - 1, (2**24 - 1) // (greatest - least))


def classifier_tables(model: Model, places: Integers) -> Part:
    settings: dict[str, int | str] = {
        "LEAST_FEATURE": f"({feature_range(model)[0]})",
        "LARGEST_BIAS": adapting.largest_bias(model),
    }
    if not model.unknown:
        return settings, {}
    # The watched features come in fours; those added lie within every box.
    widths, kind = adapting.half_widths(model.unknown), np.iinfo(f"u{model.precision}")
    widths = np.pad(widths, (0, -len(widths) % 4), constant_values=kind.max)
    return settings, {"half_widths": widths.astype(kind.dtype)}


def detector_tables(model: Model, places: Integers) -> Part:
    sampled = np.argsort(places)[adapting.kept_features(model.n_features)]
    counts = adapting.pooled_by(model, "ppv")[places]
    settings: dict[str, int | str] = {
        "SAMPLED": len(sampled),
        "KEPT_WINDOWS": adapting.KEPT_WINDOWS,
        "FEWEST_WINDOWS": adapting.FEWEST_NORMAL,
        "PPV_FEATURES": max(1, int(counts.sum())),
        "TAIL_SIXTEENTHS": f"({adapting.tail_sixteenths(model.false_alarm_rate)})",
    }
    bits = np.packbits(counts, bitorder="little")
    return settings, {"sampled": sampled.astype(narrowest(sampled)), "ppv_bits": bits}


def with_learning(model: Model, tables: Tables) -> Tables:
    """Learnt weights may be any, so 16-bit features always get 64-bit scores."""
    places = tables.arrays.get("places", np.arange(model.n_features)).astype(np.int64)
    score = np.dtype(np.int32 if model.precision == "int8" else np.int64)
    named = f"{LAYOUT} {model_hash(model)} {places.tolist()}".encode()
    tag = int.from_bytes(sha256(named).digest()[:4], "little") >> 2 << 1 | 2**31
    settings, arrays = (detector_tables if model.detector else classifier_tables)(model, places)
    settings |= {"LEARNING": 1, "TAG": f"UINT32_C({tag:#x})", "MOST_WINDOWS": most_windows(model)}
    settings |= confidence_tables(model.sharpness, score)[0] | ERRORS
    return replace(
        tables,
        settings=tables.settings | settings,
        types=tables.types | {"Gap": f"u{score}_t"},
        arrays=tables.arrays | arrays,
        score=score,
    )


def learner_bytes(model: Model, tables: Tables) -> int:
    """The size of `PREFIX_learner`, where 64-bit members are aligned to 8 bytes."""
    labels, features, width = (
        len(model.labels),
        model.n_features,
        np.iinfo(model.precision).bits // 8,
    )
    row = int(tables.settings["ROW_SIZE"])
    if model.detector:
        sample = adapting.KEPT_WINDOWS * (2 + width * int(tables.settings["SAMPLED"]))
        size = 16 + (4 * width + 4 + width) * features + row + sample
        return size + -size % (4 * width)
    head = max(16 * labels, row) * labels
    boxes = 2 * width * int(tables.settings.get("WATCHED", 0))
    size = 8 + head + -head % 8 + labels * (6 + 4 * labels + boxes + 3 * features)
    return size + -size % 8


def learning_costs(model: Model, beside_graph: bool = False) -> dict[str, int]:
    """The further flash and RAM, and the instructions on a Cortex-M4.

    Beside a graph, which gives the features, learning also needs a copy of the trained head.
    """
    plain = tables_of(model, streaming=False)
    tables, task = with_learning(model, plain), model.task
    has = {task.kind: True, "unknown": task.unknown, model.precision: True}
    has["packed"] = tables.settings["WEIGHT_BITS"] != 8
    has["graph"] = beside_graph
    shared = set(plain.arrays) - (HEAD if beside_graph else set())
    added = sum(aligned(a.nbytes) for name, a in tables.arrays.items() if name not in shared)
    size, labels = learner_bytes(model, tables), len(model.labels)
    scores = labels * (tables.score.itemsize - plain.score.itemsize * (not beside_graph))
    work = work_bytes(model) * beside_graph
    teach, finish = learning_steps(model, tables)
    return {
        "learning_flash_bytes": added + sum(CODE[part] for part in CODE if has.get(part)),
        "learning_ram_bytes": size + scores + work + STACK + STACK_A_LABEL * labels,
        "learner_bytes": size,
        "most_windows": most_windows(model),
        "teach_instructions": teach
        + (8 * model.n_features if beside_graph else instructions(model)),
        "finish_instructions": finish + 60 * size,  # with the checksum
    }


def learning_steps(model: Model, tables: Tables) -> tuple[int, int]:
    """Upper bounds on adding a window's features, and on making the head from every label's."""
    labels, features = len(model.labels), model.n_features
    if model.detector:
        sample = adapting.KEPT_WINDOWS * int(tables.settings["SAMPLED"])
        return 20 * features + 16 * sample, 3000 * (features + 100) + 60 * sample
    teach = 20 * features + 24 * int(tables.settings.get("WATCHED", 0))
    system = adapting.SWEEPS * labels**2 * (700 + 16 * labels)
    return teach, features * (100 + 150 * labels + 45 * labels**2) + system
