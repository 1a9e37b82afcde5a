"""Cases for a model of the user's: its data, series that sit on its thresholds, and a stream."""

from typing import Any

import numpy as np

from hitref.spec.model import Floats, Model, require_model
from hitref_conformance.case import Case
from hitref_conformance.strategies.walks import draw_walk
from hitref_conformance.verification import choose_series
from hitref_conformance.verification.probes import probe_series

VALUES_IN_A_CASE = 2**21  # samples and features; a case is one request, and one folder of vectors
FEWEST_IN_A_CASE = 48  # series


def cases_for(
    model: Model, X: Any = None, most: int | None = None, seed: int = 0
) -> dict[str, list[Case]]:
    """The rows of a matrix. `most` keeps so many series of X, evenly spread."""
    require_model(model)
    values = model.window.channels * model.window.length + model.n_features
    size = max(FEWEST_IN_A_CASE, VALUES_IN_A_CASE // values)
    rows: dict[str, Floats] = {}
    if X is not None:
        rows["data"] = np.array(choose_series(model, X, most, as_takes=False)[0])
    probes = probe_series(model)
    rows["thresholds"] = probes[np.unique(np.linspace(0, len(probes) - 1, size).astype(int))]
    cases = {
        name: [Case(model, series[start : start + size]) for start in range(0, len(series), size)]
        for name, series in rows.items()
    }
    signal = next(iter(rows.values()))[:4]
    return cases | {"stream": [Case(model, signal, draw_walk(model.window.length, seed))]}
