"""Choose a model's event rule, on recordings that the head which scores them has not seen."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import cast

import numpy as np

from hitref import engine
from hitref.events.replay import reports, run_rules
from hitref.events.tally import Passage, Tally, Verdicts, passages
from hitref.events.tracks import Track, windows_of
from hitref.notice import Notice, notify
from hitref.series.collection import Collection
from hitref.series.source import Source
from hitref.spec.event_rule import MOST_EVIDENCE, EventRule, evidence_scale
from hitref.spec.inference import label_indices
from hitref.spec.model import Array, Floats, Integers, Label, LinearHead, Model
from hitref.spec.monitor import rule_of
from hitref.training.components import needs_narrowing
from hitref.training.examples import Examples
from hitref.training.features import FeatureStream
from hitref.training.heads.fitting import train_head, train_ridge_heads
from hitref.training.holdout import By, Fold, HoldOut
from hitref.training.settings import Settings, changed

FOLDS = 4
FEWEST_CHANGES = 6  # of label within recordings; with fewer, the default rule steadies the label
MOST_HOPS, MOST_STEADIED_HOPS = 200_000, 16_000  # to replay
MOST_STEADIED_SERIES = 2_000  # to fit a fold's head on
SAMPLE = 300  # training windows that show how large scores are
# The rules to try. Evidence is in typical leads of a window's own label.
MARGINS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.9, 1.1)
SHARES = (0, 0.03, 0.06, 0.12, 0.2, 0.3, 0.45)  # of the windows that show an event
RELEASES = (0.05, 0.3)  # in windows' lengths, as are the next
PATIENCES = (0, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1, 1.5, 2.5, 4, 7, 12, 20)
LOST_ACCURACY = 0.002  # by which a rule for states may trail the most accurate one


@dataclass(frozen=True)
class Replay:
    passage: Passage
    scores: Array  # (window, label), on the scale of the finished model's
    indices: Integers


def tracks_of(series: Collection, y: Array | None) -> Sequence[Track]:
    """The unbroken recordings behind these windows; none if the windows or their labels were
    changed since they were read. A few are compared."""
    source = series.source
    if not source.tracks or source.recording is None or source.start is None:
        return ()
    rows = np.arange(len(source.start))[:: -(-len(source.start) // 200)]
    found = windows_of(source.tracks, source.recording[rows], source.start[rows])
    same = sum(map(len, found)) == len(rows)
    for track, some in zip(source.tracks, found, strict=True):
        for row in rows[some]:
            window, at = np.atleast_2d(series.rows[row]), source.start[row] - track.first
            end = at + window.shape[1]
            same &= np.array_equal(window, track.values[:, at:end], equal_nan=True)
            labels = track.labels[(track.starts < end) & (track.ends > at)]
            same &= y is None or str(y[row]) in labels.astype(str)
    if source.events and not same:
        raise ValueError("a data set of events must keep the windows and labels that were read")
    return source.tracks if same else ()


def check_false_events(settings: Settings, examples: Examples) -> None:
    source = examples.series.source
    if source.events and settings.task != "classification":
        raise ValueError("--events trains a classifier. A detector's alarms are events without it")
    if (most := settings.max_false_events) is None:
        return
    if not isinstance(most, Real) or not 0 <= float(most) < np.inf:
        raise ValueError(f"max_false_events is {most!r}, but must be a number of 0 or more")
    if not tracks_of(examples.series, labels_of(examples)):
        raise ValueError(
            "max_false_events needs unbroken recordings to count in. Read them with --events or "
            "--window, and train on that data set with its own labels"
        )
    if not source.rate:
        raise ValueError("max_false_events counts in hours, so give the sample rate with --rate")


def labels_of(examples: Examples) -> Array | None:
    return (
        examples.series.source.y if examples.classes is None else examples.classes[examples.codes]
    )


def event_folds(
    source: Source, hold_out: HoldOut, count: int, *, in_time: bool = False
) -> tuple[list[Fold], By]:
    """As `HoldOut.folds`, but an event stays with the background around it."""
    assert source.recording is not None and source.start is not None
    episode = np.zeros(len(source.start), int)
    kinds: list[str] = []
    each = windows_of(source.tracks, source.recording, source.start)
    for track, rows in zip(source.tracks, each, strict=True):
        events = track.only(track.among(source.events))
        middles = source.start[rows] - track.first + hold_out.length // 2
        if len(events.starts):
            episode[rows] = len(kinds) + ((events.ends[:-1] + events.starts[1:]) // 2).searchsorted(
                middles
            )
            kinds += map(repr, events.labels.tolist())
        else:
            episode[rows] = len(kinds) + middles * count // len(track)
            kinds += [""] * count
    used, firsts, episode = np.unique(episode, return_index=True, return_inverse=True)
    episodes = replace(hold_out.part(firsts), classes=np.array(kinds)[used])
    if in_time:  # as if every recording had classes of its own
        assert episodes.recording is not None
        episodes = replace(
            episodes, classes=episodes.codes * (episodes.recording.max() + 1) + episodes.recording
        )
    fold_of = episodes.fold_numbers(count, 0)[episode]
    folds = [
        Fold(np.flatnonzero(~hold_out.near(fold_of == number)), np.flatnonzero(fold_of == number))
        for number in np.unique(fold_of)
    ]
    return [fold for fold in folds if len(np.unique(hold_out.codes[fold.train])) > 1], episodes.by


def needs_rule(settings: Settings, examples: Examples) -> bool:
    """Without events or a limit, a rule is chosen only where recordings change their label."""
    source = examples.series.source
    changes = sum(int((track.labels[1:] != track.labels[:-1]).sum()) for track in source.tracks)
    steadies = settings.task == "classification" and changes >= FEWEST_CHANGES
    asked = bool(source.events) or settings.max_false_events is not None
    return (asked or steadies) and bool(tracks_of(examples.series, labels_of(examples)))


def with_event_rule(
    settings: Settings, model: Model, examples: Examples, affordable: Callable[[Model], bool]
) -> tuple[Model, Tally | None]:
    """The model with the best rule that has an `affordable` hop. It was trained on `examples`."""
    source, hold_out = examples.series.source, examples.hold_out
    events = [label for label in model.labels if label in source.events]
    whole = passages_of(model, source, np.arange(len(examples.codes)))
    if source.events:
        folds, by = event_folds(source, hold_out, FOLDS)
        if len(folds) == 2 and by == "recording":
            # A head that knows one of two recordings is far less sure than the model is.
            folds, _ = event_folds(source, hold_out, FOLDS, in_time=True)
        if not (events and folds and sum(len(passage.own) for passage in whole) > 1):
            raise ValueError("there are too few events to hold any out. Record more of each")
    elif not (folds := hold_out.folds(FOLDS)):
        notify("the recordings are too short to hold any out, so the event rule is the default")
        return model, None

    hops = hops_to_try(model, source)
    hops = [hop for hop in hops if affordable(with_hop(model, hop))] or hops[-1:]
    if source.events and source.hop not in (None, hops[0]):
        notify(f"the hop is {hops[0]:,}, since it must be a multiple of the bands' frame")
    with warnings.catch_warnings(action="ignore", category=Notice):  # training has said it all
        replays = list(held_out_replays(settings, model, examples, folds, hops[0]))
        lead = typical_lead(model, examples, events, settings.n_jobs)
    grid = np.array(rules_to_try(model, hops, lead, whole, events), object)
    rule, tally = best_rule(settings, model, grid, replays, hops[0])
    return replace(model, event_rule=rule), tally


def passages_of(model: Model, source: Source, rows: Integers) -> list[Passage]:
    """Labels that the model was not trained on count as none."""
    assert source.recording is not None and source.start is not None
    names: dict[Label, Label] = dict(zip(model.labels, model.labels, strict=True))
    events = [label for label in model.labels if label in source.events]
    if model.detector:
        normal = [""] if source.y is None else np.unique(source.y).tolist()
        names, events = dict.fromkeys(normal, model.labels[0]), [model.labels[1]]
    tracks = [track.relabelled(names) for track in source.tracks]
    return passages(tracks, source.recording[rows], source.start[rows], events, model.window.length)


def held_out_replays(
    settings: Settings, model: Model, examples: Examples, folds: Sequence[Fold], hop: int
) -> Iterator[Replay]:
    """Each fold's recordings, scored by a head on the model's features that was fitted without."""
    source, count = examples.series.source, len(examples.codes)
    in_full = bool(source.events) or settings.max_false_events is not None
    most = hop * (MOST_HOPS if in_full else MOST_STEADIED_HOPS) // len(folds)
    taught = np.arange(count)[:: 1 if in_full else -(-count // MOST_STEADIED_SERIES)]
    parts = [np.flatnonzero(np.isin(taught, fold.train)) for fold in folds]
    heads = refitted(settings, model, examples if in_full else examples.part(taught), parts)
    sample = engine.features(model, examples.series.take(range(0, count, -(-count // SAMPLE))))
    for done, (fold, head) in enumerate(zip(folds, heads, strict=True)):
        if settings.progress:
            settings.progress("Choosing the event rule", done, len(folds))
        score = on_scale_of(model, head, sample)
        for passage in thinned(passages_of(model, source, fold.test), most):
            slid = engine.sliding_features(model, passage.readings, hop, settings.n_jobs)
            yield Replay(passage, *map(np.concatenate, zip(*map(score, slid), strict=True)))


def refitted(
    settings: Settings, model: Model, examples: Examples, parts: Sequence[Integers]
) -> Iterator[Model]:
    """The model's transform with a head for each part of the series."""
    transform = replace(model, head=None, labels=(), detector=False, unknown=None, event_rule=None)
    settings = changed(settings, precision=model.precision, progress=None)
    if isinstance(model.head, LinearHead) and model.integer_scores and not model.detector:
        settings = changed(settings, weight_bits=model.head.bits)
    stream, rng = (
        FeatureStream(transform, examples.series, settings.n_jobs),
        np.random.default_rng(0),
    )
    if settings.head == "ridge" and not needs_narrowing(len(examples.codes), model.n_features):
        for trained in train_ridge_heads(settings, stream, examples, rng, parts):
            yield cast(Model, trained.model)
        return
    for own in map(examples.part, parts):
        stream = replace(stream, collection=own.series)
        if model.detector:
            from hitref.training.detection.alarms import fit_detector

            yield fit_detector(settings, stream, own.hold_out, rng)
        else:
            yield cast(Model, train_head(settings, stream, own, rng).model)


def hops_to_try(model: Model, source: Source) -> list[int]:
    """The default hop and twice it, or the one that was asked for."""
    if source.events and source.hop:
        return [max(1, round(source.hop / model.frame)) * model.frame]
    least = rule_of(replace(model, event_rule=None)).hop
    times = (1,) if model.detector else (1, 2)
    return [least * each for each in times if each == 1 or least * each <= model.window.length / 4]


def with_hop(model: Model, hop: int) -> Model:
    """The model with a stand-in for its rule, which costs what any with this hop does."""
    return replace(model, event_rule=replace(rule_of(model), hop=hop))


def thinned(found: list[Passage], most: int) -> list[Passage]:
    """About `most` samples of these passages: the same share of each, around its middle event."""
    share = most / max(1, sum(one.end - one.start for one in found))
    if share >= 1:
        return found
    kept = []
    for one in found:
        size = max(int(share * (one.end - one.start)), 16 * one.window)
        middle = one.own[len(one.own) // 2].middle if one.own else one.start
        start = max(one.start, min(middle - size // 2, one.end - size))
        kept.append(replace(one, start=start, end=min(one.end, start + size)))
    return kept[:: max(1, sum(one.end - one.start for one in kept) // most)]


def on_scale_of(model: Model, head: Model, sample: Array) -> Callable[[Array], tuple[Array, Array]]:
    """From features to the scores of a fold's head, as large as the model's own on a sample.

    A label that the fold lacks never leads. Only the finished model can say "unknown".
    """
    columns = [model.labels.index(label) for label in head.labels]

    def spread(scores: Array) -> float:
        return float((scores - scores.mean(axis=1, keepdims=True)).std()) or 1.0

    ours, theirs = engine.head_scores(model, sample)[:, columns], engine.head_scores(head, sample)
    ratio = spread(ours) / spread(theirs)
    if model.detector:  # its sharpness is the spread of held-out scores, which says more
        ratio = head.sharpness / model.sharpness

    def score(features: Array) -> tuple[Array, Array]:
        found = ratio * engine.head_scores(head, features)
        scores = np.repeat(
            found.min(axis=1, keepdims=True) - 99 * spread(ours), len(model.labels), 1
        )
        scores[:, columns] = found
        return scores, label_indices(model, features, scores)

    return score


def typical_lead(
    model: Model, examples: Examples, events: Sequence[Label], n_jobs: int | None
) -> float:
    """By how much the best score leads the second, in the training windows that matter."""
    if model.detector:
        return 4 / model.sharpness
    wanted = [model.labels.index(label) for label in events or model.labels]
    rows = np.flatnonzero(np.isin(examples.codes, wanted))
    scores = engine.scores(model, examples.series.take(rows[:: -(-len(rows) // SAMPLE)]), n_jobs)
    leads = np.diff(np.sort(scores, axis=1)[:, -2:]).ravel()
    return float(np.quantile(leads, 0.6)) or 1 / model.sharpness


def rules_to_try(
    model: Model,
    hops: Sequence[int],
    lead: float,
    whole: Sequence[Passage],
    events: Sequence[Label],
) -> list[list[list[EventRule]]]:
    """Rules by their hop and release, their margin, and their limit. Neighbours are alike."""
    length = model.window.length
    shift, _ = evidence_scale(1 / lead, model.integer_scores)
    unit = max(1.0, lead / 2.0**shift)
    cap = min(round((1 if model.detector else 2) * unit), MOST_EVIDENCE)

    def evidence(samples: float, hop: int) -> int:
        """What windows with a typical lead gather in this time."""
        return min(round(unit * samples / hop), MOST_EVIDENCE)

    def steadying(hop: int, patience: float) -> EventRule:
        limit = evidence(patience * length, hop)
        limits = (
            (evidence(length / 2, hop), limit) if model.detector else (limit,) * len(model.labels)
        )
        return EventRule(hop, shift, cap, (*limits, max(limit, evidence(2 * length, hop))))

    if not events:
        return [[[steadying(hop, patience) for patience in PATIENCES]] for hop in hops]

    # A long event shows in more windows than a short one, so more may be asked of it.
    shown = {}
    for label in events:
        own = [e.late - length - e.early for one in whole for e in one.own if e.label == label]
        shown[label] = max(0, np.quantile(own or [0], 0.25) - length) + 0.8 * length
    indices = tuple(index for index, label in enumerate(model.labels) if label in shown)

    def reporting(hop: int, release: float, margin: float, share: float) -> EventRule:
        times = [share * shown[one] if one in shown else release * length for one in model.labels]
        limits = tuple(evidence(time, hop) for time in (*times, release * length))
        return EventRule(hop, shift, cap, limits, indices, round(margin * unit))

    return [
        [[reporting(hop, release, margin, share) for share in SHARES] for margin in MARGINS]
        for hop, release in product(hops, RELEASES)
    ]


def best_rule(
    settings: Settings, model: Model, grid: Array, replays: Sequence[Replay], least_hop: int
) -> tuple[EventRule, Tally]:
    """The best F1 within the limits. Where rules tie, as they do on few or easy events, the one
    whose neighbours do best is furthest from failing; then the longest hop is the cheapest."""
    rules, rate, most = list(grid.flat), model.window.rate or 1, settings.max_false_events
    verdicts: list[list[Verdicts]] = [[] for _ in rules]
    right, pure = np.zeros(len(rules)), 0
    for replay, hop in product(replays, sorted({rule.hop for rule in rules})):
        some = [at for at, rule in enumerate(rules) if rule.hop == hop]
        scores, indices = replay.scores[:: hop // least_hop], replay.indices[:: hop // least_hop]
        currents = run_rules([rules[at] for at in some], scores, indices, model.detector)
        for at, current in zip(some, currents.T, strict=True):
            verdicts[at].append(replay.passage.judge(reports(model, rules[at], current)))
        if not rules[0].events:
            truth = pure_labels(model, replay.passage, least_hop, len(replay.indices))
            held = np.repeat(currents, hop // least_hop, axis=0)[: len(truth)]
            right[some] += (held == truth[:, None]).sum(axis=0)
            pure += np.count_nonzero(truth >= 0) * (hop == least_hop)

    tallies = [Tally.of(own) for own in verdicts]
    f1 = np.array([tally.f1 for tally in tallies])
    false = np.array([tally.false_an_hour(rate) for tally in tallies])
    if most is None:
        allowed = right >= right.max() - LOST_ACCURACY * pure
    else:
        allowed = false <= max(most, false.min())
    # With no event to find, as for a detector, the quickest rule that is allowed wins.
    ties = neighbourly(f1.reshape(grid.shape)).ravel().round(3)
    chosen = max(np.flatnonzero(allowed), key=lambda at: (f1[at], ties[at], rules[at].hop * f1[at]))
    if most is not None:
        mention_limit(tallies[chosen], most, rate)
    return rules[chosen], tallies[chosen]


def neighbourly(values: Floats) -> Floats:
    """Each value of the last two axes, averaged with those near it."""
    for axis in (-1, -2):
        places = np.arange(values.shape[axis])
        weights = 0.6 ** np.abs(places - places[:, None])
        values = np.moveaxis(np.moveaxis(values, axis, -1) @ (weights / weights.sum(0)), -1, axis)
    return values


def mention_limit(tally: Tally, most: float, rate: float) -> None:
    hours = tally.samples / rate / 3600
    if tally.false_an_hour(rate) > most:
        notify(
            f"no rule keeps to {most:g} false event(s) an hour; the best gives "
            f"{tally.false_an_hour(rate):.3g}. Record more background, or use more features"
        )
    elif tally.missed > tally.found:
        notify(
            f"within {most:g} false event(s) an hour, only {tally.found:,} of "
            f"{tally.found + tally.missed:,} held-out events are found"
        )
    elif hours * most < 1:
        notify(
            f"{60 * hours:.3g} minutes were held out, too few to show {most:g} false event(s) an "
            "hour. The rule had none in them; record more background to be sure"
        )


def pure_labels(model: Model, passage: Passage, hop: int, count: int) -> Integers:
    """The index of each replayed window's label, or -1 if it has none, or several."""
    track, length = passage.track, model.window.length
    if not len(track.starts):
        return np.full(count, -1)
    starts = passage.replayed[0] + hop * np.arange(count)
    stretch = (track.starts.searchsorted(starts, "right") - 1).clip(0)
    inside = (track.starts[stretch] <= starts) & (starts + length <= track.ends[stretch])
    inside &= (passage.start <= starts + length // 2) & (starts + length // 2 < passage.end)
    indices = np.array([model.labels.index(label) for label in track.labels.tolist()])
    return np.where(inside, indices[stretch], -1)
