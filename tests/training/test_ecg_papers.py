from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from benchmarks import dotsinsky as dotsinsky_benchmark
from benchmarks import mmd as mmd_benchmark
from biomodels.core.weights import load_weights
from biomodels.experiments.tracking import mlflow
from training import dotsinsky, mmd

ECG, TRUTH = bm.datasets.simulate_ecg(20, 360, random_state=9)


def test_quick_runs_log_their_candidates_and_write_working_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for script, name, n_runs, least in ((dotsinsky, "dotsinsky", 5, 0.99), (mmd, "mmd", 1, -10)):
        script.main(["--quick", "--out", str(tmp_path)])
        client = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlruns/mlflow.db")
        experiment = client.get_experiment_by_name(f"{name}-quick")
        assert len(client.search_runs([experiment.experiment_id])) == n_runs
        assert load_weights(name, tmp_path).score([ECG], [TRUTH]) > least


def test_a_fold_has_no_say_in_the_candidate_that_it_scores():
    results = {"split0_test_score": [0.9, 0.5], "split1_test_score": [0.6, 0.7]}
    search = SimpleNamespace(cv_results_=results | {"params": ["first", "second"]})
    assert dotsinsky.chosen_by_the_others(search) == {0: "second", 1: "first"}


def test_only_a_lone_miss_beside_a_lone_false_beat_is_a_shift():
    reference = pd.DataFrame({"time_s": [1.0, 2, 3, 4, 5, 6, 7]})
    found = pd.DataFrame({"time_s": [1, 2.3, 3, 4.5, 6, 6.5, 7]})
    counts = dotsinsky_benchmark.paper_counts(reference, found)
    assert counts == {"tp": 4, "fn": 2, "fp": 2, "shifted": 1}


def test_intervals_are_correlated_between_matching_beats():
    change_s = np.random.default_rng(0).normal(0, 0.02, len(TRUTH))
    reference, found = (
        TRUTH.assign(p_on_s=TRUTH.p_on_s + change_s, t_off_s=TRUTH.t_off_s + sign * change_s)
        for sign in (1, -1)
    )
    for table in (reference, found):
        table["qrs_off_s"] += change_s
    expected = {"PR": 1, "QRS": 1, "QT": -1}
    assert mmd_benchmark.correlations([reference], [found[3:]]) == pytest.approx(expected)


def test_a_compressed_long_qt_shows_in_the_slope_and_the_bias():
    qt_s = np.where(np.arange(len(TRUTH)) % 2, 0.6, 0.4)
    reference = TRUTH.assign(t_off_s=TRUTH.qrs_on_s + qt_s)
    found = TRUTH.assign(t_off_s=TRUTH.qrs_on_s + 0.2 + qt_s / 2)
    assert mmd_benchmark.slopes([reference], [found])["QT"] == pytest.approx(0.5)
    assert mmd_benchmark.long_qt_errors([reference], [found])["mean"] == pytest.approx(-100)


def test_a_record_is_outside_the_cse_tolerances_by_its_spread_or_by_missing_a_wave():
    uneven = TRUTH.assign(qrs_on_s=TRUTH.qrs_on_s + 0.02 * (np.arange(len(TRUTH)) % 2))
    found = [TRUTH, TRUTH.assign(t_off_s=TRUTH.t_off_s + 0.05), uneven, TRUTH.assign(p_on_s=np.nan)]
    shares = mmd_benchmark.within_cse([TRUTH] * 4, found)
    assert shares[["p_on_s", "qrs_on_s", "t_off_s", "all"]].tolist() == [75, 75, 100, 50]
