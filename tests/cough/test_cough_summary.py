import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.cough import CoughFeatures, counts_by_hour, summarize
from biomodels.cough.unusable import unusable_stretches
from biomodels.report import style

COUGHS = pd.DataFrame({"start_s": [10, 10.5, 13, 7300], "end_s": [10.5, 11, 13.25, 7300.25]})


def long_recording():
    """Give 2.5 hours that lose the last quarter of the first and all of the second."""
    sound = np.random.default_rng(0).normal(size=9000 * 4)
    sound[2700 * 4 : 3600 * 4] = 0
    sound[3600 * 4 : 7200 * 4] = np.nan
    sound[100 * 4 : 105 * 4] = 0
    return bm.Recording(sound, 4)


def test_the_figures_count_usable_time_only():
    summary = summarize(long_recording(), COUGHS[::-1])
    assert summary.pop("withheld") == {}
    assert summary == pytest.approx(
        {
            **{"coughs": 4, "coughs_per_hour": 3.2, "bouts": 3, "bouts_per_hour": 2.4},
            **{"coughs_per_bout": 4 / 3, "cough_s": 1.5, "cough_seconds": 3},
            **{"duration_s": 9000, "usable_s": 4500, "noise_s": 0, "coughs_in_noise": 0},
        }
    )
    assert summarize(long_recording(), COUGHS, bout_gap_s=2.01)["bouts"] == 2
    assert unusable_stretches(long_recording(), flat_s=np.inf)["reason"].tolist() == ["gap"]


def test_each_hour_has_its_own_rate():
    hours = counts_by_hour(long_recording(), COUGHS)
    assert hours["usable_s"].tolist() == [2700, 0, 1800]
    np.testing.assert_allclose(hours["coughs_per_hour"], [4, np.nan, 2])


@given(st.lists(st.floats(0, 9000), max_size=20), st.floats(30, 20_000))
def test_periods_hold_every_cough_and_all_usable_time(onsets_s, bin_s):
    coughs = pd.DataFrame({"start_s": onsets_s, "end_s": onsets_s}, dtype=float)
    periods = counts_by_hour(long_recording(), coughs, bin_s=bin_s)
    assert periods[["coughs", "usable_s"]].sum().tolist() == pytest.approx([len(coughs), 4500])


def test_silence_has_no_coughs_and_no_rate():
    row = CoughFeatures("hull", fs=8000).transform([np.zeros(8000)]).iloc[0]
    assert row[["coughs", "bouts", "cough_s", "usable_s"]].tolist() == [0, 0, 0, 0]
    assert row[["coughs_per_hour", "coughs_per_bout"]].isna().all()


def test_a_model_can_follow_the_features():
    rates = [12, 12, 48, 48]
    X = [
        bm.datasets.simulate_coughs(10, 8000, coughs_per_min=rate, random_state=seed)[0]
        for seed, rate in enumerate(rates)
    ]
    model = make_pipeline(CoughFeatures(), LogisticRegression()).fit(X[::2], rates[::2])
    assert model.predict(X[1::2]).tolist() == [12, 48]


def test_all_of_predicts_tables_in_place_of_one_are_refused():
    with pytest.raises(bm.InputError, match="one DataFrame"):
        counts_by_hour(long_recording(), [COUGHS])


def test_the_plots_show_the_coughs_and_the_counts():
    with style.offscreen():
        waveform = bm.report.plot_coughs(long_recording(), COUGHS, start_s=5, end_s=12).axes[0]
        counts = bm.report.plot_cough_counts(long_recording(), COUGHS, bin_s=3600).axes[0]
    assert waveform.lines[0].get_xdata().tolist() == [10, 10.5]
    assert waveform.get_xlim() == (5, 12)
    assert [bar.get_height() for bar in counts.patches] == [3, 0, 1]
    with pytest.raises(bm.InputError, match="Nothing lies"):
        bm.report.plot_coughs(long_recording(), COUGHS, start_s=9001)
