"""The hypothesis test for an OCV curve of another family than the cell file's.

Cells sold as Li-ion have one of two kinds of curve. That of cobalt and manganese cells lies far
over the typical one, by d(z), and no Gaussian about the typical curve describes both. So the prior
mean of the curve's correction c is a·d, where the share a is either zero or large.

That needs no second filter. With K the prior covariance of c, and u = K⁻¹·d, a change δ of the
share moves x by δ·P·u, and the log-likelihood of all voltages so far by score·δ − information·δ²/2:

    score = u·c − a·u·d        information = u·d − u·P·u
"""

from dataclasses import dataclass
from math import exp, inf, sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.capacity.wear import WearTest, selected_share
from battery_nodes.estimation.filter.layout import SHAPE, SHAPE_SOC, SOC, STATES, WEAR
from power_common.circuit import Array

_PRIORS = ((0.75, 0.0, 0.0), (0.25, 0.7, 0.35))  # of each family: its chance, and a's mean and sd
_EVERY_SOC, _EVERY_NARROWING = 0.02, 0.7


class _Evidence(NamedTuple):
    """What the voltages say of the share, under one hypothesis of wear."""

    chance: float
    score: float
    information: float
    soc_shift: float
    """Of that hypothesis, from the selected one."""
    soc_per_share: float


@dataclass
class CurveFamily:
    """The share of `rise_v`, at each of SHAPE_SOC, that the EKF's x is conditioned on."""

    rise_v: list[float]
    u: Array
    norm: float
    """u·d"""
    share: float = 0.0
    soc_variance: float = 0.0
    """What the hypotheses that were not selected add to the SOC's mean square error."""
    tested_soc: float = inf
    tested_variance: float = inf

    @classmethod
    def of(cls, rise_v: Array, P: Array) -> "CurveFamily":
        """Take d, and the EKF's prior covariance."""
        u = np.zeros(STATES)
        u[SHAPE:] = np.linalg.solve(P[SHAPE:, SHAPE:], rise_v)
        return cls(rise_v.tolist(), u, float(u[SHAPE:] @ rise_v))

    def slope_v(self, low: int, high: int) -> float:
        """Give what the share adds to the OCV's slope between two elements of x."""
        low, high = low - SHAPE, high - SHAPE
        rise_v = self.share * (self.rise_v[high] - self.rise_v[low])
        return rise_v and rise_v / (SHAPE_SOC[high] - SHAPE_SOC[low])

    def select(self, x: Array, P: Array, wear: WearTest) -> None:
        """Compare the families again if the SOC or its variance has changed, and condition x."""
        soc, variance = x.item(SOC), P.item(SOC, SOC)
        is_near = abs(soc - self.tested_soc) < _EVERY_SOC
        if is_near and variance > _EVERY_NARROWING * self.tested_variance:
            return
        self.tested_soc, self.tested_variance = soc, variance
        Pu = P.dot(self.u)
        weights, other, mean, soc_square = 0.0, 0.0, 0.0, 0.0
        found = []
        for case in self._evidence(x, P, Pu, wear):
            for chance, prior_mean, prior_std in _PRIORS:
                to_prior, narrowing = prior_mean - self.share, 1.0 + prior_std**2 * case.information
                score, left = case.score - case.information * to_prior, prior_std**2 / narrowing
                gained = 0.5 * (to_prior * (case.score + score) + score * score * left)
                weight = case.chance * chance * exp(min(max(gained, -50.0), 50.0)) / sqrt(narrowing)
                found.append((weight, prior_mean + left * score, left, case))
                weights += weight
                other += weight if prior_std else 0.0
                mean += weight * (prior_mean + left * score)
        share = max(mean / weights, 0.0) * selected_share(other / weights)
        for weight, own_share, left, case in found:
            shift = case.soc_shift + (own_share - share) * case.soc_per_share
            soc_square += weight * (shift**2 - case.soc_shift**2 + left * case.soc_per_share**2)
        self.soc_variance = max(soc_square / weights, 0.0)
        if share != self.share:
            wear.assume_worn(x, P, 0.0)
            x += Pu * (share - self.share)
            wear.condition(x, P)
            self.share = share

    def _evidence(self, x: Array, P: Array, Pu: Array, wear: WearTest) -> list[_Evidence]:
        """A high curve can hide wear, so give the evidence for a worn pack and for a new one."""
        score = float(self.u.dot(x)) - self.share * self.norm
        information, per_share = max(self.norm - float(self.u.dot(Pu)), 0.0), Pu.item(SOC)
        if not (variance := P.item(WEAR, WEAR)):
            return [_Evidence(1.0, score, information, 0.0, per_share)]
        score_per_wear, soc_per_wear = Pu.item(WEAR) / variance, P.item(SOC, WEAR) / variance
        to_worn, to_new = wear.mean - x.item(WEAR), -x.item(WEAR)
        worn = _Evidence(
            wear.chance,
            score + score_per_wear * to_worn,
            information,
            soc_per_wear * to_worn,
            per_share,
        )
        new = _Evidence(
            1.0 - wear.chance,
            score + score_per_wear * to_new,
            information + score_per_wear * Pu.item(WEAR),
            soc_per_wear * to_new,
            per_share - soc_per_wear * Pu.item(WEAR),
        )
        return [worn, new]
