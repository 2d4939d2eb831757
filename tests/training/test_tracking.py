import os
from dataclasses import replace

import distributed
import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

import biomodels as bm
from biomodels import experiments
from biomodels.core import weights
from biomodels.core.digests import Finder
from biomodels.experiments.tracking import log_data, log_scores, mlflow
from biomodels.export import mlflow_store
from training import __main__ as everything
from training import tracking

ECG, BEATS = bm.datasets.simulate_ecg(10, 250, random_state=0)
ROWS = np.random.default_rng(0).normal(size=(60, 2))
CLASSES = ROWS[:, 0] > 0
SCORED = experiments.evaluate(bm.pretrained("beats"), [ECG], [BEATS])


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.chdir(path := tmp_path_factory.mktemp("training"))
        yield path


def options(*arguments):
    return tracking.parser(None).parse_args(["--out", "weights", *arguments])


def search():
    return GridSearchCV(bm.cough.PNNClassifier(), {"sigma": [0.1, 0.3, 30]}, cv=2)


def test_a_run_holds_its_data_scores_and_candidates():
    scores = bm.metrics.event_scores([BEATS, BEATS[:2]], [BEATS, BEATS[:1]])
    with tracking.run("ecg", "trial", options("--seed", "7"), [ECG], [BEATS]) as parent:
        digest = log_data("DS1 (all)", [ECG], [BEATS])
        experiments.log_search(fitted := search().fit(ROWS, CLASSES))
        log_scores("folds", scores)
    assert not mlflow.is_tracking_uri_set()

    with mlflow_store.using(mlflow_store.TRAINING_STORE):
        run = mlflow.get_run(parent.info.run_id)
        children = mlflow.search_runs(
            [run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'"
        )
        files = mlflow.MlflowClient().list_artifacts(run.info.run_id, "scores")
    assert run.data.params["seed"] == "7"
    assert run.inputs.dataset_inputs[0].dataset.digest == digest
    assert run.data.metrics["folds.f1"] == scores.loc["all", "f1"] != scores["f1"].mean()
    assert [file.path for file in files] == ["scores/folds.csv", "scores/folds.png"]
    logged = children.sort_values("params.sigma")["metrics.mean_test_score"]
    assert list(logged) == list(fitted.cv_results_["mean_test_score"])


def test_the_digest_follows_every_sample_label_and_rate():
    nudged, unscored = ECG.signal.copy(), BEATS.copy()
    nudged[1234] += 1e-3
    unscored.attrs["unscored_s"] = [(0, 1)]
    variants = [
        (ECG, BEATS),
        (bm.Recording(nudged, ECG.fs), BEATS),
        (bm.Recording(ECG.signal, 251), BEATS),
        (ECG, BEATS.assign(label="other")),
        (ECG, unscored),
    ]
    with experiments.track("ecg"):
        digests = [log_data(f"set {k}", [x], [y]) for k, (x, y) in enumerate(variants)]
        copy = bm.Recording(ECG.signal.tolist(), 250)
        assert log_data("copy", pd.Series([copy]), (BEATS.copy(),)) == digests[0]
    assert len(set(digests)) == len(variants)


def test_a_quick_run_leaves_the_champion_alone(monkeypatch):
    monkeypatch.setattr("biomodels.export.mlflow_model.to_onnx", no_graph)
    for threshold, arguments in ((0.999, ()), (0.5, ("--quick",))):
        model = bm.pretrained("beats").set_params(threshold=threshold)
        with tracking.run("found", "challenge", given := options(*arguments), [], []):
            tracking.publish(model, "found", experiments.evaluate(model, [ECG], [BEATS]), given)
    assert bm.load("models:/found@champion").threshold == 0.999


def no_graph(*_, **__):
    raise bm.InputError("Tracing takes long.")


def test_a_script_writes_its_digests_without_fitting(folder):
    with pytest.raises(SystemExit), tracking.run("a", "b", options("--digests"), [ECG, None], []):
        pytest.fail("The script went on to its fit.")
    assert Finder(np.load(folder / "weights" / "a.digests.npy"))(ECG)


def test_weights_survive_a_fault_in_logging_and_a_quick_run_spares_the_shipped(folder, monkeypatch):
    monkeypatch.setattr(experiments, "log_evaluation", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(tracking, "FOLDER", folder / "shipped")
    model = bm.pretrained("beats")
    for given in (options(), tracking.parser(None).parse_args(["--quick"])):
        with pytest.raises(ZeroDivisionError), tracking.run("ecg", "fault", given, [], []):
            tracking.publish(model, "beats", SCORED, given)
    assert len(weights.load_weights("beats", folder / "weights").predict([ECG])[0]) == len(BEATS)
    assert not (folder / "shipped").exists()


def test_without_a_store_loading_says_so_and_makes_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bm.InputError, match="MLFLOW_TRACKING_URI"):
        bm.load("models:/cough@champion")
    assert not list(tmp_path.iterdir())


def test_a_search_on_a_dask_cluster_outlives_a_worker_with_the_same_results(folder):
    def fatal_once(model, X, y):
        with (folder / "workers").open("a") as file:
            file.write(f"{os.getpid()}\n")
        try:
            (folder / "killed").touch(exist_ok=False)
        except FileExistsError:
            return model.score(X, y)
        os._exit(1)

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        tracking.run("pnn", "cluster", options("--scheduler", cluster.scheduler_address), [], []),
    ):
        remote = search().set_params(scoring=fatal_once).fit(ROWS, CLASSES)
    workers = set((folder / "workers").read_text().split())
    assert len(workers) >= 2
    assert str(os.getpid()) not in workers
    local = search().fit(ROWS, CLASSES)
    assert list(remote.cv_results_["mean_test_score"]) == list(local.cv_results_["mean_test_score"])


def test_one_command_runs_the_script_of_every_shipped_model(monkeypatch):
    calls = []
    for name in everything.SCRIPTS:
        monkeypatch.setattr(f"training.{name}.main", calls.append)
    everything.main(["--seed", "3"])
    assert calls == [["--seed", "3"]] * len(everything.SCRIPTS)
    assert set(everything.SCRIPTS) == {path.stem for path in weights.FOLDER.glob("*.npz")}


def test_a_score_by_another_measure_wins_nothing():
    model = bm.cough.PNNClassifier().fit(ROWS, CLASSES)
    for scored in (replace(SCORED, score=0.5), replace(SCORED, measure="label_f1")):
        with experiments.track("measures"):
            version = experiments.register(model, "measures", scored, onnx=False)
    assert "version 1 stays the champion" in version.tags["verdict"]


def test_the_interval_is_logged_with_the_score():
    with experiments.track("ecg") as run:
        experiments.log_evaluation(replace(SCORED, score=0.8, interval=(0.7, 0.9)))
        metrics = mlflow.get_run(run.info.run_id).data.metrics
    assert [metrics[name] for name in ("score_low", "score", "score_high")] == [0.7, 0.8, 0.9]
