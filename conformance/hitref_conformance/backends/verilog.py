"""The Verilog core as a back end, under its own test bench on Icarus or Verilator."""

import re
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from shutil import which

import numpy as np

from hitref.extras import MissingExtra
from hitref.spec import Model
from hitref.spec.model import Floats, Integers
from hitref.spec.samples import to_samples
from hitref_conformance.backend import Outputs
from hitref_export.runtimes import RuntimeFailure
from hitref_export.targets import TARGETS
from hitref_export.verilog import bench_module, cycles, sample_memory

# Icarus starts at once. Verilator compiles for as long as Icarus takes over so many cycles.
VERILATOR_FROM = 100_000
MOST_SERIES = 32  # in one stream

_verilator_library: dict[str, bytes] = {}  # the same for every model, and most of the compiling


def build(folder: Path, prefix: str, simulator: str) -> list[str]:
    """Compile the folder's Verilog, and give the command that runs its test bench."""
    sources = sorted(path.name for path in folder.glob("*.v"))
    if simulator == "iverilog":
        execute(folder, ["iverilog", "-g2012", "-o", "bench", *sources])
        return ["vvp", "-n", "bench"]
    flags = ["--cc", "--exe", "--main", "--timing", "-Wno-fatal", "-Wno-lint", "--prefix", "bench"]
    execute(folder, ["verilator", *flags, "--top-module", f"{prefix}_test", *sources])
    objects = folder / "obj_dir"
    for name, content in _verilator_library.items():
        (objects / name).write_bytes(content)
    execute(objects, ["make", "-f", "bench.mk", "OPT_FAST=-O1", "OPT_GLOBAL=-O0"])
    _verilator_library.update((o.name, o.read_bytes()) for o in objects.glob("verilated*.o"))
    return [str(objects / "bench")]


def execute(folder: Path, command: list[str]) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        said = re.search("FAIL.*", done.stdout)
        raise RuntimeFailure(f"{command[0]}: {said[0] if said else done.stderr[:500].strip()}")
    return done.stdout


class Simulation:
    """Sends series as one stream, so that each must slide out of the counts again."""

    def __init__(self, model: Model, files: Mapping[str, str], prefix: str) -> None:
        self.model, self.prefix = model, prefix
        self.simulators = [name for name in ("iverilog", "verilator") if which(name)]
        if not self.simulators:
            raise MissingExtra("no Verilog simulator is installed. Install iverilog or verilator")
        self.scratch = tempfile.TemporaryDirectory()
        self.folder, self.cycles_so_far = Path(self.scratch.name), 0
        self.built = cache(partial(build, self.folder, prefix))
        bench = bench_module(model, prefix, MOST_SERIES, hop=model.window.length)
        for name, text in {**files, f"{prefix}_test.v": bench}.items():
            (self.folder / name).write_text(text, "utf-8")

    def __call__(self, series: Floats) -> Outputs:
        samples = to_samples(series, self.model.window, self.model.precision)
        features = self.model.n_features
        each_step, each_label = cycles(self.model)
        self.cycles_so_far += len(series) * (each_step * self.model.window.length + each_label)
        starts = range(0, len(series), MOST_SERIES)
        rows = np.vstack([self.stream(samples[start : start + MOST_SERIES]) for start in starts])
        return Outputs(rows[:, :features], rows[:, features:-1], rows[:, -1])

    def stream(self, samples: Integers) -> Integers:
        """For each series: its features, its scores and its label."""
        model, width = self.model, self.model.n_features + len(self.model.labels) + 1
        text = sample_memory(model, np.hstack(list(samples)))
        (self.folder / f"{self.prefix}_test_samples.hex").write_text(text)
        command = self.built(self.simulators[-1 if self.cycles_so_far > VERILATOR_FROM else 0])
        sizes = [f"+samples={samples.size}", f"+results={len(samples) * width}"]
        printed = execute(self.folder, [*command, "+trace", *sizes])
        results = re.findall(r"^result (-?\d+)$", printed, re.MULTILINE)
        if len(results) != len(samples) * width:
            raise RuntimeFailure("the core gave an undefined value, or its test bench ended early")
        return np.array(results, np.int64).reshape(-1, width)

    def close(self) -> None:
        self.scratch.cleanup()


def verilog(model: Model) -> Simulation:
    files = TARGETS["verilog"].export(model).files
    return Simulation(model, {name: content.decode() for name, content in files.items()}, "model")
