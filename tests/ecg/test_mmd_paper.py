"""The paper's own steps 4 to 7, on triangles, whose corners are the transform's extrema."""

import numpy as np
import pytest

import biomodels as bm
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.ecg import MMDDelineator
from tests.helpers import assert_same_table, run_graph, run_stream, session

FS, SAMPLE_MS = 250, 4
PAPER = MMDDelineator(rules="paper")
# Each corner's time from the R peak in ms, and its height in mV.
P_WAVE = {-280: 0, -220: 0.2, -160: 0}
R_WAVE = {-40: 0, 0: 1, 40: 0}
T_WAVE = {200: 0, 260: 0.3, 320: 0}


def marks_ms(corners):
    at_ms = sorted(corners)
    signal = np.interp(
        np.arange(8 * FS) % FS * SAMPLE_MS - 400, at_ms, [corners[at] for at in at_ms]
    )
    beat = PAPER.predict([bm.Recording(signal, FS)])[0].iloc[3]
    return (1000 * (beat[list(WAVE_COLUMNS)] - beat["r_s"])).round()


@pytest.mark.parametrize("t_mv", [0.3, -0.3])
def test_each_mark_is_the_next_extremum(t_mv):
    expected = [*P_WAVE, -40, np.nan, 0, np.nan, 40, *T_WAVE]
    found = marks_ms(P_WAVE | R_WAVE | T_WAVE | {260: t_mv})
    np.testing.assert_allclose(found, expected, atol=SAMPLE_MS)


@pytest.mark.parametrize(("end_ms", "expected"), [(112, [40, 112]), (140, [np.nan, 40])])
def test_an_s_wave_must_end_within_120_ms(end_ms, expected):
    found = marks_ms(R_WAVE | {40: -0.4, end_ms: 0})
    np.testing.assert_array_equal(found[["s_s", "qrs_off_s"]], expected)


def test_the_first_bump_is_the_t_wave_unless_it_is_below_the_threshold():
    late = {400: 0, 460: 0.3, 520: 0}
    assert marks_ms(R_WAVE | T_WAVE | {260: 0.1} | late)["t_peak_s"] == pytest.approx(
        260, abs=SAMPLE_MS
    )
    assert marks_ms(R_WAVE | T_WAVE | {260: 0.005} | late)["t_peak_s"] == pytest.approx(
        460, abs=SAMPLE_MS
    )


def test_nothing_is_tuned_and_other_rules_are_refused():
    recording, truth = bm.datasets.simulate_ecg(10, FS, random_state=0)
    expected = PAPER.predict([recording])[0]
    fitted = MMDDelineator(rules="paper").fit([recording], [truth])
    for model in (fitted, bm.pretrained("mmd").set_params(rules="paper")):
        assert_same_table(model.predict([recording])[0], expected)
    with pytest.raises(bm.InputError, match="rules must be one of"):
        MMDDelineator(rules="Sun").predict([recording])


def test_its_graph_and_its_stream_give_the_same_table(tmp_path):
    recording, _ = bm.datasets.simulate_ecg(40, FS, ventricular=0.2, random_state=0)
    expected = PAPER.predict([recording])[0]
    graph = session(bm.to_onnx(PAPER, tmp_path / "paper.onnx", fs=FS))
    assert_same_table(run_graph(graph, recording.signal), expected)
    assert_same_table(run_stream(PAPER, recording.signal, FS, 900).drop(columns="late_s"), expected)
