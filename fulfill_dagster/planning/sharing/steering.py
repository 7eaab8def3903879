"""Move many prices at once, each by a step of its own that grows while it is right and shrinks when it overshoots."""

import numpy as np

from fulfill_dagster.support.arrays import Floats

FIRST_GROWTH, GROWTH, SHRINKAGE = 2.5, 1.3, 0.45
FULL_STEP_AT = 0.05  # overuse, as a part of what is available


class Steering:
    def __init__(self, typical: Floats, highest: Floats) -> None:
        self.prices, self.highest = np.zeros_like(typical), highest
        self._typical, self._step = typical, typical.copy()
        self._before, self._has_turned = np.zeros_like(typical), np.zeros(len(typical), bool)

    def answer(self, overuse: Floats) -> None:
        """`overuse` is a part of what is available, and below zero where there is some to spare."""
        push = np.where((overuse < 0) & (self.prices == 0), 0, (overuse / FULL_STEP_AT).clip(-1, 1))
        agreement = push * self._before
        self._has_turned |= agreement < 0
        growth = np.where(self._has_turned | (np.abs(push) < 1), GROWTH, FIRST_GROWTH)
        self._step = np.minimum(
            self._step * np.where(agreement > 0, growth, np.where(agreement < 0, SHRINKAGE, 1)), self.highest
        )
        self.prices = (self.prices + push * self._step).clip(0, self.highest)
        self._before = np.where(agreement < 0, 0, push)

    def loosen(self) -> None:
        """The answers are about to shift, so steps that had shrunk to nothing get room again."""
        self._step = np.maximum(self._step, 0.05 * (self.prices + self._typical))
        self._before[:] = 0
