"""What one more feature costs a device, given the features that are already chosen."""

from dataclasses import dataclass

import numpy as np

from hitref.spec.model import Floats, Integers, Model
from hitref.training.pruning.subsets import branch_numbers, kernel_numbers

SHARED = 0.5  # a feature is charged this much of a cost that later features will share
SCARCITY = 4  # exponent; the larger, the more the scarcest resource alone counts


@dataclass(frozen=True)
class Prices:
    """The last axis of each array is the resource: flash, RAM and instructions.

    A runtime may count several features in one pass over a branch's outputs. C counts two for each
    kernel of a pair, so the first of those four pays for the pass.
    """

    setup: Floats  # (branch, resource): code and buffers, of which only the largest is paid
    branch: Floats  # (branch, resource)
    each_pass: Floats  # (branch, resource)
    feature: Floats  # (resource,)
    room: Floats  # (resource,): what the budget leaves for all these
    least_weight: Floats  # (resource,): how much each counts even while there is room to spare


class Bill:
    """Adds up the prices of the features chosen so far."""

    def __init__(self, model: Model, prices: Prices) -> None:
        self.prices = prices
        self.branch_of, self.kernel_of = branch_numbers(model), kernel_numbers(model)
        self.used = np.zeros(len(model.branches), bool)
        self.counts = np.zeros(self.kernel_of.max() + 2, int)  # of each kernel's chosen features
        self.setup = np.zeros_like(prices.room)
        # So that the first choice has something to be measured against.
        self.spent = (prices.branch + 2 * prices.each_pass).mean(axis=0) + 8 * prices.feature
        self.reweigh()

    def reweigh(self) -> None:
        """Fold the resources into one price, in which those that are running out count most."""
        prices = self.prices
        shares = self.spent / prices.room
        weights = np.maximum((shares / (shares.max() or 1)) ** SCARCITY, prices.least_weight)
        rates = weights / np.maximum(self.spent, 1)
        opening = prices.branch + np.maximum(prices.setup - self.setup, 0)
        self.branch_price = SHARED * opening @ rates
        self.pass_price = SHARED * prices.each_pass @ rates
        self.feature_price = max(float(prices.feature @ rates), 1e-12)

    def needs_pass(self, features: Integers) -> Integers:
        kernels = self.kernel_of[features]
        own = self.counts[kernels]
        needs: Integers = (own % 2 == 0) & (own >= self.counts[kernels ^ 1])
        return needs

    def price(self, features: Integers) -> Floats:
        """What each of these would add, if it were chosen next."""
        branches = self.branch_of[features]
        opening = self.branch_price[branches] * ~self.used[branches]
        price: Floats = opening + self.pass_price[branches] * self.needs_pass(features)
        return price + self.feature_price

    def add(self, feature: Integers) -> None:
        prices, branch = self.prices, self.branch_of[feature]
        self.spent += prices.feature + prices.each_pass[branch] * self.needs_pass(feature)
        if not self.used[branch]:
            self.spent += prices.branch[branch] + np.maximum(prices.setup[branch] - self.setup, 0)
            self.setup = np.maximum(self.setup, prices.setup[branch])
        self.used[branch] = True
        self.counts[self.kernel_of[feature]] += 1


def equal_prices(model: Model) -> Prices:
    """Every feature costs the same, and nothing else costs anything."""
    free, one = np.zeros((len(model.branches), 1)), np.ones(1)
    return Prices(free, free, free, one, one, one)
