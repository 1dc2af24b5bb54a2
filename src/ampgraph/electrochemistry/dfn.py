"""The Doyle-Fuller-Newman model, in finite volumes with implicit steps.

It runs a batch of isothermal cells at once: the first axis of every array. A slice is a volume
across the cell, from the negative collector on. A site is one material in one slice, and its
current `q` is the lithium that goes into it, in A/m² of electrode. Charge is positive.

With the diffusivities held over a step, every concentration at its end is linear in `q`. So
Newton's method solves only for `q` and for the potential of each collector.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from ampgraph.electrochemistry.parameters import FARADAY, GAS, Parameters
from power_common.circuit import Array

_ELECTRODE_SLICES, _SEPARATOR_SLICES = 8, 3
_RADII = 1.0 - np.linspace(1.0, 0.0, 13) ** 1.7  # of the shells, thinnest at the surface
_CENTRES = (_RADII[1:] + _RADII[:-1]) / 2.0
_ITERATIONS = 60
_SETTLED_V, _STRIDE_V = 1e-4, 0.04
_NEARER = 0.7  # of the way to its bound, which one iteration may move a concentration


class Result(NamedTuple):
    """The end of a step."""

    current_a: Array
    voltage_v: Array
    anode_v: Array
    """Against lithium, at the separator, where it is lowest on charge."""


class _Linear(NamedTuple):
    """A quantity at the end of the step: `free + gain @ q`."""

    free: Array
    gain: Array

    def at(self, q: Array) -> Array:
        return np.asarray(self.free + np.einsum("...ij,...j->...i", self.gain, q))


class Dfn:
    """Cells at rest, one for each pair of a temperature and an SOC."""

    def __init__(self, cell: Parameters, celsius: Array, soc: Array, *, charging: bool) -> None:
        self._cell = cell
        layers = [cell.negative, cell.separator, cell.positive]
        counts = [_ELECTRODE_SLICES, _SEPARATOR_SLICES, _ELECTRODE_SLICES]
        slices = [layer for layer, n in zip(layers, counts, strict=True) for _ in range(n)]
        self._width_m = np.repeat([x.thickness_m for x in layers] / np.array(counts), counts)
        self._pores_m = self._width_m * [x.porosity for x in slices]
        self._path_m = self._width_m / [x.transport_efficiency for x in slices]
        self._slice = np.array([k for k, x in enumerate(slices) for _ in x.materials])
        sites = [material for x in slices for material in x.materials]
        self._materials = [
            (m, m.charging_ocp_v if charging else m.ocp_v, np.flatnonzero([s is m for s in sites]))
            for layer in layers
            for m in layer.materials
        ]
        self._is_negative = self._slice < _ELECTRODE_SLICES
        self._sides = np.array([self._is_negative, ~self._is_negative], dtype=float)
        self._radius_m = np.array([m.radius_m for m in sites])
        self._surface = self._width_m[self._slice] * [m.surface_per_m for m in sites]
        self._coulombs = self._width_m[self._slice] * [m.coulombs_per_m3 for m in sites]
        self._in_slice = np.eye(len(slices))[:, self._slice]
        self._ionic = self._in_slice.cumsum(axis=0)[:-1]  # the current at each face, from q
        solid_ohm = self._width_m / [x.conductivity for x in slices]
        self._solid = _summed(_means(solid_ohm)[:, None] * (self._sides[0] - self._ionic))
        self._contact_ohm = (solid_ohm[0] + solid_ohm[-1]) / 2.0

        kelvin = celsius[:, None] + 273.15
        self._coldness = 1.0 / kelvin - 1.0 / cell.reference_k
        self._thermal_v = 2.0 * GAS * kelvin / FARADAY
        rested = np.array([m.empty + soc * (m.full - m.empty) for m in sites]).T.clip(1e-4, 0.9999)
        self._x = np.repeat(rested[..., None], len(_CENTRES), axis=-1)
        self._salt = np.full((len(soc), len(slices)), cell.salt_mol_m3)
        self._q = np.zeros_like(rested)
        self._collectors_v = self._site_v(self._q, rested, self._salt[:, self._slice])[:, [0, -1]]

    def refill_positive(self) -> None:
        """Put the positive electrode back at half full, so that only the negative limits."""
        self._x[:, ~self._is_negative] = 0.5

    def step(
        self,
        wanted_a: Array | float,
        dt_s: Array | float,
        *,
        anode_v: float = -inf,
        between_v: tuple[float, float] = (-inf, inf),
    ) -> Result:
        """Pass this current, or as much of it as keeps the anode and the voltage within bounds."""
        dt_s = dt_s * np.ones(len(self._q))
        shells, shell_gain, surface = self._particles(dt_s)
        salt, potential = self._electrolyte(dt_s)
        q, collectors_v, area_m2 = self._q, self._collectors_v, self._cell.area_m2
        x, c = surface.at(q), salt.at(q)
        q = q * (np.hstack([x, 1.0 - x, c]).min(axis=1, keepdims=True) > 0.0)  # a possible start
        for _ in range(_ITERATIONS):
            x, c, current = surface.at(q), salt.at(q), q @ self._sides[0]
            outputs_v, slopes, moves, site_slopes = self._linearised(
                q, collectors_v, surface, salt, potential
            )
            # Both outputs are linear in the change of current, which the bounds now choose.
            base_v = outputs_v + np.einsum("bij,bj->bi", slopes, moves[..., 0])
            per_a = np.einsum("bij,bj->bi", slopes, moves[..., 1])
            cell_ohm, anode_ohm = np.maximum(per_a * [1.0, -1.0], 1e-9).T
            least, most = (current + (v - base_v[:, 0]) / cell_ohm for v in between_v)
            most = np.minimum(most, current + (base_v[:, 1] - anode_v) / anode_ohm)
            target = np.clip(wanted_a / area_m2, np.minimum(least, 0.0), np.maximum(most, 0.0))
            move = moves[..., 0] + moves[..., 1] * (target - current)[:, None]
            dq = move[:, :-2]
            dx, dc = surface.at(q + dq) - x, salt.at(q + dq) - c
            change_v = np.abs(site_slopes * dq).max(axis=1)
            nearer = np.hstack([dx / (1.0 - x), -dx / x, -dc / c]).max(axis=1)
            share = 1.0 / np.maximum(np.maximum(change_v / _STRIDE_V, nearer / _NEARER), 1.0)
            q = q + share[:, None] * dq
            collectors_v = collectors_v + share[:, None] * move[:, -2:]
            if change_v.max() < _SETTLED_V and share.min() == 1.0:
                break
        self._q, self._collectors_v = q, collectors_v
        self._x, self._salt = shells + shell_gain * q[..., None], salt.at(q)
        outputs_v = outputs_v + np.einsum("bij,bj->bi", slopes, share[:, None] * move)
        return Result(q @ self._sides[0] * area_m2, *outputs_v.T)

    def _particles(self, dt_s: Array) -> tuple[Array, Array, _Linear]:
        """Give the shells with no current, their change for a unit of it, and the surface."""
        x, volumes = self._x, np.diff(_RADII**3)
        at_faces = np.concatenate([_means(x), x[..., -1:]], axis=-1)
        per_s = np.empty_like(x)
        for material, _, sites in self._materials:
            per_s[:, sites] = material.diffusivity(at_faces[:, sites], self._coldness[..., None])
        per_s /= self._radius_m[:, None] ** 2
        links = 3.0 * _RADII[1:-1] ** 2 / np.diff(_CENTRES) * per_s[..., :-1] * dt_s[:, None, None]
        given = np.stack([volumes * x, np.zeros_like(x)], axis=-1)
        given[..., -1, 1] = dt_s[:, None] / self._coulombs
        free, gain = np.moveaxis(_diffused(volumes, links, given), -1, 0)
        skin = (1.0 - _CENTRES[-1]) / (3.0 * per_s[..., -1] * self._coulombs)
        surface_gain = (gain[..., -1] + skin)[..., None] * np.eye(len(self._slice))
        return free, gain, _Linear(free[..., -1], surface_gain)

    def _electrolyte(self, dt_s: Array) -> tuple[_Linear, Array]:
        """Give the salt, and the ohmic part of each slice's solid less its liquid, from `q`."""
        cell, salt = self._cell, self._salt
        links = dt_s[:, None] / _means(self._path_m / cell.salt_diffusivity(salt, self._coldness))
        taken = self._in_slice * (cell.transference - 1.0) / FARADAY * dt_s[:, None, None]
        given = np.concatenate([(self._pores_m * salt)[..., None], taken], axis=-1)
        found = _diffused(self._pores_m, links, given)
        liquid_ohm = _means(self._path_m / cell.salt_conductivity(salt, self._coldness))
        liquid = _summed(liquid_ohm[..., None] * self._ionic)
        return _Linear(found[..., 0], found[..., 1:]), self._solid - liquid

    def _site_v(self, q: Array, x: Array, salt: Array) -> Array:
        """Give the solid's potential over the liquid's that drives `q`, after Butler-Volmer."""
        ocp_v, rate = np.empty_like(x), np.empty_like(x)
        for material, ocp, sites in self._materials:
            ocp_v[:, sites] = ocp(x[:, sites])
            rate[:, sites] = material.rate_constant(x[:, sites], self._coldness)
        activity = np.sqrt(np.maximum(salt / self._cell.salt_mol_m3 * x * (1.0 - x), 1e-24))
        exchange = FARADAY * rate * activity * self._surface
        return np.asarray(ocp_v - self._thermal_v * np.arcsinh(q / (2.0 * exchange)))

    def _linearised(
        self, q: Array, collectors_v: Array, surface: _Linear, salt: _Linear, potential: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Give the cell's and the anode's voltage, and their slopes over the unknowns.

        Then give Newton's move of the unknowns at this current, beside its change for a unit
        more, and each site's own slope.
        """
        x, c, count = surface.at(q), salt.at(q), len(self._slice)
        site_v = self._site_v(q, x, c[:, self._slice])
        x_per_q = np.diagonal(surface.gain, axis1=1, axis2=2)
        nudge = 1e-6 * np.minimum(np.minimum(x, 1.0 - x).clip(1e-6) / x_per_q, 1.0 + np.abs(q))
        nudged_v = self._site_v(q + nudge, x + nudge * x_per_q, c[:, self._slice])
        site_slopes = np.minimum((nudged_v - site_v) / nudge, -1e-9)

        junction_v = self._thermal_v * (1.0 - self._cell.transference)
        slice_v = _Linear(-junction_v * np.log(c / c[:, :1]), potential).at(q)
        log_gain = salt.gain / c[..., None]
        slice_gain = potential - junction_v[..., None] * (log_gain - log_gain[:, :1])
        jacobian, goals = np.zeros((len(q), count + 2, count + 2)), np.zeros((len(q), count + 2, 2))
        by_salt = np.clip(-q * site_slopes, -self._thermal_v, self._thermal_v) / 2.0
        jacobian[:, :count, :count] = (
            site_slopes[..., None] * np.eye(count)
            + by_salt[..., None] * log_gain[:, self._slice]
            - slice_gain[:, self._slice]
        )
        jacobian[:, :count, count:], jacobian[:, count:, :count] = -self._sides.T, self._sides
        goals[:, :count, 0] = collectors_v @ self._sides + slice_v[:, self._slice] - site_v
        goals[:, -1, 0], goals[:, count:, 1] = -q.sum(axis=1), (1.0, -1.0)

        last, weights = slice(_ELECTRODE_SLICES - 2, _ELECTRODE_SLICES), np.array([-0.5, 1.5])
        slopes = np.zeros((len(q), 2, count + 2))
        slopes[:, 0] = (*(self._solid[-1] + self._contact_ohm * self._sides[0]), -1.0, 1.0)
        slopes[:, 1, :count], slopes[:, 1, count] = weights @ slice_gain[:, last], 1.0
        cell_v = np.hstack([q, collectors_v]) @ slopes[0, 0]
        outputs_v = np.column_stack([cell_v, collectors_v[:, 0] + slice_v[:, last] @ weights])
        return outputs_v, slopes, np.asarray(np.linalg.solve(jacobian, goals), float), site_slopes


def _means(values: Array) -> Array:
    return np.asarray((values[..., 1:] + values[..., :-1]) / 2.0)


def _summed(drops: Array) -> Array:
    """Give each slice's potential over the first's, from the drops across the faces."""
    return np.insert(drops.cumsum(axis=-2), 0, 0.0, axis=-2)


def _diffused(volumes: Array, links: Array, given: Array) -> Array:
    """Solve one implicit step of diffusion along a row of volumes, for each column of `given`."""
    across = np.diff(np.eye(len(volumes)), axis=0)
    matrix = np.diag(volumes) + across.T @ (links[..., None] * across)
    return np.asarray(np.linalg.solve(matrix, given))
