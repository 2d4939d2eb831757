import copy

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from benchmarks import cough_pnn
from biomodels.core.weights import load_weights
from biomodels.cough import CoughCounter
from biomodels.experiments.folds import out_of_fold
from biomodels.experiments.tracking import mlflow
from tests.helpers import Witness
from training import cough, cough_fitting, cough_scores, hull
from training.data import cough_conditions, cough_data
from training.data.cough_parts import DEVELOPMENT, TEST, TRAINING, Sounds

CLIPS, SOUNDS = hull._simulated_clips(0), Sounds.simulate(0)


def test_a_quick_run_scores_the_counter_that_it_writes_on_clips_it_never_heard(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    heard, fit = [], CoughCounter.fit
    monkeypatch.setattr(Sounds, "simulate", lambda seed: SOUNDS)
    monkeypatch.setattr(
        CoughCounter, "fit", lambda self, X, y, rooms: heard.extend(X + rooms) or fit(self, X, y)
    )
    cough.main(["--quick", "--out", str(tmp_path)])
    test = SOUNDS.part(TEST)
    assert len(heard) == 16
    assert not set(heard) & {*test.X, *test.rooms}

    client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("cough-quick").experiment_id])
    (score,) = (run.data.metrics["score"] for run in runs if run.info.run_name == "CoughCounter")
    assert score == load_weights("cough", tmp_path).score(test.marked().X, test.marked().y) > 0.7


def test_the_rival_classifier_finds_simulated_coughs():
    rival = cough_pnn.tuned_pnn(SOUNDS.part(TRAINING), SOUNDS.part(DEVELOPMENT), n_scenes=24)
    assert rival.score(SOUNDS.part(TEST).X, SOUNDS.part(TEST).y) > 0.5


def test_a_clip_is_scored_by_a_counter_of_the_other_folds(monkeypatch):
    monkeypatch.setattr(cough_fitting, "_fit", lambda model, X, y: Witness(X))
    models = cough_fitting.fold_models(CoughCounter(), CLIPS, None)
    for fold, seen in zip(CLIPS.fold, out_of_fold(models, CLIPS.fold, CLIPS.X), strict=True):
        assert [clip in seen for clip in CLIPS.X] == (CLIPS.fold != fold).tolist()


@pytest.mark.parametrize("condition", ["white noise", "everyday sounds"])
def test_noise_is_20_db_below_the_coughs(condition):
    clips = copy.copy(CLIPS)
    vars(clips)["everyday"] = CLIPS.X[1:]
    clip, noisy = clips.X[0], cough_data.conditions(clips)[condition][0]
    time_s = np.arange(clip.n_samples) / clip.fs
    inside = np.any([(time_s >= a) & (time_s < b) for a, b in CLIPS.y[0].to_numpy()], axis=0)
    ratio = np.std(noisy.signal - clip.signal) / np.std(clip.signal[inside])
    assert ratio == pytest.approx(0.1, rel=0.01)


def test_a_room_does_not_move_an_onset():
    click = bm.Recording(np.eye(1, 4000, 1000)[0], 16_000)
    response = np.r_[np.zeros(2400), 1, 0.1 * np.random.default_rng(0).uniform(-1, 1, 4000)]
    heard = cough_conditions.in_room(click, bm.Recording(response, 48_000)).signal
    assert np.abs(heard).argmax() == pytest.approx(1000, abs=10)


def test_the_figures_of_known_faults():
    marked = SOUNDS.marked()
    false = pd.DataFrame({"start_s": [1.0], "end_s": [1.3]})
    found = [table + np.array([0.01, 0.05]) if len(table) else false for table in marked.y]
    figures = cough_scores.accuracy(marked.y, found)
    assert (figures["fn"], figures["fp"]) == (0, 3)
    bias = cough_scores.errors(marked.y, found)["bias"]
    assert bias[["start_ms", "end_ms", "coughs_per_clip"]].tolist() == pytest.approx([10, 50, 0])


def test_false_coughs_are_counted_by_kind_at_the_models_threshold():
    class Hasty(CoughCounter):
        def predict(self, X):
            return [pd.DataFrame({"start_s": [1, 2], "probability": [0.4, 0.7]})] * len(X)

    table = cough_scores.Heard(Hasty(threshold=0.5), SOUNDS, {}).by_kind()
    assert table.loc[["speech", "all"], "false"].tolist() == [3, 9]
    assert table.loc["all", "false_per_h"] == pytest.approx(720)
