"""Marked beats to learn from, and random changes that make new beats of them."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops, tables
from biomodels.ecg import augment
from biomodels.ecg.waves import rows as layout
from biomodels.ecg.waves.rows import Rows, cut_rows, low_pass, sample_rows, samples
from biomodels.ecg.waves.views import P, T
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events

Floats = NDArray[Any]

MARKS = tuple(name for name in tables.WAVE_COLUMNS if name not in ("q_s", "s_s"))

# Where a wave's changes take hold if it has no marks.
_USUAL_S = np.array([-0.21, -0.16, -0.1, -0.045, 0, 0.05, 0.16, 0.27, 0.36])

# Stored rows are this many times as long as usual, which leaves room to squeeze them.
_SPREAD = 2

# The stretches of a heart cycle, and those of the cycles around it.
_P_WAVE, _PQ, _QRS, _ST_T, _TP = range(5)
_CYCLES = 5
_ST, _U, _NO_P, _NOISE = 0.15, 0.15, 0.07, 0.5


class Examples(NamedTuple):
    """Beats with their marks.

    Attributes
    ----------
    rows : Rows
    marks_s : ndarray of shape (n_beats, 9)
        `MARKS`, in seconds from the centre of each row. NaN is unknown.
    present : ndarray of shape (n_beats, 3)
        For each wave, 1 if it is there, 0 if it isn't and NaN if that is unknown.
    """

    rows: Rows
    marks_s: Floats
    present: Floats

    @classmethod
    def cut(cls, signal: Floats, fs: float, time_s: Floats, reference: pd.DataFrame) -> Self:
        """Pair the beats at `time_s` with a reference's, and keep those that have marks."""
        marked, found = match_events(reference["time_s"], time_s, BEAT_TOLERANCE_S)
        rows, centre_s = cut_rows(signal, fs, time_s, _SPREAD)
        marks_s = reference.reindex(columns=MARKS).to_numpy(float)[marked] - centre_s[found, None]
        present = np.isfinite(marks_s).reshape(-1, 3, 3).any(axis=2).astype(float)
        keep = present.any(axis=1)
        for wave, offset_s in ((P, -0.2), (T, 0.3)):
            at_s = centre_s[found] + offset_s
            judged = tables.is_scored(reference, at_s) & (at_s > 0.1)
            judged &= at_s < len(signal) / fs - 0.2
            present[(present[:, wave] == 0) & ~judged, wave] = np.nan
        return cls(Rows(*(part[found[keep]] for part in rows)), marks_s[keep], present[keep])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Put sets of examples one after another."""
        rows, marks_s, present = zip(*parts, strict=True)
        joined = Rows(*map(np.concatenate, zip(*rows, strict=True)))
        return cls(joined, np.concatenate(marks_s), np.concatenate(present))


class Variations:
    """Draws examples with other rates, intervals, wave heights and noise than their own."""

    def __init__(self, examples: Examples, shares: Floats, rng: np.random.Generator) -> None:
        self._examples, self._shares, self._rng = examples, shares / shares.sum(), rng
        self._time_s = (
            np.arange(-samples(layout.BEFORE_S), samples(layout.AFTER_S)) / layout.RATE_HZ
        )
        fs, n = layout.RATE_HZ, 2048
        self._noise = low_pass(np.concatenate([augment.noise(n, fs, rng) for _ in range(64)]))
        self._wander = augment.band_noise(64 * n, fs, rng, 0.05, 0.5)
        bands = rng.uniform(4, 8, 64)
        self._atrial = np.concatenate([augment.band_noise(n, fs, rng, hz, hz) for hz in bands])

    def draw(self, count: int) -> Examples:
        """Give `count` changed examples, with rows of the usual length."""
        at = self._rng.choice(len(self._shares), count, p=self._shares)
        stored = self._examples
        marks_s, present, rhythm = stored.marks_s[at], stored.present[at], stored.rows.rhythm[at]
        knots_s = _knots(marks_s, rhythm)

        stretches, gains = self._stretches(rhythm), self._gains(count, _NO_P)
        fibrillating = (gains[:, _P_WAVE] == 0) & self._chance(0.5, count)
        sources = [stored.rows.own[at], stored.rows.typical[at]]
        (own, typical), new_knots_s = self._reshape(sources, knots_s, stretches, gains)

        # The odd beat differs from its neighbours, as in Wenckebach block or an ectopic rhythm.
        odd = np.flatnonzero(self._chance(0.15, count))
        stretches[odd] *= self._rng.lognormal(0, (0, 0.5, 0, 0.06, 0.5), (len(odd), 5))
        new_p = odd[self._chance(0.4, len(odd)) & ~fibrillating[odd]]
        gains[new_p, _P_WAVE] = self._gains(len(new_p), 0.3)[:, _P_WAVE]
        (own[odd],), new_knots_s[odd] = self._reshape(
            [sources[0][odd]], knots_s[odd], stretches[odd], gains[odd]
        )

        marks_s = _interpolate(marks_s, knots_s, new_knots_s)
        for wave, part in ((P, _P_WAVE), (T, _ST_T)):
            present[gains[:, part] == 0, wave] = 0
        marks_s[np.repeat(present == 0, 3, axis=1)] = np.nan

        onsets_s = new_knots_s[:, 5 + _QRS : 20 : 5]
        rhythm[:, :2] = np.clip(np.diff(onsets_s), 0.2, layout.LONGEST_RR_S)
        self._add_waves(Rows(own, typical, rhythm), marks_s)
        rows = self._disturb(Rows(own, typical, rhythm), fibrillating)
        return Examples(rows, marks_s, present)

    def _chance(self, chance: float, count: int) -> NDArray[np.bool_]:
        return self._rng.random(count) < chance

    def _sometimes(self, chance: float, low: float, high: float, count: int, rest: float) -> Floats:
        """Draw from `low` to `high` on a log scale by `chance`, and give `rest` otherwise."""
        drawn = np.exp(self._rng.uniform(np.log(low), np.log(high), count))
        return np.where(self._chance(chance, count), drawn, rest).astype(np.float32)

    def _stretches(self, rhythm: Floats) -> Floats:
        """Draw how many times as long each stretch of the cycle gets."""
        count = len(rhythm)
        rate = self._sometimes(0.2, 0.35, 1.9, count, 1)
        rate = np.maximum(rate, 0.27 / rhythm[:, :2].min(axis=1))[:, None]
        stretches = self._rng.lognormal(0, (0.08, 0.2, 0.08, 0.08, 0.25), (count, 5))
        stretches *= np.where(
            rate < 1, rate ** [0.5, 0.8, 0.15, 0.7, 2.5], rate ** [0, 0, 0, 0.4, 2]
        )
        stretches[:, _PQ] *= self._sometimes(0.06, 1.5, 4, count, 1)
        stretches[:, _QRS] *= self._sometimes(0.05, 1.1, 1.5, count, 1)
        return stretches

    def _gains(self, count: int, no_p: float = 0.07) -> Floats:
        """Draw by how much the slopes of each stretch grow. Zero takes a wave out."""
        gains = np.ones((count, 5), np.float32)
        for part, absent in ((_P_WAVE, no_p), (_ST_T, 0.015)):
            gain = self._rng.lognormal(0, 0.3, count) * np.where(self._chance(0.15, count), -1, 1)
            gains[:, part] = np.where(self._chance(absent, count), 0, gain)
        gains[:, 4] = self._rng.normal(0, 0.005, count)
        return gains

    def _reshape(
        self, sources: list[Floats], knots_s: Floats, stretches: Floats, gains: Floats
    ) -> tuple[list[Floats], Floats]:
        """Stretch and scale each part of stored rows. Give them, and where the knots went."""
        lengths_s = np.diff(knots_s) * np.tile(stretches[:, :5], _CYCLES)
        new_s = np.pad(lengths_s.cumsum(axis=1), ((0, 0), (1, 0)))
        onset = 10 + _QRS
        new_s += knots_s[:, [onset]] * stretches[:, [_QRS]] - new_s[:, [onset]]
        new_s += gains[:, [4]]
        source_s = _interpolate(self._time_s, new_s, knots_s).astype(np.float32)
        rows = sample_rows(sources, (source_s + _SPREAD * layout.BEFORE_S) * layout.RATE_HZ)

        # A gain changes gradually and away from the marks, or a kink would give them away.
        p, t, one = gains[:, _P_WAVE], gains[:, _ST_T], np.ones(len(gains))
        on_s, _, qrs_on_s, qrs_off_s, off_s = new_s[:, :-1].reshape(len(gains), _CYCLES, 5).T
        corners_s = [on_s - 0.03, qrs_on_s - 0.03, qrs_on_s - 0.01, qrs_off_s + 0.01]
        corners_s += [qrs_off_s + 0.04, np.minimum(off_s + 0.05, np.roll(on_s, -1, 0) - 0.03)]
        corners_s = np.maximum.accumulate(np.transpose(corners_s).reshape(len(gains), -1), axis=1)
        gain = _interpolate(self._time_s, corners_s, np.tile(np.c_[p, p, one, one, t, t], _CYCLES))
        gain = gain.astype(np.float32)
        return [(np.diff(x, prepend=x[:, :1]) * gain).cumsum(axis=1) for x in rows], new_s

    def _add_waves(self, rows: Rows, marks_s: Floats) -> None:
        """Raise or lower the ST segment of some beats, and give some a U wave."""
        count = len(marks_s)
        r_s, j_s, t_s, end_s = np.where(np.isnan(marks_s), _USUAL_S, marks_s).T[[4, 5, 7, 8]]
        has_t = np.isfinite(marks_s[:, 8])
        u_s = end_s + self._rng.uniform(-0.01, 0.04, count)
        u_width_s = self._rng.uniform(0.14, 0.24, count)
        top_s = u_s + 0.4 * u_width_s
        room = u_s + u_width_s < rows.rhythm[:, 1] - 0.2
        for size, corners_s in (
            (self._sometimes(_ST, 0.03, 0.5, count, 0), (r_s, j_s, t_s - 0.05, end_s)),
            (
                self._sometimes(_U, 0.01, 0.06, count, 0) * room,
                (u_s, top_s, top_s, u_s + u_width_s),
            ),
        ):
            hit = np.flatnonzero(size * has_t)
            a, b, c, d = (corner_s[hit, None] for corner_s in corners_s)
            rise = (self._time_s - a) / np.maximum(b - a, 0.02)
            ramp = np.clip(np.minimum(rise, (d - self._time_s) / np.maximum(d - c, 0.02)), 0, 1)
            height = size[hit] * self._rng.choice([-1, 1], len(hit))
            wave = height[:, None] * ramp * ramp * (3 - 2 * ramp)
            rows.own[hit] += wave
            rows.typical[hit] += wave

    def _disturb(self, rows: Rows, fibrillating: NDArray[np.bool_]) -> Rows:
        """Add noise, take neighbours away, and cut rows short as an edge or a gap would."""
        own, typical, rhythm = rows
        count, width = own.shape
        rhythm[fibrillating, 2] = self._rng.uniform(0.08, 0.4, fibrillating.sum())
        alone = self._chance(0.08, count)
        typical[alone], rhythm[alone, 3] = own[alone], 1
        rhythm[alone & self._chance(0.3, count), 2] = 0

        share = 1 / rhythm[:, 3:]
        for source, size in (
            (self._noise, self._sometimes(_NOISE, 0.003, 0.06, count, 0)),
            (self._wander, self._sometimes(0.3, 0.02, 0.4, count, 0)),
            (self._atrial, fibrillating * self._sometimes(1, 0.005, 0.05, count, 0)),
        ):
            hit = np.flatnonzero(size)
            mine, others = (
                size[hit, None] * ops.windows(source, starts, width)
                for starts in self._rng.integers(len(source) - width, size=(2, len(hit)))
            )
            own[hit] += mine
            typical[hit] += share[hit] * mine + np.sqrt(share[hit] - share[hit] ** 2) * others

        centre = samples(layout.BEFORE_S)
        for side, low, high in ((0, 0, centre - 4), (1, centre + 4, width)):
            hit = np.flatnonzero(self._chance(0.03, count))
            edge = self._rng.integers(low, high, (len(hit), 1))
            columns = (np.minimum if side else np.maximum)(np.arange(width), edge)
            lost = np.take_along_axis(own[hit], columns, axis=1) - own[hit]
            own[hit] += lost
            typical[hit] += share[hit] * lost
            rhythm[hit, side] = layout.LONGEST_RR_S

        sign = np.where(self._chance(0.15, count), np.float32(-1), np.float32(1))[:, None]
        return Rows(own * sign, typical * sign, rhythm)


def _knots(marks_s: Floats, rhythm: Floats) -> Floats:
    """Give the bounds of the stretches of `_CYCLES` heart cycles, taking each to be like this one."""
    known_s = np.where(np.isnan(marks_s), _USUAL_S, marks_s)[:, [0, 2, 3, 5, 8]]
    beats_s = rhythm[:, [0, 0, 0, 1, 1, 1]] * [-2, -1, 0, 1, 2, 3]
    knots_s = (beats_s[:, :, None] + known_s[:, None]).reshape(len(marks_s), -1)[:, :26]
    # Where stretches overlap, those nearer this beat's QRS complex keep their place.
    onset, apart_s = 10 + _QRS, 0.004 * np.arange(26)
    knots_s -= apart_s
    knots_s[:, onset:] = np.maximum.accumulate(knots_s[:, onset:], axis=1)
    knots_s[:, onset::-1] = np.minimum.accumulate(knots_s[:, onset::-1], axis=1)
    return knots_s + apart_s


def _interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Do `numpy.interp` for each row, in one call."""
    apart = 1000.0 * np.arange(len(known_x))[:, None]
    x = np.clip(x, known_x[:, :1], known_x[:, -1:])
    return np.interp(x + apart, (known_x + apart).ravel(), known_y.ravel())
