import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from training.data import clinical, made_up, people
from training.data.beat_data import Data

PAIRS = [bm.datasets.simulate_ecg(60, 250, ventricular=0.15, random_state=k) for k in range(3)]
LEADS = Data(*map(list, zip(*PAIRS, strict=True)), [0, 1, 2])


@pytest.mark.parametrize(
    ("make", "labels"),
    [
        (made_up.blocks, {"normal"}),
        (made_up.runners, {"normal"}),
        (made_up.salvos, {"normal", "ventricular"}),
        (made_up.tachycardias, {"normal", "supraventricular", "ventricular"}),
    ],
)
def test_a_simulated_rhythm_has_its_beats_where_its_table_says(make, labels):
    data = make(LEADS, 6, np.random.default_rng(0))
    assert data.folds == [0, 0, 1, 1, 2, 2]
    assert set(pd.concat(data.y)["label"]) <= labels
    assert all(y["label"].nunique() == min(len(labels), 2) for y in data.y)
    assert bm.pretrained("beats").score(data.X, data.y) > 0.95


def test_a_replayed_rhythm_keeps_its_intervals_and_its_fold():
    label = np.tile(["normal", "ventricular"], 100)
    series = [
        pd.DataFrame({"time_s": rr_s * np.arange(200), "label": label, "af": 0.0})
        for rr_s in (0.6, 0.8, 1.0)
    ]
    data = made_up.replayed(LEADS, Data([None] * 3, series, [0, 1, 2]), 3, np.random.default_rng(0))
    assert [y["time_s"].diff().median() for y in data.y] == pytest.approx([0.6, 0.8, 1], abs=0.01)
    assert all((y["label"] != y["label"].shift()).all() for y in data.y)


def test_no_resting_ecg_that_is_set_aside_is_trained_on(data, monkeypatch):
    monkeypatch.setattr(clinical, "_leads", lambda header: [header])
    aside = {path for name in clinical.RESTING for path in people.records(data, name, True).header}
    assert len(aside) > 500
    assert not aside & set(clinical.resting(data)["X"])
