import numpy as np

import biomodels as bm
from biomodels.core.weights import load_weights
from biomodels.experiments.tracking import mlflow
from training import labels
from training.data import beat_data


def test_a_quick_run_logs_each_candidate_and_writes_the_best(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels.main(["--quick", "--out", str(tmp_path)])

    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("labels-quick").experiment_id])
    tried = {
        tuple(float(run.data.params[key]) for key in labels.THRESHOLDS): run.data.metrics["score"]
        for run in runs
        if "mlflow.parentRunId" in run.data.tags
    }
    assert len(tried) == np.prod([len(values) for values in labels.THRESHOLDS.values()])
    model = load_weights("labels", tmp_path)
    assert tried[tuple(getattr(model, key) for key in labels.THRESHOLDS)] == max(tried.values())


def test_mixed_leads_keep_their_beats_and_their_patients_fold():
    recording, beats = bm.datasets.simulate_ecg(610, 128, random_state=0)
    beats.attrs["unscored_s"] = ((400, 410),)
    lead = beat_data.Data([recording], [beats], [2])
    mixed = beat_data.mixed_leads(lead, lead, np.random.default_rng(0))
    assert mixed.folds == [2, 2]
    assert np.array_equal(mixed.y[1].attrs["unscored_s"], [(100, 110)])
    assert bm.pretrained("beats").score(mixed.X, mixed.y) > 0.995


def test_no_patient_of_the_test_half_is_trained_on_and_none_is_in_two_folds(data):
    first, second = beat_data.load(data)
    names = [recording.name.split(":")[0] for recording in first.X]
    assert len(set(names)) == len(names) == 70
    assert not set(names) & {"201", *map(str, bm.datasets.physionet.MITDB_SPLITS["DS2"])}
    assert first.folds == second.folds
