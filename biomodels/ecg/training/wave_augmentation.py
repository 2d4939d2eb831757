"""Random changes that make new beats of marked ones, so that a few patients teach more."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.wave_examples import SPREAD, Examples, Floats
from biomodels.ecg.waves.features import P, T
from biomodels.ecg.waves.segments import (
    AFTER_S,
    BEFORE_S,
    LONGEST_RR_S,
    RATE_HZ,
    Segments,
    low_pass,
    sample_rows,
    samples,
)

_TIME_S = np.arange(-samples(BEFORE_S), samples(AFTER_S)) / RATE_HZ

# Where a wave's changes take hold if it has no marks.
_USUAL_S = np.array([-0.21, -0.16, -0.1, -0.045, 0, 0.05, 0.16, 0.27, 0.36])

# The parts of a heart cycle. Knots bound those of five cycles, the beat's own in the middle.
_P_WAVE = 0
_PQ = 1
_QRS = 2
_ST_T = 3
_TP = 4
_PARTS = _CYCLES = 5
_OWN_ONSET = 2 * _PARTS + _QRS

# A template of beats with different PR intervals blends this many.
_BLENDED = 3


class _Change(NamedTuple):
    """Per beat: factors for the length of each part, and for the P and T waves' heights."""

    stretches: Floats
    p_gain: Floats
    t_gain: Floats
    shift_s: Floats


class WaveAugmenter:
    """Draws examples with other rates, intervals, wave heights and noise than their own."""

    def __init__(self, examples: Examples, shares: Floats, rng: np.random.Generator) -> None:
        self._examples, self._shares, self._rng = examples, shares / shares.sum(), rng
        n, kinds = 1024, 128
        noises = [augmentation.noise(n, RATE_HZ, rng) for _ in range(kinds)]
        self._noise = low_pass(np.concatenate(noises))
        self._wander = augmentation.band_noise(kinds * n, RATE_HZ, rng, 0.05, 0.5)
        atrial = [
            augmentation.band_noise(n, RATE_HZ, rng, hz, hz) for hz in rng.uniform(4, 8, kinds)
        ]
        self._atrial = np.concatenate(atrial)

    def draw(self, count: int) -> Examples:
        """Give `count` changed examples, with segments of the usual length."""
        rng, stored = self._rng, self._examples
        at = rng.choice(len(self._shares), count, p=self._shares)
        marks_s, present = stored.marks_s[at], stored.present[at]
        source = stored.segments.select(at)
        knots_s = _knots(marks_s, source)
        stretches = self._stretches(source, knots_s)
        # Fast rhythms often have no P wave, and the marked recordings hold next to none of them.
        fast = source.rr_before_s * stretches[:, _ST_T] ** 1.4 < 0.55
        gains = self._gains(count, np.where(fast, 0.35, 0.1)), self._gains(count, 0.015)
        change = _Change(stretches, *gains, rng.normal(0, 0.005, count))
        no_p = change.p_gain == 0
        segments, new_knots_s = _reshape(source, knots_s, change)

        # The odd beat differs from its neighbours, as in Wenckebach block or an ectopic rhythm.
        odd = np.flatnonzero(self._chance(0.18, count))
        change.stretches[odd] *= rng.lognormal(0, (0, 0.65, 0, 0.06, 0.5), (len(odd), _PARTS))
        new_p = odd[self._chance(0.4, len(odd)) & ~no_p[odd]]
        change.p_gain[new_p] = self._gains(len(new_p), 0.3, 0.5)
        others, new_knots_s[odd] = _reshape(
            source.select(odd), knots_s[odd], _Change(*(x[odd] for x in change))
        )
        segments.beat[odd] = others.beat
        segments.rr_before_s[odd], segments.rr_after_s[odd] = others.rr_before_s, others.rr_after_s
        self._vary_pr(segments, source, knots_s, change)

        present[change.p_gain == 0, P] = present[change.t_gain == 0, T] = 0
        marks_s = _interpolate(marks_s, knots_s, new_knots_s)
        marks_s[np.repeat(present == 0, 3, axis=1)] = np.nan
        self._add_waves(segments, marks_s)
        self._add_noise(segments, no_p)
        self._clip(segments)
        self._cut_short(segments)
        sign = np.where(self._chance(0.15, count), np.float32(-1), np.float32(1))[:, None]
        turned = segments._replace(beat=segments.beat * sign, template=segments.template * sign)
        return Examples(turned, marks_s, present)

    def _chance(self, chance: float | Floats, count: int) -> NDArray[np.bool_]:
        return self._rng.random(count) < chance

    def _sometimes(
        self, chance: float | Floats, low: float, high: float, count: int, otherwise: float = 0
    ) -> Floats:
        """Draw from `low` to `high` on a log scale, with this chance."""
        drawn = np.exp(self._rng.uniform(np.log(low), np.log(high), count))
        return np.where(self._chance(chance, count), drawn, otherwise).astype(np.float32)

    def _stretches(self, source: Segments, knots_s: Floats) -> Floats:
        """Draw how many times as long each part gets. A new rate changes the pause most."""
        count = len(knots_s)
        slowing = self._sometimes(0.2, 0.35, 1.9, count, 1)
        slowing = np.maximum(slowing, 0.27 / np.minimum(source.rr_before_s, source.rr_after_s))[
            :, None
        ]
        powers = np.where(slowing < 1, (0.5, 0.8, 0.15, 0.7, 2.5), (0, 0, 0, 0.4, 2))
        stretches = self._rng.lognormal(0, (0.08, 0.2, 0.08, 0.08, 0.25), (count, _PARTS))
        stretches *= slowing**powers

        # Long PR, QRS and QT intervals are rare in the data, and are those that matter.
        lengths_s = np.diff(knots_s)[:, 2 * _PARTS : 3 * _PARTS]
        for part, most, longest_s in ((_PQ, 6, 0.33), (_QRS, 1.8, 0.22), (_ST_T, 2, 0.72)):
            room = np.maximum(1, longest_s / (lengths_s[:, part] * stretches[:, part]))
            growth = np.minimum(room, self._sometimes(0.1, 1.15, most, count, 1))
            stretches[:, part] *= growth
            stretches[:, _TP] /= np.where(self._chance(0.5, count), growth, 1)
        # So is a short QT interval at a slow rate.
        stretches[:, _ST_T] *= self._sometimes(0.04 * (slowing[:, 0] >= 1), 0.45, 0.85, count, 1)
        return stretches

    def _gains(self, count: int, absent: float | Floats, inverted: float = 0.15) -> Floats:
        signs = np.where(self._chance(inverted, count), -1, 1)
        return signs * self._rng.lognormal(0, 0.3, count) * ~self._chance(absent, count)

    def _vary_pr(
        self, segments: Segments, source: Segments, knots_s: Floats, change: _Change
    ) -> None:
        """Blur the P wave of some templates, as when each beat has a PR interval of its own."""
        hit = np.flatnonzero(self._chance(0.06, len(knots_s)) & (change.p_gain != 0))
        own, templates = _Change(*(x[hit] for x in change)), []
        for _ in range(_BLENDED):
            stretches = own.stretches.copy()
            stretches[:, _PQ] *= self._rng.lognormal(0, 0.65, len(hit))
            changed = own._replace(stretches=stretches)
            templates.append(_reshape(source.select(hit), knots_s[hit], changed)[0].template)
        # Only what comes before the QRS complex, whose level then goes on as it was.
        blend, qrs = np.mean(templates, axis=0), samples(BEFORE_S - 0.04)
        step = segments.template[hit, qrs] - blend[:, qrs]
        segments.template[hit, :qrs] = blend[:, :qrs] + step[:, None]

    def _add_waves(self, segments: Segments, marks_s: Floats) -> None:
        """Raise or lower the ST segment of some beats, and give some a U wave."""
        count = len(marks_s)
        r_s, j_s, t_s, end_s = np.where(np.isnan(marks_s), _USUAL_S, marks_s).T[[4, 5, 7, 8]]
        u_on_s = end_s + self._rng.uniform(-0.01, 0.04, count)
        u_off_s = u_on_s + self._rng.uniform(0.14, 0.24, count)
        u_s = 0.6 * u_on_s + 0.4 * u_off_s
        room = u_off_s < segments.rr_after_s - 0.2
        for size, corners_s in (
            (self._sometimes(0.15, 0.03, 0.5, count), (r_s, j_s, t_s - 0.05, end_s)),
            (self._sometimes(0.15 * room, 0.01, 0.06, count), (u_on_s, u_s, u_s, u_off_s)),
        ):
            hit = np.flatnonzero(size * np.isfinite(marks_s[:, 8]))
            start_s, top_s, fall_s, stop_s = (corner_s[hit, None] for corner_s in corners_s)
            rise = (_TIME_S - start_s) / np.maximum(top_s - start_s, 0.02)
            fall = (stop_s - _TIME_S) / np.maximum(stop_s - fall_s, 0.02)
            ramp = np.clip(np.minimum(rise, fall), 0, 1)
            height = size[hit] * self._rng.choice([-1, 1], len(hit))
            wave = height[:, None] * ramp * ramp * (3 - 2 * ramp)
            segments.beat[hit] += wave
            segments.template[hit] += wave

    def _add_noise(self, segments: Segments, no_p: NDArray[np.bool_]) -> None:
        """Add noise, of which an average keeps less, and fibrillation in place of some P waves."""
        beat, template = segments.beat, segments.template
        count, width = beat.shape
        fibrillating = no_p & self._chance(0.35, count)
        uneven = fibrillating | self._chance(0.04, count)
        segments.irregularity[uneven] = self._rng.uniform(0.08, 0.5, uneven.sum())
        alone = self._chance(0.08, count)
        template[alone], segments.n_averaged[alone] = beat[alone], 1
        segments.irregularity[alone & self._chance(0.3, count)] = 0

        share = 1 / segments.n_averaged[:, None]
        for source, size in (
            (self._noise, self._sometimes(np.where(no_p, 0.75, 0.5), 0.003, 0.06, count)),
            (self._wander, self._sometimes(0.3, 0.02, 0.4, count)),
            (self._atrial, self._sometimes(fibrillating, 0.005, 0.07, count)),
        ):
            hit = np.flatnonzero(size)
            mine, others = (
                size[hit, None] * ops.windows(source, starts, width)
                for starts in self._rng.integers(len(source) - width, size=(2, len(hit)))
            )
            beat[hit] += mine
            template[hit] += share[hit] * mine + np.sqrt(share[hit] * (1 - share[hit])) * others

    def _clip(self, segments: Segments) -> None:
        """Take the top off some QRS complexes, as an amplifier at its limit does."""
        hit = np.flatnonzero(self._chance(0.03, len(segments.beat)))
        top = segments.template[hit].max(axis=1, keepdims=True)
        middle = np.median(segments.template[hit], axis=1, keepdims=True)
        share = self._rng.uniform(0.6, 0.95, (len(hit), 1))
        for values in (segments.beat, segments.template):
            values[hit] = np.minimum(values[hit], middle + share * (top - middle)) / share

    def _cut_short(self, segments: Segments) -> None:
        """End some segments early, as an edge or a gap does. The marks stay, beyond that end."""
        count, width = segments.beat.shape
        centre = samples(BEFORE_S)
        for side, (low, high) in enumerate(((0, centre - 4), (centre + 4, width))):
            hit = np.flatnonzero(self._chance(0.03, count))
            edge = self._rng.integers(low, high, (len(hit), 1))
            columns = (np.minimum if side else np.maximum)(np.arange(width), edge)
            lost = np.take_along_axis(segments.beat[hit], columns, axis=1) - segments.beat[hit]
            segments.beat[hit] += lost
            segments.template[hit] += lost / segments.n_averaged[hit, None]
            (segments.rr_after_s if side else segments.rr_before_s)[hit] = LONGEST_RR_S


def _knots(marks_s: Floats, source: Segments) -> Floats:
    """Give the bounds of the parts of each cycle, taking the neighbours to be like this beat."""
    known_s = np.where(np.isnan(marks_s), _USUAL_S, marks_s)[:, [0, 2, 3, 5, 8]]
    beats_s = np.c_[
        np.outer(source.rr_before_s, [-2, -1, 0]), np.outer(source.rr_after_s, [1, 2, 3])
    ]
    count = _CYCLES * _PARTS + 1
    knots_s = (beats_s[:, :, None] + known_s[:, None]).reshape(len(marks_s), -1)[:, :count]
    # Where parts overlap, those nearer this beat's QRS complex keep their place.
    apart_s = 0.004 * np.arange(count)
    knots_s -= apart_s
    knots_s[:, _OWN_ONSET:] = np.maximum.accumulate(knots_s[:, _OWN_ONSET:], axis=1)
    knots_s[:, _OWN_ONSET::-1] = np.minimum.accumulate(knots_s[:, _OWN_ONSET::-1], axis=1)
    return knots_s + apart_s


def _reshape(source: Segments, knots_s: Floats, change: _Change) -> tuple[Segments, Floats]:
    """Stretch and scale each part of stored segments. Give them, and where the knots went."""
    lengths_s = np.diff(knots_s) * np.tile(change.stretches, _CYCLES)
    new_s = np.pad(lengths_s.cumsum(axis=1), ((0, 0), (1, 0)))
    onset_s = knots_s[:, _OWN_ONSET] * change.stretches[:, _QRS] + change.shift_s
    new_s += (onset_s - new_s[:, _OWN_ONSET])[:, None]
    columns = (_interpolate(_TIME_S, new_s, knots_s) + SPREAD * BEFORE_S) * RATE_HZ
    beat, template = sample_rows([source.beat, source.template], columns.astype(np.float32), SPREAD)

    # A gain changes gradually and away from the marks, or a kink would give them away.
    on_s, _, qrs_on_s, qrs_off_s, off_s = (new_s[:, k:-1:_PARTS] for k in range(_PARTS))
    corners_s = [on_s - 0.03, qrs_on_s - 0.03, qrs_on_s - 0.01, qrs_off_s + 0.01, qrs_off_s + 0.04]
    corners_s.append(np.minimum(off_s + 0.05, new_s[:, _PARTS::_PARTS] - 0.03))
    at_s = np.stack(corners_s, axis=2).reshape(len(new_s), _CYCLES * len(corners_s))
    p, t, none = change.p_gain - 1, change.t_gain - 1, np.zeros(len(new_s))
    growth = np.tile(np.c_[p, p, none, none, t, t], _CYCLES)
    growth = _interpolate(_TIME_S, np.maximum.accumulate(at_s, axis=1), growth)
    # Only what a beat shares with its neighbours is scaled, so its noise stays.
    added = (np.diff(template, prepend=template[:, :1]) * growth).cumsum(axis=1, dtype=np.float32)

    rr_s = np.clip(np.diff(qrs_on_s[:, 1:4]), 0.2, LONGEST_RR_S).astype(np.float32)
    segments = Segments(
        beat + added,
        template + added,
        rr_s[:, 0],
        rr_s[:, 1],
        source.irregularity.copy(),
        source.n_averaged.copy(),
    )
    return segments, new_s


def _interpolate(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Do `numpy.interp` for each row, in one call."""
    apart = 1000.0 * np.arange(len(known_x))[:, None]
    x = np.clip(x, known_x[:, :1], known_x[:, -1:])
    return np.interp(x + apart, (known_x + apart).ravel(), known_y.ravel())
