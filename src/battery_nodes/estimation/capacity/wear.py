"""The hypothesis test for capacity fade.

Most packs hold what their cell file says, and some hold far less. No one Gaussian describes both,
so there are two hypotheses: that WEAR is zero, and that it may be anything. The EKF's P is that of
the second. Its x is conditioned on the WEAR that the test selects, so two filters cost as one.
"""

from dataclasses import dataclass
from math import exp, log

from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.layout import GAIN, WEAR
from power_common.circuit import Array

_LEAST, _MOST = -0.4, 3.0
_OVERSIZE = -0.3  # a pack that seems less oversized than this is within the error of its curve
_UNLIKELY, _LIKELY = 0.3, 0.7


def selected_share(chance: float) -> float:
    """Give how far an estimate goes over to a hypothesis, so that a small chance biases nothing."""
    return min(max((chance - _UNLIKELY) / (_LIKELY - _UNLIKELY), 0.0), 1.0)


@dataclass
class WearTest:
    """Whether the pack is worn. With no variance in WEAR, it is taken not to be."""

    mean: float = 0.0
    """Of WEAR, if the pack is worn."""
    prior_mean: float = 0.0
    unproven: float = 0.0
    """From 1, while the wear that is found rests on one discharge, down to 0."""
    square_error: float = 0.0
    """The mean square error of the selected WEAR, over both hypotheses."""
    chance: float = 0.0
    """That the pack is worn."""

    def reopen(self, x: Array, P: Array) -> None:
        """Keep the capacity that was learned, but allow that this pack's is quite another."""
        x[GAIN] += x[WEAR]
        if variance := P.item(WEAR, WEAR):
            P -= P[WEAR, :, None] * P[WEAR] / variance
            P[GAIN, GAIN] += min(variance, x[WEAR] ** 2)
        x[WEAR] = P[WEAR] = P[:, WEAR] = 0.0
        P[WEAR, WEAR], self.unproven = tuning.WEAR_STD**2, 1.0
        self.mean = self.prior_mean = max(1.0 + tuning.LIKELY_WEAR - x.item(GAIN), 0.0)
        self.select(P)

    def select(self, P: Array) -> float:
        """Compare the hypotheses by the Savage-Dickey ratio, and give the WEAR to use."""
        mean, variance, prior = self.mean, P.item(WEAR, WEAR), tuning.WEAR_STD**2
        if not variance:
            return 0.0
        evidence = log(variance / prior) - self.prior_mean**2 / prior
        evidence += (max(mean, 0.0) + min(mean - _OVERSIZE, 0.0)) ** 2 / variance
        odds = tuning.WORN_ODDS * exp(min(0.5 * evidence, 50.0))
        chance = self.chance = odds / (1.0 + odds)
        wear = mean * selected_share(chance)
        self.square_error = chance * (variance + (mean - wear) ** 2) + (1.0 - chance) * wear * wear
        return wear

    def assume_worn(self, x: Array, P: Array, covariance: float) -> float:
        """Move x to the mean of the hypothesis that P belongs to.

        Give the change of a quantity that has this covariance with WEAR.
        """
        if not (apart := self.mean - x.item(WEAR)) or not (variance := P.item(WEAR, WEAR)):
            return 0.0
        x += P[WEAR] * (apart / variance)
        return covariance * apart / variance

    def condition(self, x: Array, P: Array) -> None:
        """Undo `assume_worn` after an update: condition x on the WEAR that is now selected."""
        if variance := P.item(WEAR, WEAR):
            self.mean = min(max(x.item(WEAR), _LEAST), _MOST)
            if apart := self.select(P) - x.item(WEAR):
                x += P[WEAR] * (apart / variance)

    def extra_variance(self, P: Array, covariance: float) -> float:
        """Give what the test adds to the variance of a quantity with this covariance with WEAR."""
        variance = P.item(WEAR, WEAR)
        return (covariance / variance) ** 2 * (self.square_error - variance) if variance else 0.0
