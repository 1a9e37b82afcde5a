"""A detector's features that follow each channel's level.

A PPV stops changing once the signal has passed its thresholds. The largest sum of 32 samples that
are spread over the window is close to the channel's mean, and goes on growing.
"""

from dataclasses import replace

import numpy as np

from hitref.spec.model import Branch, Floats, Integers, Model, Precision, Window
from hitref.spec.scales import PEAK, SPIKE, typical_peak
from hitref.spec.validity import MAX_EXPONENT
from hitref.subsets import branch_numbers, is_level
from hitref.training.settings import Settings
from hitref.training.transform.plans import GOLDEN, ORDERS, power_of_two
from hitref.training.transform.thresholds import fit_max

SHARE_EACH, LARGEST_SHARE = 1 / 8, 1 / 3  # of the features, for one channel's level and for all
# How much the windows' means vary, where those of white noise give 1. Below the first figure the
# series were centred one by one, and cannot drift. Below the second a level is mostly noise, and
# gets a smaller share.
CENTRED, STEADY = 1e-4, 4.0
HEADROOM = 4  # 8-bit samples clip at this many times the normal peak


def wants_levels(settings: Settings, window: Window) -> bool:
    """The paper's presets, scikit-learn's machines and a chosen pooling stay as they are."""
    own = settings.preset in ("default", "accurate") and not str(settings.head).startswith("ocsvm")
    return settings.task == "detection" and own and settings.pooling is None and not window.iq


def level_features(series: Floats, n_features: int) -> int:
    """How many of the features each channel's level gets. series: (series, channel, time)."""
    _, channels, length = series.shape
    total = series.var(axis=(0, 2), dtype=np.float64)
    between = series.mean(axis=2, dtype=np.float64).var(axis=0)
    wander = float(np.max(length * between / np.where(total > 0, total, 1)))
    if wander < CENTRED or 2 * channels > n_features:
        return 0
    share = min(SHARE_EACH, LARGEST_SHARE / channels) * min(1, wander / STEADY)
    return max(1, int(share * n_features))


def with_room_to_drift(window: Window, series: Floats, precision: Precision) -> Window:
    """Leave room beyond the normal range. Small whole numbers are scaled up too, since a level
    moves by less than one of them."""
    room, scale = PEAK[precision] / (HEADROOM if precision == "int8" else 1), window.scale.copy()
    for channel, offset in enumerate(window.offset):
        sizes = np.abs(series[:, channel].astype(np.float64) - offset).ravel()
        if peak := min(sizes.max(), SPIKE[precision] * typical_peak(sizes)):
            scale[channel] = 2 ** np.floor(np.log2(room / peak)).clip(-MAX_EXPONENT, MAX_EXPONENT)
    return replace(window, scale=scale)


def level_branches(samples: Integers, each: int, precision: Precision) -> tuple[Branch, ...]:
    """A branch for each channel, whose features repeat its level.

    Repeats give the level its weight in a head of 8-bit weights, and their staggered thresholds
    keep the detail that each one's shift drops.
    """
    _, channels, length = samples.shape
    order = power_of_two(min(length, max(ORDERS)))
    taps = tuple(tap * (length // order) for tap in range(order))
    zeros, branches = np.zeros(each, np.int32), []
    for channel in range(channels if each else 0):
        summing = Branch(np.ones((1, 1, order), np.int8), taps, zeros, zeros, (channel,))
        branch = fit_max(replace(summing, pooling="max"), samples, precision)
        shift = max(branch.shift, order.bit_length() - 1)  # a feature spans all that a sample does
        thresholds = branch.thresholds + GOLDEN * np.arange(each) % 1 * 2**shift // 1
        branches.append(replace(branch, thresholds=thresholds.astype(np.int32), shift=shift))
    return tuple(branches)


def without_and_with_levels(model: Model, order: Integers) -> tuple[Integers, Integers]:
    """An order of features less its levels; and with them spread evenly through it, so that each
    channel has its share of any first part."""
    branch_of = branch_numbers(model)
    follows = np.array([*map(is_level, model.branches)])[branch_of[order]]
    others, levels = order[~follows], np.sort(order[follows])
    if not len(others):
        return order, order
    repeat = levels - branch_of.searchsorted(branch_of[levels]) + 0.5
    places = np.r_[np.arange(len(others)) / len(others), repeat / (repeat.max(initial=0) + 0.5)]
    return others, np.r_[others, levels][np.argsort(places, kind="stable")]
