"""The fast engine, as a back end."""

from hitref import engine as fast
from hitref import spec
from hitref.spec import Model
from hitref.spec.inference import label_indices
from hitref.spec.model import Floats, Integers
from hitref_conformance.backend import Outputs, Runner
from hitref_conformance.case import Lesson, Teachable


def engine(model: Model) -> Runner:
    def run(series: Floats) -> Outputs:
        # The engine's other entry points leave jobs this small to numpy.
        features = fast.compiled_features(model, spec.quantize(model, series), n_jobs=2)
        if model.head is None:
            return Outputs(features)
        scores = fast.head_scores(model, features)
        return Outputs(features, scores, label_indices(model, features, scores))

    def adapt(series: Floats, labels: Integers) -> Runner:
        return engine(fast.adapt(model, series, Lesson(series, labels).labels_for(model)))

    return Teachable(run, adapt)
