"""Impulse responses to train with: simulated rooms, and variations of measured ones."""

import numpy as np
from scipy import fft, signal

from biomodels.core.draws import log_uniform
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.cough.spectra import RATE_HZ
from biomodels.cough.training.distractors import Sound

_LENGTH = 24_000  # samples of an impulse response: 1.5 s
_DIRECT = 40  # samples of the direct sound
_BAND_EDGES_HZ = (500, 1500, 3500)
_DECAY_S = (0.35, 2.8)  # reverberation time, from a furnished room to a hall
_ECHO_GAIN = (0.5, 6)  # echoes over the direct sound, from an arm's length to a hall's far side


def simulated_room(rng: np.random.Generator) -> Sound:
    """Give the direct sound, single early echoes, and a tail whose highs die away first."""
    time_s = np.arange(_LENGTH) / RATE_HZ
    echoes = rng.standard_normal(_LENGTH)
    density = np.minimum(0.01 + (time_s / log_uniform(rng, 0.01, 0.1)) ** 2, 1)
    echoes *= (rng.random(_LENGTH) < density) / np.sqrt(density)
    spectrum = fft.rfft(echoes)
    band = np.searchsorted(_BAND_EDGES_HZ, fft.rfftfreq(_LENGTH, 1 / RATE_HZ))
    decays_s = log_uniform(rng, *_DECAY_S) * np.cumprod(rng.uniform(0.75, 1.1, band[-1] + 1))
    response = sum(
        fft.irfft(spectrum * (band == index)) * 1e-3 ** (time_s / decay_s)
        for index, decay_s in enumerate(decays_s)
    )
    response *= log_uniform(rng, *_ECHO_GAIN) / np.linalg.norm(response)
    response[0] = 1
    return response.astype(np.float32)


def varied_room(measured: Recording, rng: np.random.Generator) -> Sound:
    """Give a measured room at another size, and from another distance."""
    response = from_direct_sound(measured, RATE_HZ * log_uniform(rng, 0.7, 1.3))[:_LENGTH]
    response[_DIRECT:] *= log_uniform(rng, 0.5, 3)
    return response


def from_direct_sound(measured: Recording, fs: float) -> Sound:
    """Give a response at the rate `fs`, without the delay that would move every onset."""
    samples = np.nan_to_num(measured.signal.astype(np.float32))
    if not samples.any():
        raise InputError("One of the rooms is silent. Give each room's impulse response.")
    response = signal.resample(samples, max(round(len(samples) * fs / measured.fs), 1))
    arrival = int(np.argmax(np.abs(response) > 0.3 * np.abs(response).max()))
    return response[max(arrival - 8, 0) :]
