import numpy as np
import pandas as pd
import pytest

from biomodels.core.weights import load_weights
from biomodels.cough import CoughCounter
from biomodels.experiments.folds import out_of_fold
from tests.helpers import Witness
from training import cough, cough_data, cough_fitting, cough_scores, tracking

CLIPS = cough._simulated_clips(0)


def test_a_quick_run_logs_both_classifiers_and_writes_the_tuned_counter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cough.main(["--quick", "--out", str(tmp_path)])
    client = tracking.mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("cough-quick").experiment_id])
    metrics = {run.info.run_name: run.data.metrics for run in runs}
    assert metrics["CoughCounter"]["score"] == metrics["in clean"]["f1"] > 0.8
    assert metrics["PCA + PNN"]["f1"] > 0.5
    f1 = {t: metrics[f"threshold {t}"]["development_f1"] for t in cough_fitting.THRESHOLDS}
    good = [t for t in f1 if f1[t] >= max(f1.values()) - 0.01]
    assert load_weights("cough", tmp_path).threshold == max(good)


def test_a_clip_is_scored_by_a_counter_of_the_other_folds(monkeypatch):
    monkeypatch.setattr(cough_fitting, "_fit", lambda model, X, y: Witness(X))
    models = cough_fitting.fold_models(cough_fitting.fit_model, CoughCounter(), CLIPS, None)
    for fold, seen in zip(CLIPS.fold, out_of_fold(models, CLIPS.fold, CLIPS.X), strict=True):
        assert [clip in seen for clip in CLIPS.X] == (CLIPS.fold != fold).tolist()


@pytest.mark.parametrize("condition", ["white noise", "everyday sounds"])
def test_noise_is_20_db_below_the_coughs(condition):
    clip, noisy = CLIPS.X[0], cough_data.conditions(CLIPS)[condition][0]
    time_s = np.arange(clip.n_samples) / clip.fs
    inside = np.any([(time_s >= a) & (time_s < b) for a, b in CLIPS.y[0].to_numpy()], axis=0)
    ratio = np.std(noisy.signal - clip.signal) / np.std(clip.signal[inside])
    assert ratio == pytest.approx(0.1, rel=0.01)


def test_the_figures_of_known_faults():
    false = pd.DataFrame({"start_s": [1.0], "end_s": [1.3]})
    found = [table + np.array([0.01, 0.05]) if len(table) else false for table in CLIPS.y]
    figures = cough_scores.accuracy(CLIPS, {"clean": found}).loc["clean"]
    assert figures[["fn", "fp", "false_per_h"]].tolist() == [0, 5, 900]
    bias = cough_scores.errors(CLIPS, found)["bias"]
    assert bias[["start_ms", "end_ms", "coughs_per_clip"]].tolist() == pytest.approx([10, 50, 0])
