"""The `c` target: dependency-free C99 for integer models.

The runtime is the files in `runtime/`, copied as they are. Only a model's header and its tables
are generated.
"""

from typing import Any

from hitref.spec import Model
from hitref_export.c.build_files import build_files
from hitref_export.c.learning import check_learning, learning_costs, with_learning
from hitref_export.c.limits import check, check_prefix, streaming_obstacle
from hitref_export.c.monitor import feeds_stream, monitor_costs, monitor_footprint
from hitref_export.c.sizes import Footprint, footprint, work_bytes
from hitref_export.c.source import header, inlined, runtime_files, source
from hitref_export.c.tables import tables_of, tables_of_bands
from hitref_export.c.timing import (
    answer_instructions,
    break_even_hop,
    instructions,
    push_instructions,
    quantize_instructions,
)
from hitref_export.targets import Export, Options

__all__ = [
    "Footprint",
    "answer_instructions",
    "bands_to_c",
    "break_even_hop",
    "check",
    "export",
    "footprint",
    "instructions",
    "learning_costs",
    "monitor_costs",
    "monitor_footprint",
    "push_instructions",
    "quantize_instructions",
    "streaming_obstacle",
    "to_c",
    "work_bytes",
]

DEFAULT_PREFIX = "model"


def to_c(
    model: Model,
    prefix: str = DEFAULT_PREFIX,
    *,
    streaming: bool | None = None,
    work_share: float = 1,
    learning: bool = False,
) -> dict[str, str]:
    """The text of each file, by name: `PREFIX.h`, `PREFIX.c` and the runtime's `hitref-*.h`.

    The streaming functions are there if the model can stream. Set `streaming` to True to insist
    on them, or to False to leave them out. A `work_share` under 1 trades speed for a smaller
    work buffer. With `learning`, the head can adapt on the device.
    """
    check(model, streaming=bool(streaming))
    check_prefix(prefix)
    obstacle = streaming_obstacle(model)
    tables = tables_of(model, not obstacle if streaming is None else streaming, work_share)
    if learning:
        check_learning(model)
        tables = with_learning(model, tables)
    streams = bool(tables.stream) and model.task.gives_labels and feeds_stream(model)
    return {
        f"{prefix}.h": header(model, tables, prefix, obstacle, streams),
        f"{prefix}.c": source(model, tables, prefix),
        **runtime_files(learning),
    }


def bands_to_c(model: Model, prefix: str = DEFAULT_PREFIX, time_first: bool = False) -> list[str]:
    """The bands alone, as a header and one file that needs no other, whatever the two are named."""
    check_prefix(prefix)
    assert model.bands is not None
    tables = tables_of_bands(model, model.bands, time_first)
    declared = header(model, tables, prefix, None)
    return [declared, inlined(source(model, tables, prefix), {f"{prefix}.h": declared})]


def costs(model: Model, learning: bool = False) -> dict[str, Any]:
    window, streams = footprint(model), not streaming_obstacle(model)
    report = {"flash_bytes": window.flash, "ram_bytes": window.ram, "streams": streams}
    if streams:
        stream = footprint(model, streaming=True)
        report |= {"streaming_flash_bytes": stream.flash, "streaming_ram_bytes": stream.ram}
    report["instructions"] = instructions(model)
    report["quantize_instructions"] = quantize_instructions(model)
    report |= stream_costs(model) if streams else {}
    if model.task.gives_labels and model.window.rule != "resample":
        report |= monitor_costs(model)
    return report | (learning_costs(model) if learning else {})


def stream_costs(model: Model) -> dict[str, int]:
    return {
        "push_instructions": push_instructions(model),
        "answer_instructions": answer_instructions(model),
        "break_even_hop": break_even_hop(model),
    }


def export(model: Model, options: Options) -> Export:
    prefix = DEFAULT_PREFIX if options.prefix is None else options.prefix
    sources = to_c(model, prefix, learning=options.learning)
    files = (sources | build_files(prefix, sources)).items()
    return Export({name: text.encode() for name, text in files}, costs(model, options.learning))
