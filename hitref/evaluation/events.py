"""Replay whole recordings as a device would meet them, and judge each report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hitref import engine
from hitref.data.dataset import Dataset
from hitref.data.labels import canonical
from hitref.evaluation.outcome import Facts
from hitref.events.replay import reports, run_rules
from hitref.events.tally import Passage, Tally, Verdicts, passages
from hitref.series.collection import Collection
from hitref.series.matching import channel_order
from hitref.spec.event_rule import MOST_EVIDENCE, EventRule
from hitref.spec.inference import label_indices
from hitref.spec.model import Label, Model
from hitref.spec.monitor import rule_of
from hitref.training.event_rules import tracks_of

STRICTNESS = (-4, -3, -2, -1, 0, 1, 2, 3, 4, 5)  # 0 is the model's own rule


@dataclass(frozen=True)
class Replayed:
    verdicts: Sequence[Sequence[Verdicts]]  # (passage, strictness)
    rate: float | None

    @property
    def own(self) -> list[Verdicts]:
        return [each[STRICTNESS.index(0)] for each in self.verdicts]

    def figures(self) -> Facts:
        return Tally.of(self.own).figures(self.rate)

    def details(self) -> Facts:
        """Each label's counts, and what laxer and stricter rules would have given."""
        labels = {event.label for one in self.own for event in one.passage.own}
        labels |= {label for one in self.own for _, label in one.false}
        counts = [
            {
                "label": label,
                "found": sum(event.label == label for one in self.own for event, _ in one.found),
                "missed": sum(event.label == label for one in self.own for event in one.missed),
                "false": sum(said == label for one in self.own for _, said in one.false),
            }
            for label in sorted(labels)
        ]
        tallies = [Tally.of(some) for some in zip(*self.verdicts, strict=True)]
        curve = [
            {"strictness": level, "missed": tally.missed, "false": tally.false}
            for level, tally in zip(STRICTNESS, tallies, strict=True)
        ]
        return {"event_labels": counts, "event_trade_off": curve}


def stricter(rule: EventRule, level: int) -> EventRule:
    """Each step asks half as much evidence again, and a tenth of a typical lead more."""
    step = rule.cap // 20

    def limit(index: int, own: int) -> int:
        changed = int(own * 1.5**level) + max(0, level) * step
        return own if rule.events and index not in rule.events else min(changed, MOST_EVIDENCE)

    limits = tuple(limit(index, own) for index, own in enumerate(rule.limits))
    return replace(
        rule, limits=limits, margin=max(0, rule.margin + level * step) * bool(rule.events)
    )


def passages_for(model: Model, data: Dataset, normal: Sequence[Label]) -> list[Passage]:
    """What the data's windows stand for, with the model's own labels and channels."""
    tracks = tracks_of(Collection.of(data), data.y)
    if not tracks or np.shape(data.X[0])[-1] != model.window.length:
        return []
    assert data.recording is not None and data.start is not None
    events = [model.labels[index] for index in rule_of(model).events]
    known = {canonical(label): label for label in model.labels}
    other = next(label for label in model.labels if label not in events) if events else None
    if model.detector:
        known = dict.fromkeys([*map(canonical, normal), ""], model.labels[0])
        events, other = [model.labels[1]], model.labels[1]
    present = {label for track in tracks for label in track.labels.tolist()}
    names = {label: known.get(canonical(label), other) for label in present}
    order = channel_order(model.window, data.channel_names)
    tracks = [
        replace(
            track.relabelled({old: new for old, new in names.items() if new is not None}),
            values=track.values if order is None else track.values[order],
        )
        for track in tracks
    ]
    return passages(tracks, data.recording, data.start, events, model.window.length)


def replay(
    model: Model, data: Dataset, normal: Sequence[Label], n_jobs: int | None
) -> Replayed | None:
    """None if there is nothing to judge: no rule was chosen, and no recording changes its label."""
    changes = any(len(set(track.labels.tolist())) > 1 for track in data.tracks)
    if not model.task.gives_labels or not (model.event_rule or changes):
        return None
    rules, verdicts = [stricter(rule_of(model), level) for level in STRICTNESS], []
    for passage in passages_for(model, data, normal):
        scores, indices = [], []
        for features in engine.sliding_features(model, passage.readings, rules[0].hop, n_jobs):
            scores.append(engine.head_scores(model, features))
            indices.append(label_indices(model, features, scores[-1]))
        currents = run_rules(rules, np.concatenate(scores), np.concatenate(indices), model.detector)
        verdicts.append([passage.judge(reports(model, rules[0], each)) for each in currents.T])
    return Replayed(verdicts, model.window.rate or data.rate) if verdicts else None
