"""The fast engine, as a back end."""

from collections.abc import Sequence
from dataclasses import dataclass

from hitref import engine as fast
from hitref import spec
from hitref.spec import Model
from hitref.spec.inference import label_indices
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import Events, Outputs, Runner
from hitref_conformance.case import Lesson


@dataclass(frozen=True)
class EngineRunner:
    model: Model

    def __call__(self, series: Floats) -> Outputs:
        model = self.model
        # The engine's other entry points leave jobs this small to numpy.
        features = fast.compiled_features(model, spec.quantize(model, series), n_jobs=2)
        if model.head is None:
            return Outputs(features)
        scores = fast.head_scores(model, features)
        return Outputs(features, scores, label_indices(model, features, scores))

    def adapt(self, series: Floats, labels: Integers) -> Runner:
        return engine(fast.adapt(self.model, series, Lesson(series, labels).labels_for(self.model)))

    def monitor(self, recordings: Sequence[Floats]) -> list[Events]:
        names, each = self.model.task.names, (fast.events(self.model, x) for x in recordings)
        return [[(at, names.index(label)) for at, label in events] for events in each]


def engine(model: Model) -> Runner:
    return EngineRunner(model)
