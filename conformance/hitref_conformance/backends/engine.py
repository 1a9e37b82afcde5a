"""The fast engine, as a back end."""

from hitref import engine as fast
from hitref import spec
from hitref.spec import Model
from hitref.spec.inference import label_indices
from hitref.spec.model import Floats
from hitref_conformance.backend import Outputs, Runner


def engine(model: Model) -> Runner:
    def run(series: Floats) -> Outputs:
        # The engine's other entry points leave jobs this small to numpy.
        features = fast.compiled_features(model, spec.quantize(model, series), n_jobs=2)
        if model.head is None:
            return Outputs(features)
        scores = fast.head_scores(model, features)
        return Outputs(features, scores, label_indices(model, features, scores))

    return run
