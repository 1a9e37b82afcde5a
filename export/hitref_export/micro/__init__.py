"""The `tflite-micro` target: a folder of C++ to drop into a TFLite-Micro project."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hitref.spec import Model
from hitref_export import c, tflite
from hitref_export.c.build_files import build_files
from hitref_export.c.learning import check_learning, learning_costs
from hitref_export.c.limits import check_prefix
from hitref_export.micro import arena, fused, timing
from hitref_export.micro.bundle import sources
from hitref_export.micro.network import feed_network
from hitref_export.refusal import Unsupported
from hitref_export.targets import Export, Options, require_held
from hitref_export.tflite import check, reader

__all__ = ["check", "export", "feed_network", "footprint", "write"]

LONGEST_FUSED_PREFIX = 30  # C's limit, less "_transform"
ROW_NAMES = {False: "standard operators", True: "--fused"}
NOTE = (
    "Without an NPU, these are the choices. Instructions are estimates for a Cortex-M4 with "
    "CMSIS-NN. TFLite-Micro's own code adds 45 KB of flash or more to either graph."
)
CMSIS_WIDEST = 2**15  # its convolutions keep positions in 16 bits
TOO_WIDE = (
    f"CMSIS-NN's convolutions give wrong results on more than {CMSIS_WIDEST:,} samples, and this "
    "graph has one. Use the reference kernels, or --fused."
)


def write(model: Model, options: Options) -> bytes:
    """The self-test reads the features. They lie in the arena anyway, so they are always output."""
    if options.fused:
        return fused.write(model, options)
    style = tflite.micro_style(model, options.prefer)
    return tflite.write(model, "tflite-micro", replace(options, with_features=True), style)


def footprint(model: Model, *, measured: bool = True) -> c.Footprint:
    """The bytes of the model's file and of its arena, without the interpreter's own code.

    Measuring starts a process. Without it, the arena is an estimate that errs on the large side.
    """
    artifact = write(model, Options())
    ram = arena.arena_of(artifact).size if measured else arena.estimate(artifact)
    return c.Footprint(flash=len(artifact), ram=ram)


def export(model: Model, options: Options) -> Export:
    prefix = c.DEFAULT_PREFIX if options.prefix is None else options.prefix
    check_prefix(prefix)
    if (options.fused or options.learning) and len(prefix) > LONGEST_FUSED_PREFIX:
        flag = "--fused" if options.fused else "--learning"
        raise ValueError(f"with {flag}, give a prefix of at most {LONGEST_FUSED_PREFIX} characters")
    if options.learning:
        require_held(model, "c", "the code that learns")
        check_learning(model)
    artifact = write(model, options)
    needed = arena.arena_of(artifact, model)
    report = {
        "model_bytes": len(artifact),
        "arena_bytes": needed.size,
        "arena_measured": needed.measured,
        "operators": sorted(reader.operators(artifact)),
        **tflite.value_steps(model),
    }
    if model.precision == "int8":
        report["esp32_arena_bytes"] = needed.size + arena.esp_nn_scratch(artifact)
    if model.precision != "float32":
        report |= {"note": NOTE, "choices": choices(model, options, artifact, needed.size)}
        if widest_convolution(artifact) > CMSIS_WIDEST:
            report["warning"] = TOO_WIDE
    report |= learning_costs(model, beside_graph=True) if options.learning else {}
    texts = sources(model, artifact, needed, prefix, options.learning)
    texts |= build_files(prefix, texts, micro=True)
    files = {name: text.encode() for name, text in texts.items()}
    return Export({f"{prefix}.tflite": artifact, **files}, report)


def widest_convolution(artifact: bytes) -> int:
    convolutions = (step for step in reader.steps(artifact) if "CONV" in step.name)
    return max((next(iter(step.inputs.values()))[2] for step in convolutions), default=0)


def choices(model: Model, chosen: Options, artifact: bytes, ram: int) -> dict[str, dict[str, int]]:
    """What each way to run an integer model on a microcontroller costs, if it can hold the model.

    `artifact` is the graph of the `chosen` options, and `ram` its arena.
    """
    rows = {ROW_NAMES[chosen.fused]: graph_costs(model, artifact, ram)}
    with suppress(Unsupported):
        other = write(model, replace(chosen, fused=not chosen.fused, prefer=None))
        needed = arena.arena_of(other, model)
        rows[ROW_NAMES[not chosen.fused]] = graph_costs(model, other, needed.size)
    with suppress(Unsupported):
        alone = c.footprint(model)
        rows["--target c"] = c.instructions(model), alone.flash, alone.ram
    columns = ("instructions", "flash_bytes", "ram_bytes")
    return {name: dict(zip(columns, row, strict=True)) for name, row in rows.items()}


def graph_costs(model: Model, artifact: bytes, ram: int) -> tuple[int, int, int]:
    instructions, flash = timing.instructions(artifact, model.precision), len(artifact)
    if fused.is_fused(artifact):
        instructions += c.instructions(fused.transform_of(model), work_share=fused.WORK_SHARE)
        flash += c.footprint(fused.transform_of(model)).flash
        if boxes := model.unknown:
            instructions += timing.BOUND * boxes.low.size
            flash += boxes.watched.nbytes + 2 * boxes.low.size * np.dtype(model.precision).itemsize
    return instructions, flash, ram
