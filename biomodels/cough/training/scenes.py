"""Training examples: labelled sound as other rooms and microphones might give it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from biomodels.core.draws import log_uniform
from biomodels.core.recording import Recording
from biomodels.cough.spectra import HOP, N_BANDS, N_FEATURES, RATE_HZ, frame_features
from biomodels.cough.training.distractors import Sound, colour, distractor

# A row is a pair of frames, and stands for the moment between the two.
_ROWS = 128
_SAMPLES = _ROWS * 2 * HOP
_SCENE_S = _SAMPLES / RATE_HZ
_BINS = _SAMPLES // 2 + 1
_ROW_S = (0.5 + 2 * np.arange(_ROWS)) * HOP / RATE_HZ
_RISING = np.linspace(0.03, 1, _BINS, dtype=np.float32)
_ONSET_SD_S = 0.045
_BATCH = 8
_TASK_WEIGHTS = np.array([1, 0.3], np.float32)  # of the onsets, and of what lies inside a cough

Spectrum = NDArray[np.complex64]
Spans = NDArray[np.float64]


class Scenes:
    """Draws scenes of about 4 s from recordings and the starts and ends of their coughs."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        references: Sequence[pd.DataFrame],
        rng: np.random.Generator,
    ) -> None:
        self._recordings, self._rng = recordings, rng
        self._coughs = [table[["start_s", "end_s"]].to_numpy(float) for table in references]
        counts = np.array([len(coughs) for coughs in self._coughs])
        self._by_coughs = np.sqrt(counts) / np.sqrt(counts).sum()
        lengths = np.array([r.duration_s for r in recordings]) * np.where(counts, 0.1, 1)
        self._by_length = lengths / lengths.sum()
        self._rooms = [_room(rng) for _ in range(48)]
        self._hiss = rng.standard_normal(8 * _BINS, np.float32).view(np.complex64) / 2**0.5

    def draw(self, count: int) -> tuple[NDArray[np.float16], NDArray[np.float32]]:
        """Give the frame features of `count` scenes, and for each row its targets and weight."""
        features = np.empty((count, 2 * _ROWS, N_FEATURES), np.float16)
        targets = np.empty((count, _ROWS, 3), np.float32)
        for index in range(count):
            spectrum, coughs = self._foreground()
            sound = self._recorded(spectrum)
            if self._rng.random() < 0.25:
                self._mute_ends(sound, coughs)
            features[index] = frame_features(sound, RATE_HZ)[: 2 * _ROWS]
            targets[index] = _targets(coughs)
        return features, targets

    def _foreground(self) -> tuple[Spectrum, Spans]:
        rng, kind = self._rng, self._rng.random()
        if kind < 0.45:
            index = rng.choice(len(self._coughs), p=self._by_coughs)
            around_s = rng.choice(self._coughs[index][:, 0])
            spectrum, coughs = self._stretch(index, around_s, log_uniform(rng, 0.82, 1.22))
            # Played backwards, a cough has the right spectrum and the wrong course.
            return (spectrum, coughs) if kind > 0.02 else (spectrum.conj(), coughs[:0])
        if kind > 0.85:
            return self._synthetic()
        spectrum, coughs = self._other()
        if kind > 0.79 and not len(coughs):
            return self._synthetic(fft.irfft(spectrum))
        return spectrum, coughs

    def _other(self) -> tuple[Spectrum, Spans]:
        rng = self._rng
        index = rng.choice(len(self._coughs), p=self._by_length)
        widest = 1.22 if len(self._coughs[index]) or rng.random() < 0.6 else 1.8
        around_s = rng.uniform(0, self._recordings[index].duration_s)
        return self._stretch(index, around_s, log_uniform(rng, 1 / widest, widest))

    def _synthetic(self, source: Sound | None = None) -> tuple[Spectrum, Spans]:
        rng = self._rng
        shape = colour(_BINS, rng, rng.uniform(3, 9), knots=int(rng.integers(5, 24)))
        return fft.rfft(distractor(_SAMPLES, rng, source)) * shape, np.empty((0, 2))

    def _stretch(self, index: int, around_s: float, speed: float) -> tuple[Spectrum, Spans]:
        """Give a stretch that holds a moment, played `speed` times faster, and its coughs."""
        recording = self._recordings[index]
        size = fft.next_fast_len(round(_SCENE_S * speed * recording.fs), real=True)
        start = round(around_s * recording.fs - self._rng.uniform(0.1, 0.8) * size)
        samples = recording.samples(start, start + size).astype(np.float32)
        known = np.isfinite(samples)
        sound = np.zeros(size, np.float32)
        if known.any():
            centred = np.where(known, samples - samples[known].mean(), 0)
            sound[max(-start, 0) :][: len(samples)] = centred / (np.abs(centred).max() or 1)
        spectrum = np.zeros(_BINS, np.complex64)
        spectrum[: size // 2 + 1] = fft.rfft(sound)[:_BINS]
        coughs = (self._coughs[index] * recording.fs - start) * _SCENE_S / size
        return spectrum, coughs[(coughs[:, 1] > 0) & (coughs[:, 0] < _SCENE_S)]

    def _recorded(self, spectrum: Spectrum) -> Sound:
        """Put a sound in a room with others, and pass it through a microphone."""
        rng = self._rng
        if rng.random() < 0.35:
            spectrum = spectrum * self._rooms[rng.integers(len(self._rooms))]
        spectrum = _normalized(spectrum)
        if rng.random() < 0.4:
            other, coughs = self._other() if rng.random() < 0.65 else self._synthetic()
            if not len(coughs):
                spectrum += _normalized(other) * 10 ** (-rng.uniform(0, 30) / 20)
        if rng.random() < 0.55:
            hiss = self._hiss[rng.integers(3 * _BINS) :][:_BINS]
            if rng.random() < 0.7:
                hiss = hiss * colour(_BINS, rng, 5) / _RISING ** rng.random()
            spectrum += _normalized(hiss) * 10 ** (-rng.uniform(-2, 36) / 20)
        spectrum *= colour(_BINS, rng, 3)
        if rng.random() < 0.3:
            spectrum[int(rng.choice([3400, 3900, 4000, 5500]) * _SCENE_S) :] *= 0.003
        if rng.random() < 0.15:
            corner = int(rng.uniform(150, 500) * _SCENE_S)
            spectrum[:corner] *= np.linspace(0, 1, corner, dtype=np.float32) ** 2

        sound = fft.irfft(spectrum)
        if rng.random() < 0.15:
            limit = np.abs(sound).max() * log_uniform(rng, 0.1, 0.8)
            sound = np.clip(sound, -limit, limit)
        if rng.random() < 0.15:
            sound[rng.integers(_SAMPLES) :] *= log_uniform(rng, 0.08, 12)
        return sound

    def _mute_ends(self, sound: Sound, coughs: Spans) -> None:
        """Let the recording start and stop within the scene, as close to a cough as may be."""
        start_s = min([self._rng.uniform(0, 0.4 * _SCENE_S), *coughs[:, 0]])
        end_s = max([self._rng.uniform(0.7, 1.1) * _SCENE_S, *coughs[:, 1]])
        sound[: max(int(start_s * RATE_HZ), 0)] = sound[int(end_s * RATE_HZ) :] = 0


def batches(
    features: NDArray[np.float16], targets: NDArray[np.float32], rng: np.random.Generator
) -> Iterator[tuple[NDArray[np.float32], ...]]:
    """Give scenes end to end as rows, targets and weights, for ever. Some bands are hidden."""
    while True:
        order = rng.permutation(len(features))
        for chosen in np.resize(order, (max(len(order) // _BATCH, 1), _BATCH)):
            frames = features[chosen].astype(np.float32)
            for scene in frames:
                first = rng.integers(N_BANDS)
                scene[:, first : min(first + rng.integers(9), N_BANDS)] = 0
            wanted = targets[chosen].reshape(-1, 3)
            weights = wanted[:, 2:] * _TASK_WEIGHTS / len(wanted)
            yield frames.reshape(len(wanted), -1), wanted[:, :2], weights


def _targets(coughs: Spans) -> NDArray[np.float64]:
    """Give for each row its nearness to an onset, whether it lies in a cough, and its weight."""
    since, left = _ROW_S[:, None] - coughs[:, 0], coughs[:, 1] - _ROW_S[:, None]
    onset = np.exp(-0.5 * np.minimum((since / _ONSET_SD_S) ** 2, 60)).max(axis=1, initial=0)
    inside = ((since >= 0) & (left > 0)).any(axis=1)
    # What the scene's ends cut short can't be judged.
    cut = (coughs[:, 0] < 0) | (coughs[:, 0] > _SCENE_S - 0.2)
    judged = ~((since[:, cut] > -0.1) & (left[:, cut] > 0)).any(axis=1)
    return np.column_stack([onset, inside, judged])


def _normalized(spectrum: Spectrum) -> Spectrum:
    return spectrum * (1 / (float(np.linalg.norm(spectrum)) or 1))


def _room(rng: np.random.Generator) -> Spectrum:
    """Give the response of a room: the direct sound, and echoes that die away."""
    time_s = np.arange(int(RATE_HZ)) / RATE_HZ
    echoes = rng.standard_normal(len(time_s)) * 1e-3 ** (time_s / log_uniform(rng, 0.15, 0.9))
    echoes *= log_uniform(rng, 0.2, 2) / np.linalg.norm(echoes)
    echoes[0] = 1
    return fft.rfft(echoes.astype(np.float32), _SAMPLES)
