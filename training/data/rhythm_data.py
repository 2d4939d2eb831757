"""Recordings and bare series of beats whose rhythm is known, and ventricular fibrillation."""

from pathlib import Path

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.draws import log_uniform
from biomodels.core.tables import UNSCORED, value_at
from biomodels.datasets.annotations import beat_table, rhythm_table
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training.strips import StripSampler
from biomodels.experiments.folds import deal_folds
from training.data import hand_held
from training.data.beat_data import FOLDS, Data, mixed_leads

# Flutter can be as regular as sinus rhythm or as irregular as fibrillation, so it counts as
# neither. VitalDB doesn't tell the two apart, so its flutter counts as fibrillation.
_AF = {"AFIB": 1, "AFIB/AFL": 1, "AFL": np.nan, "MAT": np.nan, "Noise": np.nan, "VFL": np.nan}

# In a regular rhythm the median change of the log interval, over this many beats, stays under this.
_WINDOW_BEATS = 41
_REGULAR = 0.08

_FREQUENT = 0.08  # as a share of the beats

# Ventricular fibrillation is cut into strips of this length, clear of its onset.
_STRIP_S = 15
_ONSET_S = 2


def af_changes(record: Path) -> pd.DataFrame:
    """Give ``time_s`` and ``af`` at each change of a record's rhythm."""
    changes = rhythm_table(record, "atr")
    return changes.assign(af=[_AF.get(rhythm, 0) for rhythm in changes.pop("rhythm")])


def holter(folder: Path, leads: Data) -> Data:
    """Give the rhythms of MIT-BIH's and SVDB's records."""
    y = []
    for recording, beats in zip(leads.X, leads.y, strict=True):
        record = folder / "ecg" / "mitdb" / str(recording.name).partition(":")[0]
        y.append(af_changes(record) if record.with_suffix(".atr").exists() else _unmarked(beats))
    return Data(leads.X, y, leads.folds)


def ectopic(first: Data, second: Data, rhythms: Data, rng: np.random.Generator) -> Data:
    """Give more leads of the records with frequent ectopy, which most resembles fibrillation."""
    rows = [k for k, beats in enumerate(first.y) if (beats["label"] != "normal").mean() > _FREQUENT]
    y = [first.y[k].assign(af=value_at(rhythms.y[k], "af", first.y[k]["time_s"])) for k in rows]
    return mixed_leads(first.take(rows)._replace(y=y), second.take(rows), rng)


def labelled_series(first: Data, rhythms: Data) -> Data:
    """Give ``label`` and ``af`` of each Holter record's beats, with None for its signal."""
    y = [
        beats[["time_s", "label"]].assign(af=value_at(rhythm, "af", beats["time_s"]))
        for beats, rhythm in zip(first.y, rhythms.y, strict=False)
    ]
    return Data([None] * len(y), y, first.folds)


def without_af(records: Data) -> Data:
    """Leave out the Holter records with fibrillation.

    There are two, and one has many ventricular beats, which a model would take for the sign of it.
    """
    return records.take(k for k, rhythm in enumerate(records.y) if not rhythm["af"].eq(1).any())


def _unmarked(beats: pd.DataFrame) -> pd.DataFrame:
    """Take SVDB, which marks no rhythm, to be without fibrillation where normal beats are regular.

    Some of its records do hold fibrillation, whose beats it labels normal. That stays unknown.
    """
    normal = beats["label"] == "normal"
    log_nn = np.log(beats["time_s"].diff().where(normal & normal.shift(fill_value=False)))
    change = log_nn.diff().abs().rolling(_WINDOW_BEATS, center=True, min_periods=5).median()
    irregular = (change > _REGULAR).rolling(_WINDOW_BEATS, center=True, min_periods=1).max() > 0
    return beats[["time_s"]].assign(af=np.where(irregular, np.nan, 0))


def strips(table: pd.DataFrame) -> Data:
    """Give the hand-held strips whose rhythm could be read."""
    table = table[table["label"] != hand_held.NOISY]
    y = [whole(label == hand_held.AF) for label in table["label"]]
    return Data(list(table["X"]), y, list(table["fold"]))


def made_up(leads: Data, count: int, rng: np.random.Generator) -> Data:
    """Give minutes of recorded Holter beats set to other rhythms, a third of them fibrillation.

    Without them, the look of a Holter recording alone would speak against fibrillation.
    """
    data = Data([], [], [])
    for fold in range(FOLDS):
        part = leads.held_out(fold)
        sampler = StripSampler(part.X, part.y, None, np.random.RandomState(rng.integers(2**31)))
        for _ in range(count // FOLDS):
            recorded, af = sampler.recorded(60, most_stretch=1.1), rng.random() < 1 / 3
            strip = sampler.rearranged(recorded, log_uniform(rng, 0.38, 1.3), af=af)
            if strip is not recorded:
                data += Data([bm.Recording(strip.signal, RATE_HZ)], [whole(af)], [fold])
    return data


def beat_series(folder: Path) -> Data:
    """Give the beats of AFDB and VitalDB, with None for each signal."""
    y = []
    for name, annotator in (("afdb_rr", "qrs"), ("vitaldb_rr", "atr")):
        for header in sorted((folder / "ecg" / name).glob("*.hea")):
            record = header.with_suffix("")
            beats = beat_table(record, annotator)[["time_s"]]
            y.append(beats.assign(af=value_at(af_changes(record), "af", beats["time_s"])))
    return Data([None] * len(y), y, deal_folds(np.arange(len(y)), FOLDS).tolist())


def cudb(folder: Path, test: bool = False) -> Data:
    """Give CUDB's training records or its test third. Fibrillation is their unscored time."""
    headers = sorted((folder / "ecg" / "cudb").glob("*.hea"))
    folds = deal_folds([header.stem for header in headers], 3, random_state=0)
    headers = [header for header, fold in zip(headers, folds, strict=True) if (fold == 0) == test]
    y = [beat_table(header.with_suffix(""), "atr") for header in headers]
    return Data([bm.read(header) for header in headers], y, [k % FOLDS for k in range(len(y))])


def fibrillation_strips(records: Data) -> Data:
    """Cut the ventricular flutter and fibrillation out of recordings."""
    cut = Data([], [], [])
    for recording, beats, fold in zip(records.X, records.y, records.folds, strict=True):
        fs = recording.fs
        for start_s, end_s in beats.attrs[UNSCORED]:
            for at_s in np.arange(
                start_s + _ONSET_S, min(end_s, recording.duration_s) - 5, _STRIP_S
            ):
                samples = recording.samples(
                    round(at_s * fs), round(min(at_s + _STRIP_S, end_s) * fs)
                )
                cut += Data([bm.Recording(samples, fs)], [beats[:0]], [fold])
    return cut


def to_try_with(seed: int) -> Data:
    """Give a simulated strip with and one without fibrillation in each of two folds."""
    rhythms = [False, True] * 2
    X = [
        bm.datasets.simulate_ecg(30, 250, af=af, random_state=seed + k)[0]
        for k, af in enumerate(rhythms)
    ]
    return Data(X, [whole(af) for af in rhythms], [0, 0, 1, 1])


def whole(af: bool) -> pd.DataFrame:
    """Give the table of a recording that has one rhythm throughout."""
    return pd.DataFrame({"time_s": [0.0], "af": [af]})
