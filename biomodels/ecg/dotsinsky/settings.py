"""The thresholds that the detector's branches work with."""

from typing import NamedTuple


class Settings(NamedTuple):
    """The parameters of `DotsinskyDetector`, which describes each."""

    mains_hz: float
    highpass_hz: float
    lag_periods: float
    min_sum_mv: float
    threshold_ratio: float
    threshold_decay: float
    min_peak_mv: float
    max_crossings: int
    min_contrast: float
    wave_ratio: float
    peak_mismatch: float
    edge_ratio: float
    long_rr_s: float
    amplitude_change: float
    width_change: float
    template_beats: int
    pause_s: float
