import numpy as np

import biomodels as bm
from biomodels.core.weights import load_weights
from biomodels.experiments.tracking import mlflow
from tests.helpers import Witness
from training import waves
from training.data import wave_data


def test_a_quick_run_logs_a_model_per_fold_and_writes_a_working_delineator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waves.main(["--quick", "--out", str(tmp_path)])

    model = load_weights("waves", tmp_path).set_params(detector=bm.pretrained("beats"))
    recording, truth = bm.datasets.simulate_ecg(10, 250, random_state=5)
    np.testing.assert_allclose(
        model.predict([recording])[0]["qrs_on_s"], truth["qrs_on_s"], atol=0.06
    )
    assert {path.name for path in tmp_path.rglob("folds/*.npz")} == {"fold0.npz", "fold1.npz"}
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    assert float(client.get_model_version("waves-quick", "1").tags["score"]) < 0


def test_a_record_is_scored_by_a_model_of_the_other_folds_patients(monkeypatch):
    monkeypatch.setattr(wave_data, "fit", lambda model, data: Witness(data["patient"]))
    data, extra = wave_data.simulated(12, 0), wave_data.simulated(1, 1).assign(patient="extra")
    for row in wave_data.with_found(wave_data.fold_models(None, data, extra), data).itertuples():
        assert set(row.found) == {"extra", *data["patient"][data["fold"] != row.fold]}
