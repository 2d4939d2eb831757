"""The calibration pulse that an ECG machine draws before or after a strip."""

import numpy as np
from numpy.typing import NDArray

# A drawn pulse is exactly level for at least this long, which no ECG is in all its leads.
_LEVEL_S = 0.02
_LONGEST_EDGE_S = 0.006


def without_pulses(frames: NDArray[np.float64], fs: float) -> NDArray[np.float64]:
    """Cut a pulse off the end, and make a gap of one at the start, so that times stay the same."""
    lead_in, tail = _pulse_length(frames, fs), _pulse_length(frames[::-1], fs)
    if lead_in + tail >= len(frames):
        return frames
    frames = frames[: len(frames) - tail].copy()
    frames[:lead_in] = np.nan
    return frames


def _pulse_length(frames: NDArray[np.float64], fs: float) -> int:
    """Give how many of the first frames are level stretches, if they step from one to another."""
    changes = np.flatnonzero(np.diff(np.nan_to_num(frames), axis=0).any(axis=1)) + 1
    starts, stops = np.r_[0, changes], np.r_[changes, len(frames)]
    is_level = stops - starts >= max(_LEVEL_S * fs, 3)
    starts, stops = starts[is_level], stops[is_level]
    adjoining = starts - np.r_[0, stops[:-1]] <= _LONGEST_EDGE_S * fs
    count = int(np.cumprod(adjoining).sum())
    if count < 2:
        return 0
    # A pulse is as high in every lead.
    heights = np.ptp(np.nan_to_num(frames[starts[:count]]), axis=0)
    return int(stops[count - 1]) if np.median(heights) > 0.9 * heights.max() > 0 else 0
