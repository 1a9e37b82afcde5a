"""Fit a detector, and set its alarm limit from the scores of series that it did not see."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from hitref.notice import notify
from hitref.series.collection import Progress
from hitref.spec import InvalidSeries
from hitref.spec.model import Floats, Integers, Model
from hitref.training.detection.detectors import Detector, KernelDetector, Units, fit_once
from hitref.training.features import Features, FeatureStream, FeatureTable
from hitref.training.heads import DETECTORS
from hitref.training.holdout import HoldOut
from hitref.training.settings import Settings

LABELS = ("normal", "anomalous")
MOST_SERIES = 1_000  # in one fit, as a kernel detector stores them; all serve for the limit
# Only drift takes a kernel detector's score past 1, so a higher limit would miss all else.
HIGHEST_KERNEL_LIMIT = 1 - 2**-10


@dataclass(frozen=True)
class Alarm:
    detector: Detector
    held_scores: Floats  # of training series, each from a fit without it

    def limit(self, false_alarm_rate: float) -> float:
        """A score above this is an alarm."""
        limit = float(np.quantile(self.held_scores, 1 - false_alarm_rate))
        bounded = isinstance(self.detector, KernelDetector)
        return min(limit, HIGHEST_KERNEL_LIMIT) if bounded else limit


def fit_alarm(
    name: str,
    features: Features,
    n_series: int,
    units: Units,
    rng: np.random.Generator,
    progress: Progress | None = None,
    hold_out: HoldOut | None = None,
) -> Alarm:
    """Each fold is standardized afresh: a series that set the deviations looks too normal."""
    if n_series <= MOST_SERIES:
        features = FeatureTable(features.whole())

    # Every fit draws in one order, so that the folds' detectors are like the last one.
    order = rng.permutation(n_series)

    def fit(series: Integers) -> Detector:
        rows = features.take(np.sort(order[np.isin(order, series)][:MOST_SERIES]))
        return fit_once(name, rows, units, rows if len(rows) > 1 else features.whole())

    # Without a seed neighbours stay together, in case they are more alike than we can tell.
    count, unrelated = 20 if n_series < 60 else 10, HoldOut(np.zeros(n_series))
    if not (folds := (hold_out or unrelated).folds(count, seed=None)):
        notify("the recording is too short to hold any of it out, so expect more false alarms")
        folds = unrelated.folds(count, seed=None)
    held = []
    for done, (train, test) in enumerate(folds, 1):
        trial = fit(train)
        for part in np.array_split(test, -(-len(test) // MOST_SERIES)):
            held.append(trial.scores(features.take(part)))
        if progress:
            progress("Setting the alarm limit", done, len(folds))
    return Alarm(fit(np.arange(n_series)), np.concatenate(held))


def check_detector(settings: Settings, n_series: int) -> None:
    name, false_alarm_rate = settings.head, settings.false_alarm_rate
    if not isinstance(name, str) or name not in DETECTORS:
        raise ValueError(f"head is {name!r}, but a detector's is one of {', '.join(DETECTORS)}")
    if not isinstance(false_alarm_rate, Real) or not 0 < float(false_alarm_rate) < 1:
        raise ValueError(
            f"false_alarm_rate is {false_alarm_rate!r}, but must lie between 0 and 1: 0.05 is 5%"
        )
    if n_series < 2:
        raise InvalidSeries(
            "a detector cannot learn how normal series vary from 1 sample; give it 2 or more"
        )


def fit_detector(
    settings: Settings, stream: FeatureStream, hold_out: HoldOut, rng: np.random.Generator
) -> Model:
    """The stream's model, with the settings' detector as its head."""
    model, name, false_alarm_rate = stream.model, settings.head, settings.false_alarm_rate
    alarm = fit_alarm(
        name, stream, len(stream.collection), Units.of(model), rng, stream.progress, hold_out
    )
    scores, aim = alarm.held_scores, false_alarm_rate
    count = int(hold_out.effective_count())
    if count < len(stream.collection):
        # Overlapping windows hold fewer rare events than they seem to: aim a standard error lower.
        aim /= 1 + (count * false_alarm_rate) ** -0.5
    limit = alarm.limit(aim)
    if count * false_alarm_rate < 1:
        apart = " that do not overlap" if aim < false_alarm_rate else ""
        notify(
            f"{count:,} normal series{apart} are too few for a false-alarm rate of "
            f"{false_alarm_rate:g}: expect about {1 / (count + 1):.2g} or more. "
            f"Train on {int(np.ceil(1 / false_alarm_rate)):,} or more"
        )
    elif (beyond := np.count_nonzero(scores > limit)) > len(scores) * false_alarm_rate + 1:
        notify(
            f"{beyond:,} of the {len(scores):,} normal series resemble no other, so false alarms "
            "will pass the rate asked for. Add series like them, or remove them if anomalous"
        )
    middle = float(np.median(scores))
    spread = float(np.abs(scores - middle).mean()) or 0.01
    head, unit = alarm.detector.head(
        model.precision, limit, 2 * max(abs(limit), abs(middle), spread)
    )
    model = replace(model, head=head, labels=LABELS, sharpness=unit / spread, detector=True)
    # Only a centroid can adapt, and so has a use for its rate.
    return replace(model, false_alarm_rate=float(false_alarm_rate)) if name == "centroid" else model
