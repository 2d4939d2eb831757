import numpy as np
import pytest

import biomodels as bm
from biomodels.core.weights import load_weights
from biomodels.experiments.tracking import mlflow
from training import af, quality
from training.data import beat_data, hand_held, rhythm_data
from training.data.noise_stress import with_noise


@pytest.mark.parametrize(("script", "name"), [(af, "af"), (quality, "quality")])
def test_a_quick_run_logs_each_threshold_and_writes_the_best(script, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script.main(["--quick", "--out", str(tmp_path)])
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name(f"{name}-quick").experiment_id])
    tried = {
        float(run.data.params["threshold"]): run.data.metrics["score"]
        for run in runs
        if "threshold" in run.data.params
    }
    assert set(tried) == set(script.THRESHOLDS["threshold"])
    good = [t for t in tried if tried[t] >= max(tried.values()) - getattr(script, "SLACK", 0)]
    assert load_weights(name, tmp_path).threshold == min(good)


def test_noise_is_added_at_the_stated_ratio_and_in_every_other_minute():
    recording, beats = bm.datasets.simulate_ecg(180, 250, noise_mv=0, random_state=0)
    noise = bm.Recording(np.random.default_rng(0).normal(5, 3, 5000), 250)
    added = with_noise(recording, beats, noise, 6, bursts=True).signal - recording.signal
    rms = np.ptp(recording.signal) / 8**0.5 / 2
    assert added.reshape(3, -1).std(axis=1) == pytest.approx([0, rms, 0], rel=0.06)


def test_what_is_set_aside_is_not_trained_on(data, monkeypatch):
    noise = [beat_data.load_noise(data, test)[0].signal for test in (False, True)]
    np.testing.assert_array_equal(np.concatenate(noise), bm.read(data / "ecg/noise/em", 0).signal)
    monkeypatch.setattr(bm, "read", lambda path: path.stem)
    for load, count in ((hand_held.load, 2691), (rhythm_data.cudb, 23)):
        training, test = (set(load(data, test).X) for test in (False, True))
        assert len(training) + len(test) == len(training | test) == count
        assert 0.25 < len(test) / count < 0.4
