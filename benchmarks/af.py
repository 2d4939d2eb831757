"""Atrial fibrillation and the figures that depend on it, on strips and people set aside."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.core.tables import value_at
from biomodels.datasets.annotations import rhythm_table
from training.data import hand_held
from training.data.noise_stress import summaries

# DS2's records of sinus rhythm with next to no ectopy.
HEALTHY = (100, 103, 113, 117, 121, 123, 212)

_SHORT_S = 10
_NEUROKIT = {"rmssd_ms": "RMSSD", "sdnn_ms": "SDNN", "lf_ms2": "LF", "hf_ms2": "HF"}


def strips_table(strips: pd.DataFrame, figures: pd.DataFrame) -> dict[str, float]:
    """Score the strips, where a strip is fibrillation if half of its usable time is."""
    label, said = strips["label"], figures["af_percent"] >= 50
    is_af, normal = label == hand_held.AF, label == hand_held.NORMAL
    shares = {
        "AF F1": hand_held.weighted_f1(strips, hand_held.AF, said),
        "AF sensitivity": said[is_af].mean(),
        "AF predictivity": np.average(is_af[said], weights=strips["weight"][said]),
        "AF with a PR": figures["pr_ms"][is_af].notna().mean(),
        "AF with an RMSSD": figures["rmssd_ms"][is_af].notna().mean(),
        "normal with a PR": figures["pr_ms"][normal].notna().mean(),
        "normal with an RMSSD": figures["rmssd_ms"][normal].notna().mean(),
        "normal with any AF": (figures["af_percent"][normal] > 0).mean(),
        "normal with a ventricular beat": (figures["ventricular_percent"][normal] > 0).mean(),
    }
    return {name: 100 * share for name, share in shares.items()}


def holter_minutes(model: Any, folder: Path) -> pd.DataFrame:
    """Give DS2's minutes of each rhythm, and of those the minutes within found episodes."""
    rows = {}
    for recording in bm.datasets.load_mitdb(folder, "DS2")[0]:
        episodes = bm.ecg.af_episodes(recording, model.predict([recording])[0])
        time_s = np.arange(0.5, recording.duration_s)
        found = np.searchsorted(episodes[["start_s", "end_s"]].to_numpy().ravel(), time_s) % 2 > 0
        changes = rhythm_table(folder / str(recording.name), "atr")
        af, flutter = (
            value_at(changes.assign(on=changes["rhythm"] == name), "on", time_s) > 0
            for name in ("AFIB", "AFL")
        )
        parts = {"af": af, "af_found": af & found, "flutter_found": flutter & found}
        parts["other_found"] = found & ~af & ~flutter
        rows[recording.name] = {name: mask.sum() / 60 for name, mask in parts.items()}
    table = pd.DataFrame(rows).T
    table.loc["all"] = table.sum()
    return table[table.sum(axis=1) > 0].assign(
        sensitivity=100 * table.af_found / table.af,
        ppv=100 * table.af_found / (table.af_found + table.other_found),
        ppv_flutter_false=100 * table.af_found / table.filter(like="found").sum(axis=1),
    )


def resting_counts(model: Any, folder: Path) -> pd.DataFrame:
    """Count LUDB's people by the rhythm in their header, and by our verdict on lead II."""
    X = bm.datasets.load_ludb(folder)[0]
    headers = [next(folder.rglob(f"{recording.name}.hea")).read_text() for recording in X]
    rhythms = [re.findall(r"Rhythm: (Atrial \w+|\w+)", header)[0] for header in headers]
    percent = summaries(model, X)["af_percent"]
    verdicts = np.select([percent >= 50, percent.isna()], ["AF", "withheld"], "no AF")
    return pd.crosstab(np.array(rhythms), verdicts, rownames=["rhythm"], colnames=["verdict"])


def variability_ratios(model: Any, folder: Path) -> pd.DataFrame:
    """Give our variability over NeuroKit2's, which gets the marked normal-to-normal intervals."""
    X, y, _ = bm.datasets.load_mitdb(folder, HEALTHY)
    theirs = []
    for beats in y:
        normal = beats["label"] == "normal"
        nn_ms = (1000 * beats["time_s"].diff())[normal & normal.shift(fill_value=False)]
        series = {"RRI": nn_ms.to_numpy(), "RRI_Time": beats["time_s"][nn_ms.index].to_numpy()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            row = nk.hrv_time(series).join(nk.hrv_frequency(series, normalize=False)).iloc[0]
        theirs.append(
            {name: row.get(f"HRV_{theirs_name}") for name, theirs_name in _NEUROKIT.items()}
        )
    return (summaries(model, X)[list(_NEUROKIT)] / pd.DataFrame(theirs)).set_axis(HEALTHY)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data, model = common.parser(__doc__).parse_args(argv).data, bm.pretrained("ecg")
    strips = hand_held.load(data, test=True)
    middles = [
        bm.Recording(
            x.signal[max(0, round((x.duration_s - _SHORT_S) / 2 * x.fs)) :][
                : round(_SHORT_S * x.fs)
            ],
            x.fs,
        )
        for x in strips["X"]
    ]
    cases = {"whole": strips["X"], f"the middle {_SHORT_S} s": middles}
    table = pd.DataFrame(
        {name: strips_table(strips, summaries(model, X)) for name, X in cases.items()}
    )
    common.show(f"Hand-held strips, {strips['label'].value_counts().to_dict()}, in %", table, 1)
    labels, folder = bm.pretrained("labels"), data / "ecg" / "mitdb"
    common.show("DS2, in minutes and in %", holter_minutes(labels, folder), 1)
    common.show("LUDB's people", resting_counts(labels, data / "ecg" / "ludb"))
    common.show("Variability over NeuroKit2's", variability_ratios(labels, folder))


if __name__ == "__main__":
    main()
