"""Bringing a signal with gaps to a graph's rate."""

import math
from collections.abc import Iterator

import numpy as np
import soxr
from numpy.typing import NDArray

_BLOCK = 2**18

# A sample with this many equal ones on each side lies on a flat line. A power of two.
_FLAT_SAMPLES = 32

# An extreme that lasts this long is the rail of an amplifier.
_CLIPPED_S = 0.2

# The filter's ringing has all but ended this far away, counted at the lower rate.
_MARGIN_SAMPLES = 64

# Two rates in whole Hz nearly always share an instant within this many samples.
_SEARCHED_SAMPLES = 2048


def resampled_length(n_samples: int, fs: float, target_hz: float) -> int:
    """Give the number of samples that `resample` makes."""
    return max(1, round(n_samples * target_hz / fs))


def resample(signal: NDArray[np.float32], fs: float, target_hz: float) -> NDArray[np.float32]:
    """Resample without delay. Gaps, flat lines and clipping keep their extent, to a sample."""
    if signal.ndim > 1:
        return np.column_stack([resample(lead, fs, target_hz) for lead in signal.T])
    missing = ~np.isfinite(signal)
    result = np.full(resampled_length(len(signal), fs, target_hz), np.nan, np.float32)
    if missing.all():
        return result
    at = 0
    for block in _filtered(_bridged(signal, missing), fs, target_hz):
        part = block[: len(result) - at]
        with np.errstate(over="ignore"):
            result[at : at + len(part)] = part
        at += len(part)
        if at == len(result):
            break

    # A filter leaves a ripple on a flat line, which a model that is blind to gain would amplify.
    unfiltered = missing | _is_flat(signal)
    # It also overshoots a rail, which then would no longer be known by being the extreme.
    for inward, extreme in ((np.minimum, np.max), (np.maximum, np.min)):
        rail = extreme(signal, where=~missing, initial=signal[missing.argmin()])
        if _longest_run(on_rail := signal == rail) >= _CLIPPED_S * fs:
            inward(result, rail, out=result)
            unfiltered |= on_rail
    for start in range(0, len(result) if unfiltered.any() else 0, _BLOCK):
        target = result[start : start + _BLOCK]
        position = np.arange(start, start + len(target)) * (fs / target_hz)
        nearest = np.minimum((position + 0.5).astype(np.int64), len(signal) - 1)
        np.copyto(target, signal[nearest], where=unfiltered[nearest])
    return result


class LiveResampler:
    """Gives the samples of `resample` for a signal that arrives in blocks.

    Each block is resampled with a margin of its neighbours. soxr's own stream would hold back
    seconds of an ECG, and knows nothing of gaps.

    Attributes
    ----------
    delay_s : float
        How far the samples given lag behind those taken.
    most_kept : int
        The most samples of each lead that stay between blocks.
    """

    def __init__(self, fs: float, target_hz: float) -> None:
        self._fs, self._target_hz = fs, target_hz
        self.delay_s = max(_MARGIN_SAMPLES / min(fs, target_hz), _CLIPPED_S)
        self._margin = math.ceil(self.delay_s * fs)
        self.most_kept = 2 * self._margin + math.ceil(fs / target_hz) + _SEARCHED_SAMPLES
        self._kept: list[NDArray[np.float32]] = []
        self._first = 0  # index of the first kept sample
        self._given = 0

    def push(self, block: NDArray[np.float32], ends: bool) -> NDArray[np.float32]:
        """Take the next samples, and give those at the new rate that no later one can change."""
        signal, ratio = np.concatenate([*self._kept, block]), self._target_hz / self._fs
        received, result = self._first + len(signal), signal[:0]
        stop = math.floor((received - self._margin) * ratio)
        if len(signal) and (ends or stop > self._given):
            shift = round(self._first * ratio)
            whole = resample(signal, self._fs, self._target_hz)
            result = whole[self._given - shift : None if ends else stop - shift]
            self._given += len(result)
        first = self._shared_instant(math.floor(self._given / ratio) - self._margin)
        self._kept, self._first = [signal[first - self._first :].copy()], first
        return result

    def _shared_instant(self, latest: int) -> int:
        """Give a kept sample, up to `latest`, that lies closest to a sample of the new rate."""
        latest = max(latest, self._first)
        samples = np.arange(latest, max(self._first, latest - _SEARCHED_SAMPLES) - 1, -1)
        positions = samples * (self._target_hz / self._fs)
        return int(samples[np.abs(positions - positions.round()).round(5).argmin()])


def _bridged(
    signal: NDArray[np.float32], missing: NDArray[np.bool_]
) -> Iterator[NDArray[np.float64]]:
    """Give the signal in blocks, with a straight line through each gap."""
    beside_gap = np.zeros_like(missing)
    beside_gap[1:] = missing[:-1]
    beside_gap[:-1] |= missing[1:]
    shores = np.flatnonzero(beside_gap & ~missing)
    for start in range(0, len(signal), _BLOCK):
        with np.errstate(invalid="ignore"):
            block = signal[start : start + _BLOCK].astype(np.float64)
        if len(gaps := np.flatnonzero(missing[start : start + _BLOCK])):
            first, last = np.searchsorted(shores, [start, start + _BLOCK])
            near = shores[max(first - 1, 0) : last + 1]
            block[gaps] = np.interp(start + gaps, near, signal[near])
        yield block


def _filtered(
    blocks: Iterator[NDArray[np.float64]], fs: float, target_hz: float
) -> Iterator[NDArray[np.float64]]:
    """Resample blocks as if the first and the last value went on for ever, and never stop.

    soxr takes zeros to lie beyond both ends, and would ring on the step from there to an offset.
    """
    stream = soxr.ResampleStream(fs, target_hz, 1, dtype="float64", quality="VHQ")
    offset = math.nan
    for block in blocks:
        offset = block[0] if math.isnan(offset) else offset
        yield stream.resample_chunk(block - offset) + offset
    held = np.full(1024, block[-1] - offset)
    while True:
        yield stream.resample_chunk(held) + offset


def _longest_run(mask: NDArray[np.bool_]) -> int:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return int(np.max(edges[1::2] - edges[::2], initial=0))


def _is_flat(signal: NDArray[np.float32]) -> NDArray[np.bool_]:
    flat = np.pad(signal[1:] == signal[:-1], _FLAT_SAMPLES, constant_values=True)
    shift = 1
    while shift <= _FLAT_SAMPLES:
        flat, shift = flat[shift:] & flat[:-shift], 2 * shift
    return flat
