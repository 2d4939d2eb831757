"""BeatDetector and BeatClassifier on patients that they never saw, beside peers."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd
import sleepecg
from wfdb.processing import xqrs_detect

import biomodels as bm
from benchmarks import common
from benchmarks.dotsinsky import delays
from biomodels.core.tables import UNSCORED
from biomodels.datasets.annotations import beat_table
from biomodels.datasets.physionet import LUDB_LEADS
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_tables
from training.data import beat_data
from training.data.noise_stress import with_noise

Finder = Callable[[bm.Recording], pd.DataFrame]

LABELS = ("ventricular", "supraventricular")

# The records of DS2 with long stretches of atrial fibrillation.
_FIBRILLATION = ("202", "210", "219", "221", "222")
_STRIP_S = 10
_CPSC_UNSCORED_S = ((0, 0.5), (9.5, np.inf))


def _neurokit(signal: np.ndarray, fs: float) -> np.ndarray:
    return nk.ecg_peaks(nk.ecg_clean(signal, fs), fs)[1]["ECG_R_Peaks"]


def _peer(detect: Callable[[np.ndarray, float], Any], recording: bm.Recording) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        samples = detect(recording.signal, recording.fs)
    return pd.DataFrame({"time_s": np.asarray(samples) / recording.fs})


def _ours(model: Any, recording: bm.Recording) -> pd.DataFrame:
    return model.predict([recording])[0]


def finders() -> dict[str, Finder]:
    """Give each detector as a function from a recording to its beats."""
    ours = {name: partial(_ours, bm.pretrained(name)) for name in ("beats", "dotsinsky")}
    peers: dict[str, Callable[[np.ndarray, float], Any]] = {
        "sleepecg": sleepecg.detect_heartbeats,
        "NeuroKit2": _neurokit,
        "XQRS": partial(xqrs_detect, verbose=False),
    }
    return {**ours, **{name: partial(_peer, detect) for name, detect in peers.items()}}


def totals(y: Any, found: Any, label: str | None = None) -> dict[str, float]:
    """Give the errors, and the rates in percent, over all recordings."""
    row = bm.metrics.event_scores(y, found, label=label).loc["all"]
    return {"missed": row.fn, "false": row.fp, **100 * row[["sensitivity", "ppv", "f1"]]}


def detection(chosen: dict[str, Finder], X: Any, y: Any) -> pd.DataFrame:
    """Score each detector, and give the median distance of its beats from the marks."""
    rows = {}
    for name, find in chosen.items():
        found, offsets_s = [find(recording) for recording in X], []
        for reference, beats in zip(y, found, strict=True):
            marked, paired, _, _ = match_tables(reference, beats, "time_s", BEAT_TOLERANCE_S)
            offsets_s.append(beats["time_s"].array[paired] - reference["time_s"].array[marked])
        offset_ms = 1000 * np.median(np.abs(np.concatenate(offsets_s)))
        rows[name] = {**totals(y, found), "offset_ms": offset_ms}
    return pd.DataFrame(rows).T.astype({"missed": int, "false": int})


def in_strips(model: Any, recording: bm.Recording) -> pd.DataFrame:
    """Give the beats that a model finds when it sees only ten seconds at a time."""
    size = round(_STRIP_S * recording.fs)
    strips = [bm.Recording(block, recording.fs) for block in recording.blocks(size)]
    return pd.concat(
        table.assign(time_s=table["time_s"] + index * size / recording.fs)
        for index, table in enumerate(model.predict(strips))
    )


def labels(model: Any, folder: Path) -> None:
    """Print the scores of the labels, on the detector's own beats."""
    X, y, _ = bm.datasets.load_mitdb(folder, "DS2")
    found = model.predict(X)
    cases = {
        "first channel": found,
        "second channel": model.predict(bm.datasets.load_mitdb(folder, "DS2", channel=1)[0]),
        f"first, in {_STRIP_S} s strips": [in_strips(model, recording) for recording in X],
    }
    rows = {
        (label, case): totals(y, beats, label) for label in LABELS for case, beats in cases.items()
    }
    table = pd.DataFrame(rows).T.astype({"missed": int, "false": int})
    common.show("Labels on DS2, in %", table, decimals=1)

    scores = {label: bm.metrics.event_scores(y, found, label=label) for label in LABELS}
    table = pd.concat({label: s[["tp", "fn", "fp"]] for label, s in scores.items()}, axis=1)
    table.index = [*(f"{x.name} (AF)" if x.name in _FIBRILLATION else x.name for x in X), "all"]
    common.show("Labels on DS2's first channel, by record", table)
    others = [k for k, recording in enumerate(X) if recording.name != "232"]
    f1 = totals([y[k] for k in others], found[others], "supraventricular")["f1"]
    print(f"Without record 232, the supraventricular F1 is {f1:.1f}%.")


def in_noise(chosen: dict[str, Finder], folder: Path) -> None:
    """Print the F1 on DS2 in electrode motion that was set aside, and on CPSC's hard strips."""
    X, y, _ = bm.datasets.load_mitdb(folder / "mitdb", "DS2")
    motion = beat_data.load_noise(folder.parent, test=True)[0]
    cases = {
        f"DS2 at {snr_db} dB": (
            [with_noise(*pair, motion, snr_db) for pair in zip(X, y, strict=True)],
            y,
        )
        for snr_db in (6, 0)
    }
    headers = sorted((folder / "cpsc2019").glob("*.hea"))
    marks = [beat_table(header.with_suffix(""), "atr") for header in headers]
    for table in marks:
        table.attrs[UNSCORED] = _CPSC_UNSCORED_S
    cases["CPSC 2019"] = [bm.read(header) for header in headers], marks
    f1 = {name: detection(chosen, *case)["f1"] for name, case in cases.items()}
    common.show("F1 in noise, in %", pd.DataFrame(f1))


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data = common.parser(__doc__).parse_args(argv).data / "ecg"
    every = finders()
    # XQRS takes as long as all the rest, so it runs on the main table only.
    quick = {name: find for name, find in every.items() if name != "XQRS"}

    for channel, chosen in enumerate((every, quick)):
        X, y, _ = bm.datasets.load_mitdb(data / "mitdb", "DS2", channel=channel)
        table = detection(chosen, X, y)
        common.show(f"Beats of DS2, {('first', 'second')[channel]} channel, in %", table, 3)

    leads = [bm.datasets.load_ludb(data / "ludb", channel=lead) for lead in LUDB_LEADS]
    X, y = ([item for lead in leads for item in lead[part]] for part in (0, 1))
    common.show(f"Beats of LUDB, {len(X)} strips of all 12 leads, in %", detection(quick, X, y))

    in_noise(quick, data)

    detector = bm.pretrained("beats")
    labels(bm.pretrained("labels"), data / "mitdb")

    recording = bm.read(data / "mitdb" / "100.hea")
    noise = bm.Recording(np.random.default_rng(0).normal(0, 0.2, 60 * 360), 360)
    costs = pd.DataFrame(index=list(every))
    costs["cpu_ms"] = [
        1000 * common.cpu_seconds(partial(find, recording), repeats=9 if name in quick else 1)
        for name, find in every.items()
    ]
    costs["times_sleepecg"] = costs["cpu_ms"] / costs.loc["sleepecg", "cpu_ms"]
    costs["beats_in_noise"] = [len(find(noise)) for find in every.values()]
    common.show("CPU for record 100; a minute of white noise", costs)

    late_s = delays(detector, recording)["late_s"]
    print(
        f"\nA stream's beats come {late_s.min():.2f} to {late_s.max():.2f} s late ("
        f"stated: {detector.stream(recording.fs).delay_s:.2f} s)."
    )


if __name__ == "__main__":
    main()
