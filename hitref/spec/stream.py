"""A window that slides along a signal, and how sure its answer is, in integers."""

import numpy as np

from hitref.spec.model import Model, require_model
from hitref.spec.samples import SAMPLE_TYPE, Integers

EVEN_ODDS = 2**24  # those of the best label against itself
HALVINGS = 24  # of a label's odds, after which none are left


class Stream:
    """The latest window of a signal that arrives one frame at a time: a sample for each channel.

    Its features, scores and label are exactly those of `samples` as a series of its own. A back end
    may keep running counts in its place, if nothing else shows. With bands, `samples` moves only
    when a frame of the bands ends: with the first whole window, and every `bands.frame` from there.
    """

    def __init__(self, model: Model) -> None:
        require_model(model)
        self.model = model
        self.reset()

    def reset(self) -> None:
        """Forget the signal, and start with a window of zeros."""
        shape = self.model.window.channels, self.model.window.length
        self.samples: Integers = np.zeros(shape, SAMPLE_TYPE[self.model.sample_precision])
        self.latest = self.samples
        self.pushed = 0

    def push(self, frame: Integers) -> bool:
        """Slide on by one frame. Says whether `samples` has moved, and is a whole window."""
        self.latest = np.roll(self.latest, -1, axis=1)
        self.latest[:, -1] = frame
        self.pushed += 1
        beyond = self.pushed - self.model.window.length
        if self.model.bands and beyond % self.model.bands.frame:
            return False
        self.samples = self.latest
        return beyond >= 0


def confidence(scores: Integers, sharpness: float) -> Integers:
    """The probability of the best label in percent, within 1. scores: (series, label), integers.

    >>> confidence(np.array([[0, 1000], [7, 7]]), np.log(3) / 1000)
    array([75, 50])
    """
    last, shift, decays = decay_table(sharpness)
    gaps = scores.max(axis=1, keepdims=True).astype(np.int64) - scores
    odds = np.where(gaps < last, EVEN_ODDS, 0)
    left = np.where(gaps < last, gaps, 0) >> max(0, -shift) << max(0, shift)
    for k, decay in enumerate(decays):
        while (more := left >= decay).any():
            odds, left = odds - more * (odds >> (k + 1)), left - more * decay
    # The sum stops with the label that takes it to 2^31, so that it fits 32 bits.
    total = (odds * (np.cumsum(odds, axis=1) - odds < 2**31)).sum(axis=1)
    percent: Integers = (100 * EVEN_ODDS + total // 2) // total
    return percent


def decay_table(sharpness: float) -> tuple[int, int, Integers]:
    """The gap between two scores that leaves no odds, the shift of a gap, and eight decays.

    Gaps are shifted left until the one that halves the odds fills 15 bits. `decays[k]` is the
    shifted gap that takes 1 / 2^(k + 1) off the odds.

    >>> decay_table(np.log(2) / 20000)[1:]
    (0, array([20000,  8301,  3853,  1862,   916,   454,   226,   113]))
    """
    halving = np.log(2) / sharpness
    shift = int(np.clip(14 - np.floor(np.log2(halving)), -63, 20))
    decays = -np.log1p(-(0.5 ** np.arange(1, 9))) / sharpness * 2.0**shift
    last = min(int(np.ceil(HALVINGS * halving)), 2**63 - 1)
    return last, shift, decays.round().clip(1, 2**15).astype(np.int64)
