"""The fused bundle: its transform compiled for this machine, and its head on an interpreter."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hitref.spec import Model, Window
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.backends.c import FLAGS
from hitref_conformance.c.runners import HostRunner, Sources
from hitref_export import micro, runtimes
from hitref_export.micro import bundle, fused
from hitref_export.targets import Options

# The transform again, with the verdict of the boxes in place of its first feature.
WITH_BOXES = """#define {p}_transform_features plain_features
{source}
#undef {p}_transform_features
#include "{p}_boxes.h"
void {p}_transform_features(const Sample *samples, {p}_transform_work *work, Feature *features) {{
  plain_features(samples, work, features);
  features[0] = (Feature){p}_is_known(features);
}}
"""


class FusedRunner:
    """Runs all of a bundle but the C++ that needs TFLite-Micro's headers."""

    def __init__(
        self, model: Model, graph: bytes, files: Mapping[str, str], prefix: str, runtime: str
    ) -> None:
        name = f"{prefix}_transform"

        def compiled(source: str) -> Runner:
            sources = Sources(fused.transform_of(model), {**files, f"{name}.c": source}, name)
            return HostRunner(sources, FLAGS)

        as_they_are = Window(model.n_features, np.zeros(1, np.float32), np.ones(1, np.float32))
        self.head = runtimes.load(fused.stand_in(graph), as_they_are, runtime)
        self.transform = compiled(source := files[f"{name}.cc"])
        self.boxes = model.unknown and compiled(WITH_BOXES.format(p=prefix, source=source))
        self.unknown_index = len(model.labels)

    def __call__(self, series: Floats) -> Outputs:
        transformed = self.transform(series)
        outputs = self.head(np.asarray(transformed.features, np.float32)[:, None])
        outputs = replace(outputs, samples=transformed.samples)
        if not self.boxes:
            return outputs
        known = np.asarray(self.boxes(series).features)[:, 0]
        labels = np.where(known, np.asarray(outputs.labels), self.unknown_index)
        return replace(outputs, labels=labels)


def tflite_micro_fused(model: Model) -> Runner:
    micro.check(model)
    graph = fused.write(model, Options())
    return FusedRunner(
        model, graph, bundle.transform_sources(model, "model"), "model", "tflite-micro"
    )
