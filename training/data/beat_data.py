"""The recordings that the beat detector and the beat classifier learn from."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.draws import log_uniform
from biomodels.datasets.physionet import MITDB_SPLITS
from biomodels.ecg.training.augmentation import band_noise
from biomodels.experiments.folds import NO_FOLD, deal_folds

# Record 201 is of the same person as the test half's 202.
MITDB = [name for name in (*MITDB_SPLITS["DS1"], *MITDB_SPLITS["paced"]) if name != 201]

FOLDS = 3

_MANY = 0.05  # as a share of the beats

# Models learn from this much of each recording of noise, and are tested on the rest.
_TRAINING_NOISE_S = 600


class Data(NamedTuple):
    """Recordings with what is known of each, and the fold of each one's patient."""

    X: list[Any]
    y: list[Any]
    folds: list[int]

    def __add__(self, other: Any) -> "Data":
        return Data(self.X + other.X, self.y + other.y, self.folds + other.folds)

    def take(self, rows: Iterable[int]) -> "Data":
        """Give some of the recordings."""
        rows = list(rows)
        X, y, folds = ([column[k] for k in rows] for column in self)
        return Data(X, y, folds)

    def held_out(self, *folds: int) -> "Data":
        """Give the recordings of some folds."""
        return self.take(np.flatnonzero(np.isin(self.folds, folds)))

    @property
    def people(self) -> list[str]:
        """The record of each lead. A recording without a name is a person of its own."""
        return [(one.name or str(row)).partition(":")[0] for row, one in enumerate(self.X)]


def load(folder: Path) -> tuple[Data, Data]:
    """Give the first and the second lead of every training record."""
    leads = []
    for channel in (0, 1):
        X, y, people = bm.datasets.load_mitdb(folder / "ecg" / "mitdb", MITDB, channel=channel)
        more_X, more_y, more_people = bm.datasets.load_svdb(
            folder / "ecg" / "svdb", channel=channel
        )
        X = [
            bm.Recording(one.signal.astype(np.float32), one.fs, name=f"{one.name}:{channel}")
            for one in X + more_X
        ]
        leads.append(Data(X, y + more_y, deal_folds([*people, *more_people], FOLDS).tolist()))
    return leads[0], leads[1]


def load_noise(folder: Path, test: bool = False) -> list[bm.Recording]:
    """Give both channels of electrode motion, muscle and baseline noise, to train or test on."""
    parts = []
    # The first is listed twice, since it is the one that resembles heartbeats.
    for name in ("em", "ma", "bw") if test else ("em", "em", "ma", "bw"):
        for channel in (0, 1):
            whole = bm.read(folder / "ecg" / "noise" / f"{name}.hea", channel)
            cut = round(_TRAINING_NOISE_S * whole.fs)
            signal = whole.signal[cut:] if test else whole.signal[:cut]
            parts.append(bm.Recording(signal, whole.fs, name=f"{name}:{channel}"))
    return parts


def mixed_leads(first: Data, second: Data, rng: np.random.Generator) -> Data:
    """Give leads in other directions: five minutes each of six sums of a record's two leads."""
    mixed = Data([], [], [])
    for one, other, table, fold in zip(first.X, second.X, first.y, first.folds, strict=True):
        signals = np.stack([one.signal, other.signal])
        signals /= np.nanstd(np.diff(signals), axis=1, keepdims=True)
        for start_s in range(0, int(one.duration_s) - 299, 300):
            angle = rng.uniform(0, np.pi)
            part = signals[:, round(start_s * one.fs) : round((start_s + 300) * one.fs)]
            beats = table.assign(time_s=table["time_s"] - start_s).query("0 <= time_s < 300")
            beats.attrs = {key: tuple(np.subtract(v, start_s)) for key, v in table.attrs.items()}
            signal = np.array([np.cos(angle), np.sin(angle)], np.float32) @ part
            mixed += Data([bm.Recording(signal, one.fs)], [beats], [fold])
    return mixed


def frequent_ectopy(leads: Data) -> Data:
    """Give the leads in which many beats are ectopic."""
    return leads.take(k for k, y in enumerate(leads.y) if (y["label"] != "normal").mean() > _MANY)


def simulated(count: int, rng: np.random.Generator, fold: int = NO_FOLD) -> Data:
    """Give simulated minutes of ECG, whose waves are smoother than any recorded ones."""
    pairs = [
        bm.datasets.simulate_ecg(
            60,
            250,
            heart_rate_bpm=log_uniform(rng, 35, 220),
            ventricular=0.15 * rng.integers(2),
            supraventricular=0.15 * rng.integers(2),
            p_mv=rng.uniform(0.05, 0.3),
            t_mv=log_uniform(rng, 0.1, 1.8) * rng.choice([1, 1, -1]),
            noise_mv=log_uniform(rng, 1e-4, 0.02),
            random_state=int(rng.integers(2**31)),
        )
        for _ in range(count)
    ]
    return Data([pair[0] for pair in pairs], [pair[1] for pair in pairs], [fold] * count)


def to_try_with(rng: np.random.Generator) -> Data:
    """Give a few simulated minutes for a quick run, half of them in the first fold."""
    return simulated(2, rng) + simulated(2, rng, fold=0)


def drawn_shapes(count: int, rng: np.random.Generator) -> Data:
    """Give regular beats of random bumps, from very narrow to very wide and notched."""
    fs, shapes = 250, Data([], [], [])
    offset_s = np.arange(-100, 200) / fs
    for _ in range(count):
        rr_s, width_s = log_uniform(rng, 0.28, 2), log_uniform(rng, 0.006, 0.04)
        width_s, pace = min(width_s, rr_s / 20), min(rr_s, 1.1) ** 0.5
        bumps = [
            (-pace * rng.uniform(0.14, 0.24), rng.uniform(0.015, 0.03), rng.normal(0.1, 0.1)),
            (-width_s - rng.uniform(0.01, 0.03), rng.uniform(0.006, 0.013), -(rng.random() ** 3)),
            (0, width_s, 1),
            (width_s + rng.uniform(0.01, 0.04), rng.uniform(0.007, 0.02), rng.uniform(-1, 0.5)),
            (pace * rng.uniform(0.22, 0.33), pace * rng.uniform(0.035, 0.07), rng.normal(0.2, 0.5)),
        ]
        beat: Any = sum(high * np.exp(-0.5 * ((offset_s - at) / sd) ** 2) for at, sd, high in bumps)
        if rng.random() < 0.4:
            # No rule holds for this QRS complex but that it is short and comes back.
            scribble = band_noise(len(offset_s), fs, rng, 1, log_uniform(rng, 8, 40))
            scribble *= np.exp(-((offset_s / (pace * rng.uniform(0.04, 0.1))) ** 6))
            beat = beat * rng.uniform(0, 0.7) + scribble / np.abs(scribble).max()
        at = np.cumsum(rr_s * fs * rng.normal(1, log_uniform(rng, 1e-3, 0.05), 250)).astype(int)
        at = at[at < 60 * fs]
        signal = np.convolve(np.bincount(at, minlength=60 * fs), beat)[100:][: 60 * fs]
        shapes += Data([bm.Recording(signal, fs)], [pd.DataFrame({"time_s": at / fs})], [NO_FOLD])
    return shapes
