"""Training examples: labelled sound as other rooms and microphones might give it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from biomodels.core.draws import log_uniform
from biomodels.core.recording import Recording
from biomodels.cough.spectra import HOP, RATE_HZ, frame_features
from biomodels.cough.training.clips import NO_SPANS, Clips, Spans
from biomodels.cough.training.distractors import Sound, colour, distractor, music
from biomodels.cough.training.rooms import simulated_room, varied_room

# A row is a pair of frames, and stands for the moment between the two.
ROWS = 128
_SAMPLES = ROWS * 2 * HOP
_SCENE_S = _SAMPLES / RATE_HZ
_BINS = _SAMPLES // 2 + 1
_ROW_S = (0.5 + 2 * np.arange(ROWS)) * HOP / RATE_HZ
_RISING = np.linspace(0.03, 1, _BINS, dtype=np.float32)
_ONSET_SD_S = 0.045

# What is in front, and the shares of the scenes in that order.
_COUGHS = 0
_REVERSED = 1
_OTHERS = 2
_BITS = 3
_SYNTHETIC = 4
_FOREGROUND_SHARES = (0.4, 0.015, 0.415, 0.05, 0.12)
_IN_ROOM = 0.45  # share of the scenes with reverberation
_WITH_BACKGROUND = 0.5  # share with a background sound
_WITH_HISS = 0.4  # share with hiss
_BY_TELEPHONE = 0.25  # share in a telephone's band
_KEPT = 64  # rooms, and backgrounds, that are kept, since they are slow to make
_RENEWED = 0.15  # the chance that a kept background is replaced when it is drawn

Spectrum = NDArray[np.complex64]


class Scenes:
    """Draws scenes of about 4 s from recordings and the starts and ends of their coughs."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        references: Sequence[pd.DataFrame],
        rng: np.random.Generator,
        rooms: Sequence[Recording] = (),
    ) -> None:
        self._clips, self._measured, self._rng = Clips(recordings, references, rng), rooms, rng
        self._rooms: dict[int, Spectrum] = {}
        self._backgrounds: dict[int, Spectrum] = {}
        self._hiss = rng.standard_normal(8 * _BINS, np.float32).view(np.complex64) / 2**0.5
        turns = np.outer(rng.integers(_SAMPLES, size=16), np.arange(_BINS)) / _SAMPLES
        self._delays = np.exp(-2j * np.pi * turns).astype(np.complex64)

    def draw(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Give the frame features of a scene, and for each row its two targets and its weight."""
        # The band is drawn first, so that it says nothing of what the scene holds.
        wide = self._rng.random() > _BY_TELEPHONE
        spectrum, coughs, unscored = self._foreground(wide)
        sound = self._recorded(self._surrounded(spectrum), wide)
        if self._rng.random() < 0.2:
            self._mute_ends(sound, coughs)
        return frame_features(sound, RATE_HZ)[: 2 * ROWS], _targets(coughs, unscored)

    def _foreground(self, wide: bool) -> tuple[Spectrum, Spans, Spans]:
        rng = self._rng
        kind = rng.choice(len(_FOREGROUND_SHARES), p=_FOREGROUND_SHARES)
        if kind == _SYNTHETIC:
            return self._synthetic(), NO_SPANS, NO_SPANS
        spectrum, coughs, unscored = self._series(kind in (_COUGHS, _REVERSED), wide)
        if kind == _REVERSED:
            # Played backwards, a cough has the right spectrum and the wrong course.
            return spectrum.conj(), NO_SPANS, NO_SPANS
        if kind == _BITS and not len(coughs) and not len(unscored):
            return self._synthetic(fft.irfft(spectrum)), NO_SPANS, NO_SPANS
        return spectrum, coughs, unscored

    def _series(self, of_coughs: bool, wide: bool) -> tuple[Spectrum, Spans, Spans]:
        """Fill a scene with clips, one after another, and play it at another speed."""
        rng, clips = self._rng, self._clips
        index = clips.with_coughs(wide) if of_coughs else clips.other(wide)
        fs = clips.recordings[index].fs
        widest = 1.22 if clips.has_coughs(index) or rng.random() < 0.6 else 1.6
        size = fft.next_fast_len(round(_SCENE_S * log_uniform(rng, 1 / widest, widest) * fs), True)
        sound, coughs, unscored = np.zeros(size, np.float32), [NO_SPANS], [NO_SPANS]
        at, gain, at_cough = round(rng.uniform(0, 0.4) * fs), 1.0, of_coughs
        while at < size - 0.6 * fs and clips.recordings[index].fs == fs:
            if widest < 1.5 or not clips.has_coughs(index):
                stretch = clips.cut(index, size - at, at_cough)
                sound[at : at + len(stretch.sound)] = gain * stretch.sound
                coughs.append(stretch.coughs_s * fs + at)
                unscored.append(stretch.unscored_s * fs + at)
                at += len(stretch.sound)
            at += round(rng.uniform(0.05, 0.7) * fs)
            gain, at_cough = log_uniform(rng, 0.4, 1.4), of_coughs and rng.random() < 0.6
            index = clips.with_coughs(wide) if at_cough else clips.other(wide)
        scale = _SCENE_S / size
        return _played(sound), np.vstack(coughs) * scale, np.vstack(unscored) * scale

    def _synthetic(self, source: Sound | None = None) -> Spectrum:
        rng = self._rng
        shape = colour(_BINS, rng, rng.uniform(3, 9), knots=int(rng.integers(5, 24)))
        return 0.4 * _at_unit_rms(fft.rfft(distractor(_SAMPLES, rng, source)) * shape)

    def _surrounded(self, spectrum: Spectrum) -> Spectrum:
        """Put a sound in a room, among others that are at most about as loud."""
        rng = self._rng
        if rng.random() < _IN_ROOM:
            spectrum = _norm(spectrum) * _normalized(spectrum * self._room())
        if rng.random() < _WITH_BACKGROUND:
            delayed = self._background() * self._delays[rng.integers(len(self._delays))]
            spectrum += delayed * 10 ** (-rng.triangular(2, 12, 36) / 20)
        if rng.random() < _WITH_HISS:
            hiss = self._hiss[rng.integers(3 * _BINS) :][:_BINS]
            if rng.random() < 0.7:
                hiss = hiss * colour(_BINS, rng, 5) / _RISING ** rng.random()
            spectrum += _at_unit_rms(hiss) * 10 ** (-rng.uniform(8, 50) / 20)
        return spectrum

    def _room(self) -> Spectrum:
        rng, slot = self._rng, int(self._rng.integers(_KEPT))
        if slot not in self._rooms or rng.random() < _RENEWED / 3:
            if self._measured and rng.random() < 0.5:
                response = varied_room(self._measured[int(rng.integers(len(self._measured)))], rng)
            else:
                response = simulated_room(rng)
            self._rooms[slot] = fft.rfft(response, _SAMPLES)
        return self._rooms[slot]

    def _background(self) -> Spectrum:
        """Give one recording, a crowd of several, music or a distractor, at an RMS of 1."""
        rng, slot = self._rng, int(self._rng.integers(_KEPT))
        if slot not in self._backgrounds or rng.random() < _RENEWED:
            kind = rng.random()
            if kind < 0.1:
                spectrum = fft.rfft(music(_SAMPLES, rng)) * colour(_BINS, rng, 4)
            elif kind < 0.18:
                spectrum = self._synthetic()
            else:
                count = rng.integers(3, 7) if kind < 0.4 else 1
                spectrum = np.sum([self._lasting_sound() for _ in range(count)], axis=0)
            if rng.random() < 0.4:
                spectrum = spectrum * self._room()
            self._backgrounds[slot] = _at_unit_rms(spectrum)
        return self._backgrounds[slot]

    def _lasting_sound(self) -> Spectrum:
        index = self._clips.background()
        if index is None:
            return self._synthetic()
        seconds = _SCENE_S * log_uniform(self._rng, 0.85, 1.18)
        size = fft.next_fast_len(round(seconds * self._clips.recordings[index].fs), True)
        stretch = self._clips.cut(index, size)
        if len(stretch.unscored_s):
            return self._synthetic()
        return _played(np.resize(stretch.sound, size))

    def _recorded(self, spectrum: Spectrum, wide: bool) -> Sound:
        """Pass a sound through a microphone, and perhaps a telephone line."""
        rng = self._rng
        spectrum = spectrum * colour(_BINS, rng, 3, knots=int(rng.integers(6, 16)))
        if not wide or rng.random() < 0.1:
            edge_hz = rng.uniform(5000, 7000) if wide else rng.uniform(3400, 4000)
            spectrum[int(edge_hz * _SCENE_S) :] *= log_uniform(rng, 1e-4, 1e-2)
        if rng.random() < (0.12 if wide else 0.5):
            corner = int(rng.uniform(150, 500) * _SCENE_S)
            spectrum[:corner] *= np.linspace(0, 1, corner, dtype=np.float32) ** 2

        sound = fft.irfft(spectrum)
        if rng.random() < 0.15:
            sound = _with_gain_control(sound, rng.uniform(-0.5, 0.6))
        if rng.random() < 0.15:
            limit = np.abs(sound).max() * log_uniform(rng, 0.1, 0.8)
            sound = np.clip(sound, -limit, limit)
        if rng.random() < 0.12:
            sound[rng.integers(_SAMPLES) :] *= log_uniform(rng, 0.1, 10)
        return sound

    def _mute_ends(self, sound: Sound, coughs: Spans) -> None:
        """Let the recording start and stop within the scene, as close to a cough as may be."""
        start_s = min([self._rng.uniform(0, 0.4 * _SCENE_S), *coughs[:, 0]])
        end_s = max([self._rng.uniform(0.7, 1.1) * _SCENE_S, *coughs[:, 1]])
        sound[: max(int(start_s * RATE_HZ), 0)] = sound[int(end_s * RATE_HZ) :] = 0


def _targets(coughs: Spans, unscored: Spans) -> NDArray[np.float32]:
    """Give for each row its nearness to an onset, whether it lies in a cough, and its weight."""
    time_s = _ROW_S[:, None]
    since, left = time_s - coughs[:, 0], coughs[:, 1] - time_s
    onset = np.exp(-0.5 * np.minimum((since / _ONSET_SD_S) ** 2, 60)).max(axis=1, initial=0)
    inside = ((since >= 0) & (left > 0)).any(axis=1)
    scored = ~((time_s > unscored[:, 0] - 0.1) & (time_s < unscored[:, 1])).any(axis=1)
    return np.column_stack([onset, inside, scored | (onset > 0.3)]).astype(np.float32)


def _played(sound: Sound) -> Spectrum:
    """Give the spectrum of a sound that is played in the time of one scene."""
    spectrum = np.zeros(_BINS, np.complex64)
    spectrum[: len(sound) // 2 + 1] = fft.rfft(sound)[:_BINS] * (_SAMPLES / len(sound))
    return spectrum


def _with_gain_control(sound: Sound, strength: float) -> Sound:
    """Even out the loudness as a phone does or, at a negative `strength`, gate what is quiet."""
    hops = sound.reshape(-1, HOP)
    level = np.convolve(hops.std(axis=1), np.hanning(7), "same")
    gain = (level / (level.max() or 1) + 0.02) ** -strength
    return sound * np.interp(np.arange(_SAMPLES) / HOP, np.arange(len(gain)), gain).astype("f4")


def _norm(spectrum: Spectrum) -> float:
    return float(np.linalg.norm(spectrum.view(np.float32)))


def _normalized(spectrum: Spectrum) -> Spectrum:
    return spectrum * (1 / (_norm(spectrum) or 1))


def _at_unit_rms(spectrum: Spectrum) -> Spectrum:
    return _normalized(spectrum) * (_SAMPLES / 2**0.5)
