"""What the beat classifier sees: each beat's shape and timing, beside those of its neighbours."""

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.beats.trace import (
    MARGIN,
    TINY,
    TRACE_REACH_S,
    Trace,
    around,
    as_float,
    row_products,
    row_sum,
    unit_rows,
)

# The beats that one is compared with, and how far off they may be. The far ones outlast a run.
_OFFSETS = np.r_[-45, -37, -29, -23, -18, -14, -11, -8:0, 1:9, 11, 14, 19]
_BEFORE_S, _AFTER_S = 40.0, 20.0
_N_OTHERS = len(_OFFSETS)
_PREVIOUS = int(np.sum(_OFFSETS < 0)) - 1

# Beats on the two sides of a longer silence have nothing to do with each other.
_LONGEST_RR_S = 6.0

# In samples from the middle of a QRS complex.
_FIRST, _LAST, _HALF_QRS = -40, 54, 13

_N_QRS, _N_P, _N_T = 16, 10, 6
_N_WAVES = _N_QRS + _N_P + _N_T
_QRS_PART, _P_PART = slice(0, _N_QRS), slice(_N_QRS, _N_QRS + _N_P)
_BY_WAVE = np.repeat(np.eye(3, dtype=np.float32), [_N_QRS, _N_P, _N_T], axis=0)


def context_reach_s(looks: int) -> tuple[float, float]:
    """Give how far back and ahead a beat's features depend on the signal, after some looks."""
    # The outermost neighbour's own description takes in a few more beats.
    before_s = looks * (_BEFORE_S + _LONGEST_RR_S) + 2 * _LONGEST_RR_S
    return before_s + TRACE_REACH_S + 2, looks * _AFTER_S + _LONGEST_RR_S + TRACE_REACH_S + 2


def _view(first: float, last: float, count: int, degree: int) -> NDArray[np.float32]:
    """Give the matrix that smooths a beat to `count` values, less a polynomial through them."""
    centres = np.linspace(first, last, count)
    distance = (np.arange(_FIRST, _LAST)[:, None] - centres) / (centres[1] - centres[0])
    smooth = np.exp(-2 * distance**2)
    trend = np.linalg.qr(np.vander(centres, degree + 1))[0]
    return (smooth / smooth.sum(axis=0) @ (np.eye(count) - trend @ trend.T)).astype(np.float32)


_QRS, _P, _T = _view(-12, 12, _N_QRS, 0), _view(-36, -9, _N_P, 1), _view(16, 48, _N_T, 0)


def _middles(trace: Trace, time_s: Array) -> tuple[Array, Array, Array]:
    """Give the centre of each complex's slopes, as a sample and a fraction, and their spread.

    Unlike a peak, it doesn't jump when the R and the S wave swap ranks.
    """
    xp = ops.namespace(time_s)
    offset = np.arange(-_HALF_QRS, _HALF_QRS + 1)
    taper = 1 - (offset / (_HALF_QRS + 1)) ** 4
    powers = (taper[:, None] * offset[:, None] ** np.arange(3)).astype(np.float32)
    at = xp.minimum(ops.to_index(time_s, trace.resample.fs), ops.length(trace.raw)) + MARGIN
    for _ in range(2):
        wave = around(trace.fine, at, _HALF_QRS + 1, _HALF_QRS + 1)
        slope = xp.abs(wave[:, 2:] - wave[:, :-2])
        slope = slope / (row_sum(slope, len(offset)) + TINY)
        moments = ops.matmul(slope * slope, powers) + 1e-9
        centre = moments[:, 1] / moments[:, 0]
        at = at + xp.astype(xp.floor(centre), xp.int64)
    spread = xp.log(moments[:, 2] / moments[:, 0] - centre * centre + 1) - 2.5
    return at, (centre - xp.floor(centre))[:, None], spread[:, None]


def _shifted(x: Array, by: int, fill: float = 0) -> Array:
    """Give the rows of the beats `by` later."""
    return ops.pad(x, 0, by, fill)[by:, ...] if by > 0 else ops.pad(x, -by, 0, fill)[:by, ...]


def _unlikeness(cosine: Array) -> Array:
    """Spread cosines out near 1, where the differences that matter lie."""
    return ops.namespace(cosine).log(1.005 - cosine) / 2 + 1


class BeatContext:
    """Describes the beats at `time_s`, the same for any gain and polarity."""

    def __init__(self, trace: Trace, time_s: Array) -> None:
        xp = self._xp = ops.namespace(time_s)
        at, fraction, spread = _middles(trace, time_s)
        wave = around(trace.fine, at, -_FIRST, _LAST)
        wave = wave[:, :-1] + fraction * (wave[:, 1:] - wave[:, :-1])
        qrs = ops.matmul(wave, _QRS)
        size = row_sum(xp.abs(qrs), _N_QRS) / 3 + TINY
        self._qrs = unit_rows(qrs / size, _N_QRS)
        self._p = xp.tanh(ops.matmul(wave, _P) * (5 / size))
        self._t = xp.tanh(ops.matmul(wave, _T) * (1.5 / size))
        skew = row_sum(self._qrs * self._qrs * self._qrs, _N_QRS)
        self._sign = as_float(skew >= 0) * 2 - 1

        # Whole samples, so that a chunk's offset can't round a beat in or out of reach.
        rate = trace.resample.fs
        steps = at - _shifted(at, -1, -(2**40))
        linked = steps <= round(_LONGEST_RR_S * rate)
        rows = xp.arange(ops.length(at), dtype=xp.int64)[:, None]
        self._rows = rows + ops.constant(_OFFSETS - _OFFSETS[0], at)
        stretch = xp.cumulative_sum(xp.astype(~linked, xp.int64))
        reach = np.round(np.where(_OFFSETS < 0, _BEFORE_S, _AFTER_S) * rate).astype(np.int64)
        clock = at + stretch * 2**20
        self._seen = as_float(
            xp.abs(self._others(clock, -(2**40)) - clock[:, None]) <= ops.constant(reach, at)
        )

        self._known = as_float(linked)[:, None]
        interval = as_float(steps)[:, None] + fraction - _shifted(fraction, -1)
        self._rr = xp.log(xp.maximum(interval / rate, 0.15) / 0.8) * self._known
        self._timed = self._seen * self._others(self._known[:, 0])
        self._other_rr = self._others(self._rr[:, 0])
        self._known_near = self._near(self._known)
        self._rr_near = self._near(self._rr)
        self._early = (_shifted(self._rr, 1) - self._rr) * self._known * _shifted(self._known, 1)

        p_power, t_power = row_sum(self._p * self._p, _N_P), row_sum(self._t * self._t, _N_T)
        self._traits = xp.concat([xp.log(size), spread, self._early, p_power, t_power], axis=1)
        self._waves = xp.concat([self._qrs, self._p, self._t], axis=1)
        self._other_beats = self._others(xp.concat([self._waves, self._traits], axis=1))
        self._fixed = xp.concat([*self._rhythm(), *self._families()], axis=1)

    def _others(self, x: Array, fill: float = 0) -> Array:
        return ops.take(ops.pad(x, -int(_OFFSETS[0]), int(_OFFSETS[-1]), fill), self._rows)

    def _near(self, x: Array) -> Array:
        """Give the values for the beat before, the beat itself and the two after."""
        present = [self._seen[:, _PREVIOUS + k : _PREVIOUS + k + 1] for k in range(3)]
        parts = [_shifted(x, by) * seen for by, seen in zip((-1, 1, 2), present, strict=True)]
        return self._xp.concat([parts[0], x, *parts[1:]], axis=1)

    def _shares(self, weights: Array) -> Array:
        return weights / (row_sum(weights, _N_OTHERS) + 1e-4)

    def _mean(self, shares: Array, others: Array) -> Array:
        return row_sum(shares * others, _N_OTHERS)

    def _quantiles(self, others: Array, valid: Array, levels: list[float]) -> Array:
        xp, count = self._xp, row_sum(valid, _N_OTHERS)
        rank = (
            xp.maximum(count - 1, 0.0) * ops.constant(np.array(levels, np.float32), count) + 0.499
        )
        ordered = ops.sort(others * valid + 100 * (1 - valid))
        return xp.take_along_axis(ordered, xp.astype(rank, xp.int64), axis=1) * as_float(count > 0)

    def _against(self, rr: Array) -> Array:
        """Compare the four nearest RR intervals with a usual one."""
        return self._xp.tanh(2.5 * (self._rr_near - rr)) * self._known_near

    def _rhythm(self) -> list[Array]:
        """Tell how early a beat is, and whether that stands out in its rhythm."""
        xp = self._xp
        usual = self._quantiles(self._other_rr, self._timed, [0.1, 0.3, 0.5, 0.7, 0.9])
        features = [
            self._known_near,
            self._rr_near,
            self._against(usual[:, 2:3]),
            xp.tanh(2.5 * (self._rr - usual)) * self._known,
            xp.tanh(6 * (self._rr_near[:, 1:] - self._rr_near[:, :-1])) * self._known_near[:, 1:],
            row_sum(self._seen, _N_OTHERS) / _N_OTHERS,
        ]
        # Fibrillation is irregular at every lag; bigeminy and trigeminy repeat.
        for lag, levels in ((1, [0.25, 0.5, 0.8]), (2, [0.25, 0.6])):
            change = xp.abs(self._rr - _shifted(self._rr, -lag))[:, 0]
            known = self._known
            for earlier in range(1, lag + 1):
                known = known * _shifted(self._known, -earlier)
            valid = self._seen * self._others(known[:, 0])
            features.append(xp.log(self._quantiles(self._others(change), valid, levels) + 0.01) + 3)
        return features

    def _families(self) -> list[Array]:
        """Compare the beats that look like this one with those that don't."""
        xp, others = self._xp, self._other_beats
        likeness = row_products(self._qrs, others[:, :, _QRS_PART])
        taller = xp.abs(self._others(self._traits[:, 0]) - self._traits[:, :1])
        kinship = ops.sigmoid(25 * (likeness - 0.25 * taller - 0.85))
        p_power = self._others(self._traits[:, 3]) + self._traits[:, 3:4] + 0.02
        p_distance = 1 - 2 * row_products(self._p, others[:, :, _P_PART]) / p_power
        kin = kinship * self._seen
        # Beats with this QRS complex, those with this P wave too, and the rest.
        groups = [kin, kin * xp.exp(-6 * p_distance), 1.001 * self._seen - kin]
        self._groups = xp.stack([self._shares(group) for group in groups], axis=1)

        near = slice(_PREVIOUS - 1, _PREVIOUS + 3)
        features = [
            self._traits[:, 1:3],
            xp.log(self._traits[:, 3:] + 0.02) / 2,
            _unlikeness(likeness[:, near]) * self._seen[:, near],
            p_distance[:, near] * self._seen[:, near],
            row_sum(kin, _N_OTHERS) / (row_sum(self._seen, _N_OTHERS) + 1e-4),
            self._mean(self._groups[:, 0, :], p_distance),
        ]
        # Relative sizes only: a group without members must not pass on the gain.
        own = xp.concat([self._traits[:, :3], self._rr, xp.ones_like(self._rr)], axis=1)
        means = self._groups @ self._others(own)
        apart = means[:, :, :4] - own[:, None, :4] * means[:, :, 4:]
        return [*features, xp.reshape(xp.tanh(2.5 * apart), (-1, 12))]

    def features(self, beliefs: Array | None) -> Array:
        """Give a row per beat, given the chances of each label from an earlier look, if any.

        The beats that are believed normal supply the shape and the RR interval to compare with.
        """
        xp, features = self._xp, [self._fixed]
        normal, steady = self._seen, self._timed
        if beliefs is not None:
            weight = beliefs[:, 0] * beliefs[:, 0] + 1e-3
            normal = normal * self._others(weight)
            steady = steady * self._others(weight * (_shifted(beliefs[:, 0], -1) + 1e-2))
            ectopic = self._others(beliefs[:, 1:])
            shares = self._shares(self._seen)[:, None, :]
            features += [
                self._near(beliefs[:, 1:]),
                xp.reshape(xp.concat([self._groups, shares], axis=1) @ ectopic, (-1, 8)),
            ]

        steady = self._shares(steady)
        rr = self._mean(steady, self._other_rr)
        scatter = self._mean(steady, xp.abs(self._other_rr - rr)) + 0.01
        features += [rr, self._against(rr), xp.log(scatter) + 3]
        features.append(xp.tanh((self._rr_near - rr) / (6 * scatter)) * self._known_near)

        normal = self._shares(normal)
        usual = (normal[:, None, :] @ self._other_beats)[:, 0, :]
        waves, traits = usual[:, :_N_WAVES], usual[:, _N_WAVES:]
        features.append(xp.tanh(2 * (self._traits * row_sum(normal, _N_OTHERS) - traits)[:, :3]))
        # A column for each of the QRS complex, the P wave and the T wave.
        own_power, power = (
            xp.concat([xp.ones_like(rr), values[:, 3:]], axis=1)
            for values in (self._traits, traits)
        )
        shared, product = (ops.matmul(waves * x, _BY_WAVE) for x in (waves, self._waves))
        sizes = xp.concat([shared, power - shared, own_power + shared - 2 * product], axis=1)
        features += [
            _unlikeness(product / xp.sqrt(own_power * shared + 1e-6)),
            xp.log(xp.abs(sizes) + 0.005) / 2 + 1,
        ]
        if beliefs is not None:
            shapes = [2 * self._qrs, self._t, 2 * waves[:, _QRS_PART]]
            features.append(xp.concat(shapes, axis=1) * self._sign)
        return xp.concat(features, axis=1)
