import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import biomodels as bm
from biomodels.metrics.scorers import BoundaryError

TIMES = st.lists(st.integers(0, 200), max_size=25).map(lambda ticks: np.array(ticks) / 100)


@given(TIMES, TIMES)
def test_the_pairing_is_the_best_possible(reference, found):
    distance = np.abs(reference[:, None] - found)
    best = distance[linear_sum_assignment(np.where(distance < 0.155, distance, 1000))]
    best = best[best < 0.155]
    rows, columns = bm.metrics.match_events(reference, found, 0.15)
    assert len(set(rows)) == len(set(columns)) == len(rows) == len(best)
    assert distance[rows, columns].sum() == pytest.approx(best.sum(), abs=1e-3)


def test_a_second_detection_of_a_beat_is_false_but_not_where_nobody_marked():
    reference = pd.DataFrame({"time_s": [1.0, 2.0, 3.0]})
    reference.attrs["unscored_s"] = [(4, 6)]
    found = pd.DataFrame({"time_s": [0.95, 1.05, 2.2, 3.15, 5.0, np.nan]})
    scores = bm.metrics.event_scores([reference, reference], [found, found[:0]])
    assert scores[["tp", "fn", "fp"]].to_numpy().tolist() == [[2, 1, 2], [0, 3, 0], [2, 4, 2]]
    assert scores.loc["all", "f1"] == 0.4


def test_label_scores_count_missed_and_false_beats_and_leave_out_fusion():
    v, n = "ventricular", "normal"
    reference = pd.DataFrame({"time_s": [1, 2, 3, 4, 5], "label": [v, v, n, "other", v]})
    found = pd.DataFrame({"time_s": [1, 2, 3, 4, 6], "label": [v, n, v, v, v]})
    scores = bm.metrics.event_scores([reference], [found], label=v)
    assert scores.loc["all", ["tp", "fn", "fp"]].tolist() == [1, 2, 2]


def test_pooled_and_per_record_sd_differ_by_the_records_biases():
    _, truth = bm.datasets.simulate_ecg(10, 250, heart_rate_bpm=60, random_state=0)
    found = [truth.assign(p_on_s=truth["p_on_s"] + bias) for bias in (0.01, 0.03)]
    p_on = bm.metrics.wave_scores([truth, truth], found).loc["p_on_s"]
    expected = [20, 10 * np.sqrt(20 / 19), 0]
    assert p_on[["mean_ms", "sd_ms", "record_sd_ms"]].tolist() == pytest.approx(expected, abs=1e-6)
    assert BoundaryError()([truth], [truth.assign(t_on_s=np.nan)]) == pytest.approx(-150 / 6)
