"""From a stream of readings to events."""

from typing import Any

import numpy as np

from hitref.spec.event_rule import EventRule, Evidence, default_rule
from hitref.spec.inference import features, head_scores, label_indices
from hitref.spec.model import Label, Model, require_model
from hitref.spec.samples import Floats, Window
from hitref.spec.window import InvalidSeries, as_channels


def events(model: Model, recording: Any) -> list[tuple[int, Label]]:
    """Each event's label, after the index of the reading on whose arrival it is reported.

    recording: (channel, time), in raw units. For a model without event labels, an event is a
    change of the steadied label.
    """
    rule, length = rule_of(model), model.window.length
    readings = as_readings(model.window, recording)
    evidence, found = Evidence(rule, model.detector), []
    for end in range(length, readings.shape[1] + 1, rule.hop):
        values = features(model, [readings[:, end - length : end]])
        scores = head_scores(model, values)
        index = evidence.weigh(scores[0], int(label_indices(model, values, scores)[0]))
        if index is not None:
            found.append((end - 1, model.task.names[index]))
    return found


def rule_of(model: Model) -> EventRule:
    """The model's own rule, or else the default."""
    require_model(model)
    if not model.task.gives_labels:
        raise ValueError(f"a {model.task.kind} gives no labels, so it has no events")
    return model.event_rule or default_rule(
        model.task, model.window.length, model.frame, model.integer_scores
    )


def as_readings(window: Window, recording: Any) -> Floats:
    """A device cannot see past a gap to fill it. NaN becomes the offset, and so the sample 0."""
    shape = np.shape(recording)
    if len(shape) in (1, 2) and shape[-1] == 0:
        return np.zeros((window.channels, 0), np.float32)
    readings = as_channels(recording) if len(shape) in (1, 2) else None
    if readings is None or len(readings) != window.channels:
        raise InvalidSeries(
            f"the recording has shape {shape}, but must be (channel, time), with "
            f"{window.channels} channel(s)"
        )
    return np.where(np.isnan(readings), window.offset[:, None], readings)
