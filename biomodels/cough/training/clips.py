"""Choosing among the training recordings, and cutting labelled stretches from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from biomodels.core import tables
from biomodels.core.recording import Recording
from biomodels.core.untimed import KIND, is_untimed
from biomodels.cough.training.distractors import Sound

Spans = NDArray[np.float64]
NO_SPANS: Spans = np.empty((0, 2))

# A kind of sound is drawn in proportion to this power of its length.
_KIND_POWER = 0.15
# A clip whose coughs a person marked is drawn this much more often than one that a model marked.
_MARKED_WEIGHT = 2.5
_LEVEL_S = 0.25
_TELEPHONE_HZ = (2000, 3400, 4400)  # the upper part of a telephone's band, and where it has ended
_NARROW_SHARE = 3e-3  # of the power, that lies beyond that end in a clip by telephone


class Stretch(NamedTuple):
    """Samples, with the starts and ends of the coughs and of the stretches that nobody labelled."""

    sound: Sound
    coughs_s: Spans
    unscored_s: Spans


class Clips:
    """Draws recordings by what they hold."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        references: Sequence[pd.DataFrame],
        rng: np.random.Generator,
    ) -> None:
        self.recordings, self._rng = recordings, rng
        self._coughs = [table[["start_s", "end_s"]].to_numpy(float) for table in references]
        self._unscored = [np.reshape(t.attrs.get(tables.UNSCORED, ()), (-1, 2)) for t in references]
        counts = np.array([len(coughs) for coughs in self._coughs])
        untimed = np.array([is_untimed(table) for table in references])
        lengths_s = pd.Series([recording.duration_s for recording in recordings])
        kinds = [str(table.attrs.get(KIND)) for table in references]

        self._by_coughs = np.sqrt(counts) * np.where(untimed, 1, _MARKED_WEIGHT)
        free_s = lengths_s * ((counts == 0) & ~untimed)
        self._by_length = free_s.to_numpy()
        within_kind = (free_s**0.5 / (free_s**0.5).groupby(kinds).transform("sum")).fillna(0)
        by_kind = within_kind * free_s.groupby(kinds).transform("sum") ** _KIND_POWER
        # What lies between marked coughs is other sound too, and may be all that there is.
        between_s = lengths_s * ((counts > 0) & ~untimed)
        by_kind += 0.1 * (by_kind.sum() or 1) * between_s / (between_s.sum() or 1)
        self._by_kind = by_kind.to_numpy() if by_kind.any() else self._by_coughs
        self._is_wide = np.array([not _is_narrow(recording) for recording in recordings])

    def with_coughs(self, wide: bool) -> int:
        """Choose a recording with coughs; if `wide`, not one from a telephone."""
        return self._choose(self._by_coughs, wide)

    def other(self, wide: bool) -> int:
        """Choose a recording for its other sounds, by kind."""
        return self._choose(self._by_kind, wide)

    def background(self) -> int | None:
        """Choose a recording without coughs by its length, if there is one."""
        return self._choose(self._by_length, False) if self._by_length.any() else None

    def has_coughs(self, index: int) -> bool:
        """Tell whether a recording has any cough."""
        return len(self._coughs[index]) > 0

    def cut(self, index: int, size: int, at_cough: bool = False) -> Stretch:
        """Give at most `size` samples of a recording, whose loudest moment has an RMS of 1."""
        recording, rng = self.recordings[index], self._rng
        moment_s = rng.uniform(0, recording.duration_s)
        if at_cough:
            moment_s = rng.choice(self._coughs[index][:, 0])
        start = round(moment_s * recording.fs - rng.uniform(0.1, 0.8) * size)
        start = max(min(start, recording.n_samples - size), 0)
        sound = _centred(recording.samples(start, start + size))
        width = min(round(_LEVEL_S * recording.fs), len(sound))
        parts = sound[: len(sound) // width * width].reshape(-1, width)
        level = max(float(np.einsum("ij,ij->i", parts, parts).max()) / width, 0) ** 0.5
        sound /= max(level, float(np.abs(sound).max()) / 30) or 1

        def within(spans_s: Spans) -> Spans:
            spans_s = spans_s - start / recording.fs
            return spans_s[(spans_s[:, 1] > 0) & (spans_s[:, 0] < len(sound) / recording.fs)]

        coughs_s, end_s = within(self._coughs[index]), len(sound) / recording.fs
        # What the ends cut short can't be scored.
        is_cut = (coughs_s[:, 0] < 0) | (coughs_s[:, 0] > end_s - 0.15)
        unscored_s = np.vstack([within(self._unscored[index]), coughs_s[is_cut]])
        return Stretch(sound, coughs_s[~is_cut], unscored_s.clip(0, end_s))

    def _choose(self, weights: NDArray[np.float64], wide: bool) -> int:
        if wide and weights @ self._is_wide > 0.2 * weights.sum():
            weights = weights * self._is_wide
        running = np.cumsum(weights)
        return int(np.searchsorted(running, self._rng.random() * running[-1], side="right"))


def _centred(samples: NDArray[np.generic]) -> Sound:
    """Give samples without their offset, and with silence in gaps."""
    sound = samples.astype(np.float32)
    known = np.isfinite(sound)
    return np.where(known, sound - (sound[known].mean() if known.any() else 0), np.float32(0))


def _is_narrow(recording: Recording) -> bool:
    """Tell whether the middle of a recording is confined to the telephone band."""
    size = 2**15
    start = max((recording.n_samples - size) // 2, 0)
    power = np.abs(fft.rfft(_centred(recording.samples(start, start + size)), size)) ** 2
    low, top, high = (round(hz * size / recording.fs) for hz in _TELEPHONE_HZ)
    return bool(power[high:].sum() < _NARROW_SHARE * power[low:top].sum())
