"""Simulated 12-lead ECGs with known waves: each is a bump in time with a height in every lead."""

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.io.channels import STANDARD_LEADS

EIGHT = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]


def heights(axis_deg, size_mv, chest_mv):
    """Give the heights in I, II and V1 to V6 of a wave with a frontal axis."""
    return np.r_[size_mv * np.cos(np.radians([axis_deg, axis_deg - 60])), chest_mv]


# Onset and end in seconds from the QRS onset, and the heights.
USUAL = {
    "p": (-0.16, -0.06, heights(55, 0.15, [0.04, 0.06, 0.07, 0.07, 0.07, 0.06])),
    "q": (0.0, 0.022, heights(225, 0.1, [0.2, 0.2, 0.1, -0.04, -0.08, -0.1])),
    "r": (0.022, 0.062, heights(45, 1.2, [-0.9, -0.6, 0.4, 1.2, 1.5, 1.2])),
    "s": (0.062, 0.09, heights(225, 0.2, [-0.1, -0.7, -0.7, -0.4, -0.2, -0.1])),
    "t": (0.19, 0.39, heights(30, 0.35, [0.06, 0.4, 0.45, 0.4, 0.35, 0.25])),
}


def heart(fs=250, duration_s=10, rr_s=0.9, st_mv=0, noise_mv=0.004, odd=None, **waves):
    """Give 12 leads and their true beats. `odd` are the waves of every second beat."""
    time_s, waves = np.arange(round(duration_s * fs)) / fs, USUAL | waves
    rng = np.random.default_rng(0)
    onsets_s = np.arange(0.4, duration_s - 0.5, rr_s)
    onsets_s += rng.uniform(0, 0.02, len(onsets_s))
    signal = rng.normal(0, noise_mv, (len(time_s), 8))
    (s_on, j, _), (t_on, t_off, _) = waves["s"], waves["t"]
    for k, onset_s in enumerate(onsets_s):
        since_s = time_s - onset_s
        for on, off, mv in (odd if odd and k % 2 else waves).values():
            signal += np.outer(np.sin(np.pi * np.clip((since_s - on) / (off - on), 0, 1)) ** 2, mv)
        plateau = np.interp(since_s, [s_on, j - 0.01, t_on + 0.05, t_off], [0, 1, 1, 0])
        signal += np.outer(plateau, np.broadcast_to(st_mv, 8))
    marks = {"time_s": 0.042, "qrs_on_s": 0, "qrs_off_s": j, "t_on_s": t_on, "t_off_s": t_off}
    marks |= {"p_on_s": waves["p"][0], "p_off_s": waves["p"][1]}
    beats = pd.DataFrame({name: onsets_s + offset_s for name, offset_s in marks.items()})
    return twelve(signal, fs), beats.assign(usable=True)


def twelve(eight, fs):
    one, two = eight[:, 0], eight[:, 1]
    derived = [two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    return bm.Recording(np.c_[one, two, *derived, eight[:, 2:]], fs, "mV", STANDARD_LEADS)


def changed(recording, leads=None, unit="mV", **signals):
    """Give some of the leads, with some replaced."""
    table = pd.DataFrame(recording.signal, columns=recording.channels).assign(**signals)
    table = table[list(leads or recording.channels)]
    return bm.Recording(table.to_numpy(), recording.fs, unit, list(table))
