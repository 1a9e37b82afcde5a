"""Replay recordings through a TFLite-Micro bundle, as far as it builds without TFLite-Micro.

The graph runs on a real interpreter. The bundle's own `monitor_push` is compiled, and is handed
those outputs. If it cannot be compiled, the specification's rule is applied to them.
"""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref import spec
from hitref.spec import Model
from hitref.spec.event_rule import Evidence
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Floats
from hitref.spec.monitor import as_readings, rule_of
from hitref_conformance.backend import Declined, Events, Outputs, Runner
from hitref_conformance.c.programs import run_on_host
from hitref_conformance.c.runners import Sources, events_in
from hitref_conformance.c.toolchain import build, support
from hitref_conformance.child import split_command
from hitref_conformance.verification.artifact import Artifact, Replay

SOURCE = "{prefix}_monitor.cc"
CHUNK = 256  # windows


def compiler() -> list[str]:
    return split_command(os.environ.get("CXX", "")) or ["c++"]


def obstacle(artifact: Artifact) -> str:
    """Why the monitor cannot be compiled, if it cannot."""
    if not (source := artifact.file(SOURCE)).is_file():
        return f"{source.name} is not there"
    return "" if shutil.which(name := compiler()[0]) else f"{name} is not installed"


def replay(artifact: Artifact, model: Model, runtime: str) -> Replay:
    entry, outputs = f"{artifact.options.prefix}_monitor_push", f"the graph's outputs on {runtime}"
    if cause := obstacle(artifact):
        way = f"the specification's rule on {outputs}, and not {entry}, as {cause}"
        return Replay(way, model.integer_scores, left_out=entry)
    return Replay(f"{entry}, compiled here and handed {outputs}", model.integer_scores)


@dataclass
class Watching:
    """A runner of the bundle's graph, together with its monitor."""

    graph: Runner
    artifact: Artifact
    model: Model

    def __call__(self, series: Floats) -> Outputs:
        return self.graph(series)

    def monitor(self, recordings: Sequence[Floats]) -> list[Events]:
        watch = self.by_the_rule if obstacle(self.artifact) else self.by_its_own_code
        return [watch(recording) for recording in recordings]

    def outputs(self, recording: Floats) -> Array:
        """A row for each window at the hop: its label, its scores and its features."""
        model, readings = self.model, as_readings(self.model.window, recording)
        rows = [np.zeros((0, 1 + len(model.labels) + model.n_features))]
        if readings.shape[1] >= model.window.length:
            windows = sliding_window_view(readings, model.window.length, axis=1).swapaxes(0, 1)
            windows = windows[:: rule_of(model).hop]
            for first in range(0, len(windows), CHUNK):
                got = self.graph(np.ascontiguousarray(windows[first : first + CHUNK]))
                if got.labels is None or got.scores is None or got.features is None:
                    raise Declined("the graph does not show its features")
                rows.append(np.column_stack([got.labels, got.scores, got.features]))
        return np.concatenate(rows)

    def by_the_rule(self, recording: Floats) -> Events:
        model, rule = self.model, rule_of(self.model)
        labels, scores, features = np.hsplit(self.outputs(recording), [1, 1 + len(model.labels)])
        indices = labels[:, 0].astype(np.int64)
        if model.integer_scores and len(indices):  # the graph's own are requantized
            scores = spec.head_scores(model, features.astype(model.precision))
            indices = label_indices(model, features.astype(model.precision), scores)
        reports = enumerate(map(Evidence(rule, model.detector).weigh, scores, indices.tolist()))
        return [(model.window.length - 1 + n * rule.hop, i) for n, i in reports if i is not None]

    def by_its_own_code(self, recording: Floats) -> Events:
        parts = np.uint32(recording.shape[1]), np.float32(recording).T, self.outputs(recording)
        sent = run_on_host(self.program, b"".join(part.tobytes() for part in parts))
        return events_in(np.frombuffer(sent, np.int64), 1)[0]

    @cached_property
    def program(self) -> bytes:
        own = self.artifact.texts(SOURCE, "{prefix}_data.cc")
        files = own | self.artifact.texts("{prefix}.h", "{prefix}_head.h", "hitref-*.h")
        flags = Sources(self.model, files, str(self.artifact.options.prefix)).prefix_flags
        command = [*compiler(), "-std=c++17", "-O1", *flags, f"-DHOP={rule_of(self.model).hop}"]
        files |= support("micro_monitor.cc", "port.h")
        return build(command, "g++", files, [*own, "hitref-micro_monitor.cc"])
