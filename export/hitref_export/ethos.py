"""The `ethos-u` target: an integer TFLite graph that Arm's Vela places wholly on the NPU."""

import csv
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hitref.extras import require
from hitref.spec import Model
from hitref_export import tflite
from hitref_export.refusal import Unsupported
from hitref_export.targets import ACCELERATORS, DEFAULT_ACCELERATOR, Export, Options, require_held
from hitref_export.tflite import reader

# Vela fills a dilated kernel with zeros, so its cycles grow with the dilation. Folding costs only a
# few commands, which from here on are the cheaper of the two.
FOLD_FROM = 8
LONGEST_AXIS = 2**16


@dataclass(frozen=True)
class Compiled:
    """What Vela made. Its cycles and memory are estimates, for its default system."""

    artifact: bytes
    cpu_operators: Counter[str]
    system: str
    cycles: int
    milliseconds: float
    memory: dict[str, int]  # the bytes in each kind that is used


def check(model: Model) -> None:
    require_held(model, "ethos-u")
    tflite.check(model)
    if model.n_features > LONGEST_AXIS:
        raise Unsupported(
            f"the model has {model.n_features:,} features, and an Ethos-U tensor holds "
            f"{LONGEST_AXIS:,}; train with --features {LONGEST_AXIS} or fewer"
        )


def write(model: Model, options: Options) -> bytes:
    """Vela's input, which is plain TFLite, and so also runs on the host."""
    check(model)
    return tflite.write(model, "ethos-u", options, tflite.micro_style(model), FOLD_FROM)


def compile_with_vela(artifact: bytes, accelerator: str = DEFAULT_ACCELERATOR) -> Compiled:
    if accelerator not in ACCELERATORS:
        raise ValueError(f"{accelerator!r} is not an Ethos-U; give {', '.join(ACCELERATORS)}")
    require("ethosu.vela", "ethos-u")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.tflite").write_bytes(artifact)
        # In a process of its own, because Vela's compiled core prints, and may abort.
        arguments = ["model.tflite", "--accelerator-config", accelerator, "--output-dir", "."]
        run = subprocess.run(
            [sys.executable, "-m", "ethosu.vela", *arguments], cwd=folder, capture_output=True
        )
        summaries = list(Path(folder).glob("*.csv"))
        if run.returncode or not summaries:
            said = (run.stderr.strip() or run.stdout.strip() or b"no message").splitlines()[-1]
            if run.returncode < 0:  # its last words are then only a warning
                said = b"it crashed"
            raise Unsupported(
                f"Vela cannot compile it for {accelerator} ({said.decode(errors='replace')}); "
                "try fewer features (--features) or shorter series"
            )
        (row,) = csv.DictReader(summaries[0].read_text("utf-8").splitlines())
        compiled = Path(folder, "model_vela.tflite").read_bytes()
    on_cpu = reader.operators(compiled)
    del on_cpu[reader.ETHOS_U]
    used = {
        k.removesuffix("_memory_used"): float(row[k]) for k in row if k.endswith("_memory_used")
    }
    return Compiled(
        artifact=compiled,
        cpu_operators=on_cpu,
        system=f"{row['system_config']}, {row['memory_mode']}",
        cycles=round(float(row["cycles_total"])),
        milliseconds=round(1000 * float(row["inference_time"]), 3),
        memory={kind: round(1024 * size) for kind, size in used.items() if size},
    )


def require_placed(compiled: Compiled, accelerator: str = DEFAULT_ACCELERATOR) -> None:
    if compiled.cpu_operators:
        raise Unsupported(
            f"Vela leaves {', '.join(compiled.cpu_operators)} on the CPU for {accelerator}; "
            "train on shorter series or with fewer features, or use --target tflite-micro"
        )


def export(model: Model, options: Options) -> Export:
    accelerator = options.accelerator or DEFAULT_ACCELERATOR
    artifact = write(model, options)
    compiled = compile_with_vela(artifact, accelerator)
    require_placed(compiled, accelerator)
    report = {
        "accelerator": accelerator,
        "cpu_operators": compiled.cpu_operators.total(),
        "assumed_system": compiled.system,
        "estimated_cycles": compiled.cycles,
        "estimated_milliseconds": compiled.milliseconds,
        **{f"estimated_{kind}_bytes": size for kind, size in compiled.memory.items()},
        **tflite.value_steps(model),
    }
    return Export({"model.tflite": artifact, "model_vela.tflite": compiled.artifact}, report)
