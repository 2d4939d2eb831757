"""The verdict `usable`, and the summaries that rest on it, on data that was set aside."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import biomodels as bm
from benchmarks import common
from benchmarks.af import HEALTHY
from biomodels.core.stretches import lost_s
from biomodels.core.tables import UNSCORED
from training.data import beat_data, hand_held, rhythm_data
from training.data.noise_stress import in_motion, summaries
from training.quality_scores import usable_shares, ventricular_usable


def neurokit_quality(recording: bm.Recording) -> tuple[float, bool]:
    """Give NeuroKit2's mean quality index, and whether Zhao's rule rejects the strip."""
    fs = round(recording.fs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            clean = nk.ecg_clean(recording.signal, fs)
            index = np.nanmean(nk.ecg_quality(clean, sampling_rate=fs, method="templatematch"))
            verdict = nk.ecg_quality(clean, sampling_rate=fs, method="zhao2018")
        except (ValueError, IndexError, ZeroDivisionError):
            return 0.0, True
    return float(np.nan_to_num(index)), verdict == "Unacceptable"


def noisy_strips(model: Any, data: Path) -> pd.DataFrame:
    """Score the verdict "too noisy". NeuroKit2's index gets the best threshold for these strips."""
    strips = hand_held.load(data, test=True)
    share, (index, rejected) = (
        usable_shares(model, strips["X"]),
        np.transpose([*map(neurokit_quality, strips["X"])]),
    )

    def scores(value: Any, thresholds: Any) -> dict[str, float]:
        noisy = strips["label"] == hand_held.NOISY
        return {
            "f1": 100
            * max(hand_held.weighted_f1(strips, hand_held.NOISY, value < t) for t in thresholds),
            "auc": 100 * roc_auc_score(noisy, -value, sample_weight=strips["weight"]),
        }

    rows = {
        "ours, under half usable": scores(share, [0.5]),
        "NeuroKit2 templatematch": scores(index, np.unique(index)),
        "NeuroKit2 zhao2018": scores(1 - rejected, [0.5]),
    }
    return pd.DataFrame(rows).T


def fibrillation_unusable(model: Any, data: Path) -> float:
    """Give the share of ventricular flutter and fibrillation that lies in unusable stretches."""
    records, lost, total = rhythm_data.cudb(data, test=True), 0.0, 0.0
    for recording, beats, found in zip(records.X, records.y, model.predict(records.X), strict=True):
        spans_s = np.minimum(np.reshape(beats.attrs[UNSCORED], (-1, 2)), recording.duration_s)
        lost += lost_s(bm.ecg.unusable_stretches(recording, found), *spans_s.T).sum()
        total += np.diff(spans_s).sum()
    return lost / total


def in_exercise(model: Any, data: Path) -> pd.DataFrame:
    """Give the figures of healthy adults on a treadmill, beside the source's mean rate."""
    headers = sorted((data / "ecg" / "exercise").glob("*.hea"))
    table = summaries(model, map(bm.read, headers)).set_axis([header.stem for header in headers])
    table["source_bpm"] = [pd.read_csv(h.with_suffix(".bpm.csv"))["bpm"].mean() for h in headers]
    return table[
        [
            "usable_percent",
            "heart_rate_bpm",
            "source_bpm",
            "usable_beats",
            "ectopic_beats",
            "ectopic_percent",
            "af_percent",
        ]
    ]


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data, model = common.parser(__doc__).parse_args(argv).data, bm.pretrained("labels")
    common.show("Hand-held strips that are too noisy, in %", noisy_strips(model, data), 1)
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", HEALTHY)
    table = in_motion(model, X, y, beat_data.load_noise(data, test=True)[0])
    common.show(f"{len(HEALTHY)} healthy records in electrode motion, by dB", table, 0)
    common.show("Exercise", in_exercise(model, data), 1)
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", "DS2")
    found = model.predict(X)
    shares = {
        "DS2's beats that are usable": pd.concat(found)["usable"].mean(),
        "DS2's ventricular beats that are usable": ventricular_usable(y, found),
        "CUDB's fibrillation time that is unusable": fibrillation_unusable(model, data),
    }
    common.show("Shares", 100 * pd.DataFrame({"%": shares}), 1)


if __name__ == "__main__":
    main()
