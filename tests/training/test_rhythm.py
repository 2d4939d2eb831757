import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels.core.tables import RHYTHM_STATES
from biomodels.core.weights import load_weights
from biomodels.ecg.training.rhythm_faults import HOP
from biomodels.ecg.training.rhythm_strips import RhythmSampler
from training import rhythm
from training.data import episode_data, people


def test_a_quick_run_writes_weights_that_leave_sinus_rhythm_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rhythm.main(["--quick", "--out", str(tmp_path)])
    model = load_weights("rhythm", tmp_path).set_params(detector=bm.pretrained("beats"))
    beats = model.predict([bm.datasets.simulate_ecg(20, 250, random_state=5)[0]])[0]
    assert beats["vf_probability"].max() < 0.5


def test_every_state_is_made_up_from_plain_beats_with_a_mark_per_frame():
    data = episode_data.to_try_with(0)
    sampler = RhythmSampler(data.X, data.y, None, np.random.default_rng(0))
    strips = [sampler.draw() for _ in range(300)]
    assert all(len(strip.signal) == HOP * len(strip.states) for strip in strips)
    assert (np.concatenate([strip.states for strip in strips]) == 1).any(axis=0).sum() == len(
        RHYTHM_STATES
    )


@pytest.mark.parametrize("name", ["cinc2015", "vfdb", *episode_data.RESTING_SETS])
def test_nobody_is_on_both_sides(data, name):
    training, test = (people.records(data, name, test) for test in (False, True))
    assert set(training["person"]).isdisjoint(test["person"])
    assert 0.2 < len(test) / (len(training) + len(test)) < 0.45


def test_only_training_alarms_are_model_labelled(data):
    labelled = pd.read_csv(episode_data._EVENTS)["record"]
    assert labelled.isin(people.records(data, "cinc2015")["record"]).all()
