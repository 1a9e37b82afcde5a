"""The `tflite-micro` target: a folder of C++ to drop into a TFLite-Micro project."""

from dataclasses import replace

from hitref.spec import Model
from hitref_export import tflite
from hitref_export.c import DEFAULT_PREFIX, Footprint
from hitref_export.c.limits import check_prefix
from hitref_export.micro import arena
from hitref_export.micro.bundle import sources
from hitref_export.targets import Export, Options
from hitref_export.tflite import check, reader

__all__ = ["check", "export", "footprint", "write"]


def write(model: Model, options: Options) -> bytes:
    """The self-test reads the features. They lie in the arena anyway, so they are always output."""
    style = tflite.micro_style(model, options.prefer)
    return tflite.write(model, "tflite-micro", replace(options, with_features=True), style)


def footprint(model: Model, *, measured: bool = True) -> Footprint:
    """The bytes of the model's file and of its arena, without the interpreter's own code.

    Measuring starts a process. Without it, the arena is an estimate that errs on the large side.
    """
    artifact = write(model, Options())
    ram = arena.arena_of(artifact).size if measured else arena.estimate(artifact)
    return Footprint(flash=len(artifact), ram=ram)


def export(model: Model, options: Options) -> Export:
    prefix = DEFAULT_PREFIX if options.prefix is None else options.prefix
    check_prefix(prefix)
    artifact = write(model, options)
    needed = arena.arena_of(artifact)
    texts = sources(model, artifact, needed, prefix)
    report = {
        "model_bytes": len(artifact),
        "arena_bytes": needed.size,
        "arena_measured": needed.measured,
        "operators": sorted(reader.operators(artifact)),
    }
    files = {name: text.encode() for name, text in texts.items()}
    return Export({f"{prefix}.tflite": artifact, **files}, report)
