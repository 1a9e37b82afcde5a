"""Predict with a `.hit` model or with an exported ONNX or TFLite file, in one way."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hitref import engine, modelfile, spec
from hitref.atomic import FilePath
from hitref.notice import notify
from hitref.series import collection
from hitref.series.collection import Collection, Progress
from hitref.spec.event_rule import Evidence
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Floats, Label, LengthRule
from hitref.spec.monitor import as_readings, rule_of
from hitref_export import metadata
from hitref_export.refusal import NotAnArtifact
from hitref_export.targets import BAND_UNIT

ARTIFACT_CHUNK = 32  # series between two steps of the progress bar


@dataclass(frozen=True)
class Predictions:
    answers: Array  # for each series a label, "unknown", or a regression's value or row of them
    indices: Array | None = None  # into the labels; one past them is "unknown"
    probabilities: Floats | None = None  # (series, label)
    scores: Array | None = None  # (series, label); a detector's are its limit and the anomaly score


@dataclass(frozen=True, kw_only=True)
class Predictor(spec.Task):
    """A model's task, and the means to carry it out."""

    window: spec.Window
    # From series to their scores, (series, label), and the index of each one's label.
    run: Callable[[Any, Progress | None], tuple[Array, Array]]
    model: spec.Model | None = None  # unless it is an artifact
    event_rule: spec.EventRule | None = None  # None only if it gives no labels
    # As `run`, for the windows of some readings at the rule's hop, a few windows at a time.
    slide: Callable[[Floats], Iterator[tuple[Array, Array]]] | None = None

    @property
    def says_unknown(self) -> bool:
        """The name of `unknown` in release 0.2."""
        return self.unknown

    def predict(self, X: Any, progress: Progress | None = None) -> Predictions:
        """X is whatever an estimator's `predict` takes."""
        scores, indices = self.run(X, progress)
        answers = self.answers(scores, indices)
        if not self.gives_labels:
            return Predictions(answers, scores=scores)
        return Predictions(answers, indices, self.probabilities(scores), scores)

    def events(self, recording: Any) -> list[tuple[int, Label]]:
        """As `hitref.spec.events`."""
        return Monitor(self).push(recording)


class Monitor:
    """Gives a predictor's events as the readings come, and keeps no more than a window of them."""

    def __init__(self, predictor: Predictor) -> None:
        if predictor.event_rule is None or predictor.slide is None:
            raise ValueError(f"a {predictor.kind} gives no labels, so it has no events")
        self.predictor, self.rule, self.slide = predictor, predictor.event_rule, predictor.slide
        self.evidence = Evidence(self.rule, predictor.detector)
        self.kept = np.zeros((predictor.window.channels, 0), np.float32)
        self.count, self.due = (
            0,
            predictor.window.length,
        )  # readings so far, and for the next window

    def push(self, readings: Any) -> list[tuple[int, Label]]:
        """readings: (channel, time). Times count from the first reading that was ever pushed."""
        window, names, found = self.predictor.window, self.predictor.names, []
        readings = as_readings(window, readings)
        held, self.count = np.hstack([self.kept, readings]), self.count + readings.shape[1]
        if self.count >= self.due:
            for scores, indices in self.slide(held[:, self.due - window.length - self.count :]):
                for index in map(self.evidence.weigh, scores, indices.tolist()):
                    found += [] if index is None else [(self.due - 1, names[index])]
                    self.due += self.rule.hop
        self.kept = held[:, -window.length :]
        return found


def load_predictor(
    path: FilePath, length_rule: LengthRule | None = None, n_jobs: int | None = 1
) -> Predictor:
    """Open a model or an artifact. An artifact that has changed since its export is refused.

    The file's content says what it is. `length_rule` replaces the model's own.
    """
    if (path := Path(path)).is_dir():
        raise ValueError(f"{path} is a folder. Give a .hit, .onnx or .tflite file")
    with open(path, "rb") as file:
        start = file.read(len(modelfile.MAGIC))
    artifact = path.suffix.lower() in (".onnx", ".tflite") or metadata.is_tflite(start)
    if start != modelfile.MAGIC and (artifact or start.startswith(b"\x08")):  # ONNX's first field
        predictor = _of_artifact(path, length_rule)
    else:
        predictor = _of_model(modelfile.load(path), length_rule, n_jobs)
    if predictor.kind == "transform":
        raise ValueError(
            f"{path} is a transform without a head, so it has no labels to predict. "
            "Make a classifier with hitref train"
        )
    return predictor


def _of_model(model: spec.Model, rule: LengthRule | None, n_jobs: int | None) -> Predictor:
    model = replace(model, window=replace(model.window, rule=rule or model.window.rule))

    def scores_and_index(features: Array) -> Array:
        scores = engine.head_scores(model, features)
        return np.column_stack([scores, label_indices(model, features, scores)])

    def run(X: Any, progress: Progress | None) -> tuple[Array, Array]:
        table = np.asarray(engine.map_features(model, X, scores_and_index, n_jobs, progress))
        return table[:, :-1], table[:, -1].astype(np.int64)

    def slide(readings: Floats) -> Iterator[tuple[Array, Array]]:
        for features in engine.sliding_features(model, readings, rule_of(model).hop, n_jobs):
            scores = engine.head_scores(model, features)
            yield scores, label_indices(model, features, scores)

    event_rule = rule_of(model) if model.task.gives_labels else None
    return Predictor(
        **vars(model.task),
        window=model.window,
        run=run,
        model=model,
        event_rule=event_rule,
        slide=slide,
    )


def _of_artifact(path: Path, rule: LengthRule | None) -> Predictor:
    from hitref_export import runtimes

    content = path.read_bytes()
    try:
        about = metadata.read(content)
        _check_intact(content, path)
        if about.fused:
            raise ValueError("its fused operator runs only on the device. Give the .hit model")
        runner = runtimes.load(content, about.window)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if set(about.window.units) == {BAND_UNIT}:
        raise ValueError(
            f"{path} starts at the bands, which the C beside it computes. Predict with the .hit "
            "file, and check the two parts together with hitref verify"
        )
    window = replace(about.window, rule=rule or about.window.rule)

    def run(X: Any, progress: Progress | None) -> tuple[Array, Array]:
        rows, seen = Collection.of(X).matched(window), Counter[str]()
        scores, indices = [], []
        for first in range(0, len(rows), ARTIFACT_CHUNK):
            if progress:
                progress("Predicting", first, len(rows))
            chunk = range(first, first + ARTIFACT_CHUNK)
            series = collection.to_window(window, rows[first : chunk.stop], chunk, seen)
            collection.quantize(about, series, chunk, seen)  # type: ignore[arg-type]
            outputs = runner(series)
            if outputs.scores is None or outputs.scores.shape != (len(series), len(about.labels)):
                raise ValueError(f"{path} gives no score for each label. Export the model again")
            step = about.step if outputs.requantised else 1
            scores.append(outputs.scores.astype(np.float64) * step)
            indices.append(np.zeros(len(series), int) if outputs.labels is None else outputs.labels)
        collection.report(about, seen)  # type: ignore[arg-type]
        return np.concatenate(scores), np.concatenate(indices)

    def slide(readings: Floats) -> Iterator[tuple[Array, Array]]:
        windows = sliding_window_view(readings, window.length, axis=1).swapaxes(0, 1)
        windows = windows[:: about.rule.hop]
        for first in range(0, len(windows), ARTIFACT_CHUNK):
            outputs = runner(np.ascontiguousarray(windows[first : first + ARTIFACT_CHUNK]))
            if outputs.scores is None or outputs.labels is None:
                raise ValueError(f"{path} gives no score for each label. Export the model again")
            scores = outputs.scores.astype(np.float64) * (about.step if outputs.requantised else 1)
            if weights is None or outputs.features is None:
                yield scores, outputs.labels
                continue
            scores = outputs.features.astype(np.int64) @ weights.T + about.bias
            known = outputs.labels < len(about.labels)
            yield scores, np.where(known, scores.argmax(axis=1), outputs.labels)

    # TFLite's own scores are requantized, and may be a step off. Those from the features are exact.
    shape = len(about.labels), about.n_features
    weights = metadata.reader_of(content).head_weights(content, shape) if about.bias else None
    task = {field.name: getattr(about, field.name) for field in fields(spec.Task)}
    event_rule = about.rule if about.gives_labels else None
    return Predictor(**task, window=window, run=run, event_rule=event_rule, slide=slide)


def _check_intact(content: bytes, path: Path) -> None:
    intact = metadata.is_intact(content)
    if intact is None:
        notify(
            f"{path} comes from hitref 0.1 and has no checksum, so damage to it would go unseen. "
            "Export it again, or check it with hitref verify"
        )
    elif not intact:
        raise NotAnArtifact(
            "it is damaged, or was changed after its export: its checksum does not match. "
            "Copy it again, or export the model again"
        )
