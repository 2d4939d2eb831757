import numpy as np
import pandas as pd

from biomodels.experiments.tracking import mlflow
from training import imu


def test_a_person_is_corrected_only_by_the_others():
    angles = [pd.DataFrame({"knee_deg": [10.0], "ankle_deg": [5.0]})] * 4
    lines = [pd.DataFrame({"gain": [g], "offset_deg": [1]}, ["knee_deg"]) for g in (1, 3, 4, 8)]
    found = imu.corrected(angles, lines, np.array(["a", "a", "b", "c"]))
    np.testing.assert_allclose(pd.concat(found), [[61, 5], [61, 5], [51, 5], [31, 5]])


def test_a_quick_run_logs_each_setting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imu.main(["--quick"])
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("imu-quick").experiment_id])
    errors = {run.info.run_name: run.data.metrics.get("knee_deg.rmse_none_deg") for run in runs}
    assert len(errors) == 5
    assert errors["functional with gain and offset"] < errors["functional"] / 3
