import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import biomodels as bm
from biomodels.cough import CoughFeatures, counts_by_hour, figures, masking, summarize
from biomodels.cough.unusable import unusable_stretches
from tests.helpers import traced

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 8000
SOUND, COUGHS = bm.datasets.simulate_coughs(60, FS, random_state=0)


def with_noise(sd, signal=SOUND.signal, start_s=20, end_s=40):
    noisy = signal.copy()
    noisy[start_s * FS : end_s * FS] += np.random.default_rng(0).normal(
        0, sd, (end_s - start_s) * FS
    )
    return bm.Recording(noisy, FS)


def spans(recording, coughs=COUGHS):
    return unusable_stretches(recording, coughs=coughs).to_numpy().tolist()


@settings(max_examples=6)
@given(st.floats(-4, 4), st.floats(-2, 2))
def test_loud_noise_is_unusable_at_any_gain_and_offset(exponent, offset):
    noisy = bm.Recording((with_noise(0.3).signal + offset) * 10**exponent, FS)
    ((start_s, end_s, reason),) = spans(noisy)
    assert (start_s, end_s, reason) == (pytest.approx(20, abs=1), pytest.approx(40, abs=1), "noise")


def test_faint_noise_a_short_bang_and_rumble_hide_nothing():
    rumble = np.sin(2 * np.pi * 50 * np.arange(60 * FS) / FS).astype(np.float32)
    for recording in (
        with_noise(0.005),
        with_noise(1, end_s=21),
        with_noise(0, SOUND.signal + rumble),
    ):
        assert spans(recording) == []


def test_coughing_without_a_pause_is_not_noise():
    first, last = np.round(COUGHS.iloc[0] * FS).astype(int)
    start_s = np.arange(30) * (last - first) / FS
    peal = bm.Recording(np.tile(SOUND.signal[first:last], 30), FS)
    assert spans(peal, pd.DataFrame({"start_s": start_s, "end_s": start_s + 0.3})) == []


def test_without_coughs_noise_is_judged_against_the_quietest_time():
    quiet = np.random.default_rng(1).normal(0, 1e-3, 60 * FS)
    quiet[50 * FS : 56 * FS] = 0
    assert spans(with_noise(0.01, quiet), COUGHS[:0]) == []
    assert spans(with_noise(0.3, quiet), COUGHS[:0]) == [[20, 40, "noise"]]


def test_figures_leave_out_noisy_time_together_with_its_coughs():
    noisy = with_noise(0.3)
    ((start_s, end_s, _),) = spans(noisy)
    count = int((~COUGHS["start_s"].between(start_s, end_s)).sum())
    assert count < len(COUGHS)
    expected = [count, 60 - (end_s - start_s)]
    assert [summarize(noisy, COUGHS)[name] for name in ("coughs", "usable_s")] == expected
    assert counts_by_hour(noisy, COUGHS).loc[0, ["coughs", "usable_s"]].tolist() == expected
    usable_s = [
        CoughFeatures(**options).transform([noisy])["usable_s"][0]
        for options in ({}, {"min_snr_db": -np.inf})
    ]
    assert usable_s == pytest.approx([40, 60], abs=2)


def test_the_rule_runs_the_same_in_onnx():
    def margins(signal, onsets_s):
        levels, xp = masking.band_levels(signal, FS), signal.__array_namespace__()
        parts = [*masking.masked(levels, onsets_s, FS), masking.snr_db(levels, onsets_s, FS)]
        return xp.concat([xp.astype(part, xp.float64) for part in parts])

    signal, onsets_s = with_noise(0.3).signal, COUGHS["start_s"].to_numpy()
    signal[5 * FS : 6 * FS] = np.nan
    graph = traced(margins, signal, onsets_s)
    for case in ((signal, onsets_s), (signal, onsets_s[:0]), (signal[:1], onsets_s[:0])):
        np.testing.assert_allclose(graph(*case), margins(*case), atol=0.01)


def test_the_figures_run_the_same_in_onnx():
    def row(start_s, end_s, usable_s):
        values = figures.cough_figures(start_s, end_s, usable_s[0] + 1, usable_s[0], 2.0).values()
        return start_s.__array_namespace__().stack(list(values))

    start_s, end_s = (COUGHS[name].to_numpy() for name in COUGHS)
    graph = traced(row, start_s, end_s, np.ones(1))
    for case in ((start_s, end_s, np.array([60.0])), (start_s[:0], end_s[:0], np.zeros(1))):
        np.testing.assert_allclose(graph(*case), row(*case))
