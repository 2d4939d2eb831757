import biomodels as bm
from biomodels.core.weights import load_weights
from biomodels.experiments.tracking import mlflow
from training import hull


def test_a_quick_run_logs_its_search_and_writes_a_working_counter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hull.main(["--quick", "--out", str(tmp_path)])
    recording, coughs = bm.datasets.simulate_coughs(10, 16_000, random_state=99)
    assert load_weights("hull", tmp_path).score([recording], [coughs]) > 0.8

    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("cough-quick").experiment_id])
    assert sum("classifier__pnn__sigma" in run.data.params for run in runs) == 2
