"""One way to get predictions from a `.hit` model and from an exported artifact."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hitref import engine, modelfile
from hitref.series import collection
from hitref.series.collection import Progress
from hitref.spec import Model, Window
from hitref.spec.heads import softmax
from hitref.spec.model import Array, Floats, Label, LengthRule

ARTIFACT_CHUNK = 32  # series between two steps of the progress bar


@dataclass(frozen=True)
class Predictor:
    window: Window
    labels: tuple[Label, ...]
    detector: bool
    # From series to each one's index into `labels`, and its probability of each label.
    run: Callable[[Any, Progress], tuple[Array, Floats]]


def open_predictor(path: Path, rule: LengthRule | None, n_jobs: int) -> Predictor:
    """The file's content says what it is. Only to word a refusal does its suffix count."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give a .hit, .onnx or .tflite file")
    with open(path, "rb") as file:
        start = file.read(len(modelfile.MAGIC))
    artifact = path.suffix.lower() in (".onnx", ".tflite") or start[4:] == b"TFL3"
    if start != modelfile.MAGIC and (artifact or start.startswith(b"\x08")):  # ONNX's first field
        predictor = _of_artifact(path, rule)
    else:
        model = modelfile.load(path)
        predictor = of_model(replace(model, window=_under(model.window, rule)), n_jobs)
    if not predictor.labels:
        raise ValueError(
            f"{path} is a transform without a head, so it has no labels to predict. "
            "Make a classifier with hitref train"
        )
    return predictor


def of_model(model: Model, n_jobs: int) -> Predictor:
    def run(X: Any, progress: Progress) -> tuple[Array, Floats]:
        scores = engine.scores(model, X, n_jobs, progress)
        return scores.argmax(axis=1), softmax(scores, model.sharpness)

    return Predictor(model.window, model.labels, model.detector, run)


def _of_artifact(path: Path, rule: LengthRule | None) -> Predictor:
    from hitref_export import metadata, runtimes

    content = path.read_bytes()
    try:
        about = metadata.read(content)
        runner = runtimes.load(content, about.window)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    window = _under(about.window, rule)

    def run(X: Any, progress: Progress) -> tuple[Array, Floats]:
        seen: Counter[str] = Counter()
        chosen, probabilities = [], []
        for first in range(0, len(X), ARTIFACT_CHUNK):
            progress("Predicting", first, len(X))
            indices = range(first, first + ARTIFACT_CHUNK)
            series = collection.to_window(window, X[first : indices.stop], indices, seen)
            collection.quantize(about, series, indices, seen)  # type: ignore[arg-type]
            outputs = runner(series)
            if outputs.scores is None or outputs.scores.shape != (len(series), len(about.labels)):
                raise ValueError(f"{path} gives no score for each label. Export the model again")
            scores = outputs.scores.astype(np.float64) * (about.step if outputs.requantised else 1)
            chosen.append(np.asarray(outputs.labels))
            probabilities.append(softmax(scores, about.sharpness))
        collection.report(about, seen)  # type: ignore[arg-type]
        return np.concatenate(chosen), np.concatenate(probabilities)

    return Predictor(window, about.labels, about.detector, run)


def _under(window: Window, rule: LengthRule | None) -> Window:
    return replace(window, rule=rule or window.rule)
