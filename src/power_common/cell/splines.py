"""Shape-preserving cubic interpolation, for nodes, which may not need SciPy."""

import numpy as np

from power_common.circuit import Array


def monotone_spline(knots: Array, wanted: Array, rows: Array) -> Array:
    """Interpolate each column of `rows`, given at rising knots, without overshoot.

    These are the cubics of Fritsch and Butland: between two knots each runs one way only.
    """
    if len(knots) == 1:
        return np.repeat(rows, len(wanted), axis=0)
    widths = np.diff(knots)[:, None]
    chords = np.diff(rows, axis=0) / widths
    before, after = chords[:-1], chords[1:]
    w_before, w_after = 2.0 * widths[1:] + widths[:-1], widths[1:] + 2.0 * widths[:-1]
    inner = np.divide(
        (w_before + w_after) * before * after,
        w_before * after + w_after * before,
        out=np.zeros_like(before),
        where=before * after > 0.0,
    )
    slopes = np.concatenate([chords[:1], inner, chords[-1:]])
    i = np.clip(np.searchsorted(knots, wanted, side="right") - 1, 0, len(knots) - 2)
    t = (wanted - knots[i])[:, None] / widths[i]
    bend = (1.0 - t) * (slopes[i] - chords[i]) - t * (slopes[i + 1] - chords[i])
    return np.asarray(rows[i] + widths[i] * t * (chords[i] + (1.0 - t) * bend))
