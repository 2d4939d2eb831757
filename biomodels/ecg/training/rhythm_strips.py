"""Strips for the rhythm network: recorded, made up or spliced, and then spoilt by noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.draws import log_uniform
from biomodels.core.recording import Recording, as_recordings
from biomodels.core.tables import RHYTHM_STATES
from biomodels.ecg.rhythm.frames import FAST_HZ, FRAME_S
from biomodels.ecg.training import augmentation, hearts
from biomodels.ecg.training import made_up_rhythms as made
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.rhythm_faults import HOP, RhythmStrip, spoilt

_SHORTEST_S = 6.0  # of a strip
_LONGEST_S = 24.0

# A strip is made up to this many times as fast or as slow. A recorded one of none of the states
# stays so at the second.
_FASTEST = 1.16
_FASTEST_PLAIN = 1.4

# The shares of the strips that are made up throughout, and that have another rhythm spliced in.
_MADE_UP = 0.25
_SPLICED = 0.25

# The share of the recorded strips that is drawn around each state. The rest lie anywhere.
_SOUGHT = {"vt": 0.13, "vf": 0.06, "pause": 0.01, "flutter": 0.04, "paced": 0.04, "artefact": 0.05}

# Each made-up rhythm, with how often it fills a strip.
_WHOLE: dict[made.Maker, float] = {
    made.sinus: 7,
    made.narrow_tachycardia: 1.5,
    made.escape: 1.5,
    made.atrial_fibrillation: 2,
    made.flutter: 3,
    made.av_block: 3,
    made.paced: 2,
    made.lost_capture: 1.5,
    made.ventricular_tachycardia: 3,
    made.ventricular_fibrillation: 0.5,
}
# And with how often it is spliced in, and its least and greatest length in seconds.
_SPLICES: dict[made.Maker, tuple[float, float, float]] = {
    made.ventricular_tachycardia: (6, 1.0, 6),
    made.ventricular_fibrillation: (0.7, 2.5, 12),
    made.standstill: (4, 2.4, 14),
    made.narrow_tachycardia: (2, 1.2, 8),
    made.couplet: (2, 1.0, 1.4),
    made.escape: (0.7, 2, 8),
    made.faint: (1, 2.5, 10),
    made.av_block: (0.7, 5, 14),
    made.paced: (0.7, 3, 10),
    made.sinus: (1, 3, 12),
}


class _Source(NamedTuple):
    """A whole lead, with the times of its beats that stand clear of their neighbours."""

    signal: Samples
    states: NDArray[np.float32]
    normal_s: hearts.Times
    ventricular_s: hearts.Times


class RhythmSampler:
    """Draws strips from recordings of one lead each.

    Attributes
    ----------
    rng : Generator
    duration_s : float
        Of all the recordings.
    n_recordings : int
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        references: Sequence[pd.DataFrame],
        noise: Any,
        rng: np.random.Generator,
    ) -> None:
        self.rng, self.n_recordings = rng, len(recordings)
        self.duration_s = sum(recording.duration_s for recording in recordings)
        self._sources = list(map(_source, recordings, references))
        given = as_recordings(noise, None) if noise else []
        self._noise = [augmentation.stretch(one.signal, one.fs, FAST_HZ)[0] for one in given]
        self._normal = [one for one in self._sources if len(one.normal_s)]
        self._ventricular = [one for one in self._sources if len(one.ventricular_s)]
        # A lead is drawn by the root of its time in a state, so that no long one prevails.
        self._chances = {
            state: np.cumsum([np.sqrt(len(_frames_in(one, state))) for one in self._sources])
            for state in (*_SOUGHT, None)
        }

    def draw(self) -> RhythmStrip:
        """Draw a strip."""
        rng = self.rng
        count, kind = round(rng.uniform(_SHORTEST_S, _LONGEST_S) / FRAME_S), rng.random()
        fastest = _FASTEST
        if self._normal and kind < _MADE_UP:
            heart = self._heart(self._pick(self._normal))
            strip = self._made_up(self._pick(list(_WHOLE), list(_WHOLE.values())), heart, count)
        elif self._normal and kind < _MADE_UP + _SPLICED:
            strip = self._spliced(count)
        else:
            strip = self._recorded(count)
            fastest = _FASTEST if (strip.states == 1).any() else _FASTEST_PLAIN
        if rng.random() < 0.6:
            strip = _at_speed(strip, log_uniform(rng, 1 / fastest, fastest))
        return spoilt(strip, rng, self._noise)

    def _pick(self, items: Any, weights: Sequence[float] | None = None) -> Any:
        chances = None if weights is None else np.divide(weights, sum(weights))
        return items[self.rng.choice(len(items), p=chances)]

    def _recorded(self, count: int) -> RhythmStrip:
        state = self._pick([*_SOUGHT, None], [*_SOUGHT.values(), 1 - sum(_SOUGHT.values())])
        state = state if self._chances[state][-1] else None
        chances = self._chances[state]
        source = self._sources[np.searchsorted(chances, self.rng.random() * chances[-1])]
        frames = _frames_in(source, state)
        return self._cut(source, self._pick(frames) if len(frames) else 0, count)[0]

    def _cut(self, source: _Source, frame: int, count: int) -> tuple[RhythmStrip, int]:
        """Give a strip that holds a frame, and the sample that it starts at."""
        first = max(0, min(frame - int(self.rng.integers(count)), len(source.states) - count))
        states = source.states[first : first + count]
        start = first * HOP + int(self.rng.integers(HOP // 2))
        signal = source.signal[start : start + len(states) * HOP]
        return RhythmStrip(signal.copy(), states.copy()), start

    def _heart(self, source: _Source, near_s: float | None = None) -> hearts.Heart:
        rng, time_s = self.rng, source.normal_s
        near_s = self._pick(time_s) if near_s is None else near_s
        normal = hearts.cut_beat(source.signal, time_s[np.argsort(np.abs(time_s - near_s))[:4]])
        if not self._ventricular or rng.random() < 0.15:
            return hearts.heart_of(normal, None, rng)
        other = source if len(source.ventricular_s) else self._pick(self._ventricular)
        ventricular = hearts.cut_beat(other.signal, np.array([self._pick(other.ventricular_s)]))
        return hearts.heart_of(normal, ventricular * rng.choice([-1, 1]), rng)

    def _made_up(self, maker: made.Maker, heart: hearts.Heart, count: int) -> RhythmStrip:
        rng, n, size = self.rng, count * HOP, np.ptp(heart.narrow)
        signal, states = maker(heart, n, rng)
        # No recorded lead is as quiet between its beats as a made-up one.
        for low, high in ((0.001, 0.012), (0.001, 0.02)):
            floor = augmentation.noise(n, FAST_HZ, rng, self._noise)
            signal = signal + size * log_uniform(rng, low, high) * floor
        columns = [np.broadcast_to(states.get(state, 0), count) for state in RHYTHM_STATES]
        return RhythmStrip(signal.astype(np.float32), np.column_stack(columns).astype(np.float32))

    def _spliced(self, count: int) -> RhythmStrip:
        """Put a made-up rhythm after a recorded beat, and go on with that beat where it ends."""
        rng, source = self.rng, self._pick(self._normal)
        beat_s = self._pick(source.normal_s)
        (signal, states), start = self._cut(source, int(beat_s / FRAME_S), count)
        maker = self._pick(list(_SPLICES), [weight for weight, *_ in _SPLICES.values()])
        length = round(log_uniform(rng, *_SPLICES[maker][1:]) / FRAME_S)
        inserted = self._made_up(maker, self._heart(source, beat_s), length)
        at = round(beat_s * FAST_HZ) - start
        leave = min(at + round(rng.uniform(0.3, 0.45) * FAST_HZ), len(signal) - 1)
        back = max(at - round(rng.uniform(0.22, 0.3) * FAST_HZ), 0)
        bridge = np.linspace(signal[leave], signal[back], len(inserted.signal), dtype=np.float32)
        signal = np.r_[signal[:leave], inserted.signal + bridge, signal[back:]]
        states = np.r_[states[: round(leave / HOP)], inserted.states, states[back // HOP :]]
        # A recording may also end, or start, within the episode.
        end, cut = round(leave / HOP) + length, rng.random()
        first, stop = (end - length if cut > 0.93 else 0), (end if cut < 0.25 else len(states))
        stop = min(stop, len(signal) // HOP)
        return RhythmStrip(signal[first * HOP : stop * HOP], states[first:stop])


def _at_speed(strip: RhythmStrip, speed: float) -> RhythmStrip:
    if (count := len(strip.states)) < 2:
        return strip
    frames = ((np.arange(int(count / speed)) + 0.5) * speed).astype(np.int64)
    places = np.arange(len(frames) * HOP) * speed
    signal = np.interp(places, np.arange(len(strip.signal)), strip.signal)
    return RhythmStrip(signal.astype(np.float32), strip.states[frames])


def _frames_in(source: _Source, state: str | None) -> NDArray[np.intp]:
    """Give the frames in a state, or without one those of which anything is known."""
    if state is None:
        return np.flatnonzero(~np.isnan(source.states[:, 0]) | ~np.isnan(source.states[:, -1]))
    return np.flatnonzero(source.states[:, RHYTHM_STATES.index(state)] == 1)


def _source(recording: Recording, table: pd.DataFrame) -> _Source:
    resample, samples = ops.Resampler(recording.fs, FAST_HZ), recording.signal.astype(np.float32)
    filled, missing = ops.bridge(samples, len(samples))
    width = round(recording.fs / 2)
    dead = missing | ops.running_all(filled == ops.previous(filled, None), width, width)
    signal = resample(filled - filled.mean())
    signal = np.where(resample.nearest(dead), np.nan, signal) if dead.any() else signal

    row_s = table["time_s"].to_numpy(float) * resample.fs / FAST_HZ
    rows = np.column_stack([_column(table, state) for state in RHYTHM_STATES])
    rows[rows[:, RHYTHM_STATES.index("vf")] == 1, RHYTHM_STATES.index("vt")] = 1
    # A beat's row holds from the start of its QRS complex.
    middle_s = (np.arange(max(len(signal) // HOP, 1)) + 0.5) * FRAME_S + FRAME_S / 2
    states = ops.pad(rows, 1, 0, np.nan)[np.searchsorted(row_s, middle_s)]

    label = table["label"].to_numpy(object, na_value="") if "label" in table else row_s * np.nan
    before_s, after_s = np.diff(row_s, prepend=0), np.diff(row_s, append=len(signal) / FAST_HZ)
    clear = (after_s > hearts.AFTER_S + 0.1) & (before_s > hearts.BEFORE_S + 0.1)
    plain = clear & ~(rows == 1).any(axis=1) & (before_s > hearts.AFTER_S + 0.1)
    return _Source(
        ops.pad(signal, 0, 2 * HOP),
        states,
        row_s[plain & (label == "normal")],
        row_s[clear & (label == "ventricular")],
    )


def _column(table: pd.DataFrame, state: str) -> NDArray[np.float32]:
    if state not in table:
        return np.full(len(table), np.nan, np.float32)
    return table[state].to_numpy(np.float32, na_value=np.nan)
