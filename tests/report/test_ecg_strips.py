import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.core.stretches import lost_s
from biomodels.ecg.figures.fibrillation import episodes_of
from biomodels.ecg.figures.series import BeatSeries
from biomodels.report import style
from biomodels.report.ecg_strips import choose_strips


def strips_of(beats, unusable):
    series = BeatSeries.from_tables(beats, unusable, 200)
    return choose_strips(series, pd.DataFrame(episodes_of(series)))


@given(st.integers(0, 10_000))
def test_no_strip_holds_unusable_time(seed):
    rng = np.random.default_rng(seed)
    labels = rng.choice(["normal", "ventricular", "supraventricular"], 200)
    beats = pd.DataFrame({"time_s": np.sort(rng.uniform(0, 200, 200)), "label": labels})
    starts_s = np.sort(rng.uniform(0, 190, 8))
    unusable = pd.DataFrame({"start_s": starts_s, "end_s": starts_s + rng.uniform(0, 10, 8)})
    strips = strips_of(beats.assign(af=beats["time_s"] > 99, probability=rng.random(200)), unusable)
    assert strips
    assert all(lost_s(unusable, strip.start_s, strip.end_s) < 1e-9 for strip in strips)


def test_the_longest_run_gets_a_strip():
    beats = pd.DataFrame({"time_s": np.arange(0.5, 200), "label": "normal", "af": False})
    beats.loc[[20, 21, 22, *range(100, 105)], "label"] = "ventricular"
    first = strips_of(beats, pd.DataFrame({"start_s": [], "end_s": []}))[0]
    assert first == ("Longest ventricular run, 5 beats: at 0:01:42", 97.5, 107.5)


@pytest.mark.parametrize("gain", [0.2, 1, 5])
@pytest.mark.parametrize("duration_s", [2, 10])
def test_a_square_of_the_grid_is_as_high_as_wide(gain, duration_s):
    recording, beats = bm.datasets.simulate_ecg(10, 250, random_state=0)
    recording.signal[:] *= gain
    with style.offscreen():
        figure = bm.report.plot_ecg(recording, beats, duration_s=duration_s)
    figure.draw_without_rendering()
    width, height = np.diff(figure.axes[0].transData.transform([(0, 0), (0.2, 0.5)]), axis=0)[0]
    assert width == pytest.approx(height)
