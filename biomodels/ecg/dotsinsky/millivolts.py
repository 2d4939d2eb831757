"""Telling an ECG in millivolts from one in another unit, for methods with fixed thresholds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.chunking import Span
from biomodels.core.errors import InputError

_SMALLEST_MV = 0.02  # a second of ECG spans a few hundredths of a millivolt at least
_LARGEST_MV = 40.0  # and a few millivolts at most, far less than this
_ENOUGH_S = 5


class Tally(NamedTuple):
    """How many seconds of a signal could be an ECG in millivolts, and how many could not."""

    plausible: int = 0
    large: int = 0
    small: int = 0


def check_millivolts(signal: NDArray[np.float32], fs: float, span: Span, tally: Tally) -> Tally:
    """Count the seconds that end in a span, and refuse a signal if most so far are implausible.

    Flat stretches, gaps and faint noise count neither way. The signal must start at least a
    second before the span.
    """
    width, offset, ended = round(fs), round(span.offset_s * fs), span.stop_s == math.inf
    start = math.floor(max(span.start_s, 0) * fs / width) * width - offset
    stop = len(signal) if ended else math.floor(span.stop_s * fs / width) * width - offset
    part = signal[start:stop]
    if not len(part):
        return tally
    seconds = np.pad(part, (0, -len(part) % width), "edge").reshape(-1, width)
    seconds = np.where(np.isfinite(seconds), seconds, np.nan)
    ranges = np.fmax.reduce(seconds, axis=1).astype(float) - np.fmin.reduce(seconds, axis=1)
    tally = Tally(
        tally.plausible + int(np.sum((ranges >= _SMALLEST_MV) & (ranges <= _LARGEST_MV))),
        tally.large + int(np.sum(ranges > _LARGEST_MV)),
        tally.small + _count_spiky(seconds[(ranges > 0) & (ranges < _SMALLEST_MV)]),
    )
    wrong = max(tally.large, tally.small)
    if wrong > tally.plausible and (ended or wrong >= _ENOUGH_S):
        fault = (
            f"span more than {_LARGEST_MV:g}, like microvolts or ADC counts"
            if tally.large > tally.small
            else f"have beats smaller than {_SMALLEST_MV:g}, like volts"
        )
        raise InputError(
            f"The signal isn't in millivolts, which this method's thresholds need: most of its "
            f'seconds {fault}. Give its true unit, as in Recording(signal, fs, unit="uV"), or '
            'scale it to millivolts. pretrained("beats") needs no unit.'
        )
    return tally


def _count_spiky(seconds: NDArray[np.float32]) -> int:
    """Count the rows with a peak far beyond their noise, which a flickering last bit isn't."""
    ordered = np.sort(seconds[~np.isnan(seconds).any(axis=1)], axis=1)
    width = ordered.shape[1]
    spread = ordered[:, 3 * width // 4] - ordered[:, width // 4]
    levels = np.count_nonzero(np.diff(ordered, axis=1), axis=1)
    return int(np.sum((ordered[:, -1] - ordered[:, 0] > 7 * spread) & (levels > 10)))
