"""A detector that takes no time, and strips for it."""

import numpy as np

import biomodels as bm
from biomodels import extending as ext


class Peaks(bm.ecg.ECGEstimator):
    def __init__(self, *, floor_mv=0.6, warm_start=False, fs=None, n_jobs=None):
        self.floor_mv, self.warm_start, self.fs, self.n_jobs = floor_mv, warm_start, fs, n_jobs

    def fit(self, X=None, y=None):
        self.fitted_ = True
        return self

    def _reach(self, fs):
        return ext.Reach(before_s=0.4, after_s=0.4)

    def _find(self, signal, fs):
        filled, _ = ext.bridge(signal, round(0.1 * fs))
        width = round(0.25 * fs)
        return {"time_s": ext.to_seconds(ext.peaks(filled, width, width, self.floor_mv), fs)}


def strips(count, first_seed=0):
    """Give strips of which every second is fast, their beats and their heart rates."""
    rates = np.array([55 + 45 * (k % 2) + k for k in range(count)], float)
    pairs = [
        bm.datasets.simulate_ecg(12, 125, heart_rate_bpm=rate, random_state=first_seed + k)
        for k, rate in enumerate(rates)
    ]
    for k, (recording, _) in enumerate(pairs):
        recording.name = f"p{first_seed + k}"
    return [pair[0] for pair in pairs], [pair[1][["time_s"]] for pair in pairs], rates


def features(*figures):
    return bm.ecg.ECGFeatures(Peaks().fit(), figures=list(figures or ["heart_rate_bpm"]))
