"""The measurements and findings of a resting ECG."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import biomodels as bm
from biomodels.ecg import LeadFeatures
from tests.ecg.hearts import EIGHT, USUAL, changed, heart, heights, twelve
from training.data import people

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

RECORDING, BEATS = heart()
SIGNALS = pd.DataFrame(RECORDING.signal, columns=RECORDING.channels)
NOISE = np.random.default_rng(1).normal(0, 0.05, len(SIGNALS))


def measure(recording, beats=BEATS, **options):
    """Give the features from the true marks."""
    return pd.Series(LeadFeatures(**options)._summarize(recording, beats))


def findings(recording, beats=BEATS):
    found = bm.ecg.summarize(recording, beats)["findings"]
    # The true marks come without labels or rhythms, which any summary remarks on.
    others = ("Wide QRS:", "This model doesn't look for")
    return " ".join(text for text in found if not text.startswith(others))


def turned(axis_deg):
    """Give the waves of a QRS complex with this axis."""
    return {
        name: (*USUAL[name][:2], heights(axis_deg + turn_deg, size_mv, USUAL[name][2][2:]))
        for name, turn_deg, size_mv in (("q", 180, 0.1), ("r", 0, 1.2), ("s", 180, 0.2))
    }


def scaled(gains):
    return twelve(SIGNALS[EIGHT].to_numpy() * gains, 250)


def test_each_measure_has_its_true_value():
    row = measure(*heart(500, noise_mv=0.002))
    expected = {"V5_p_mv": 0.07, "V5_q_mv": -0.08, "V5_r_mv": 1.5, "V5_s_mv": -0.2, "V5_t_mv": 0.35}
    expected |= {"V1_q_mv": 0, "V1_q_ms": 0, "V1_r_mv": 0.2, "V1_s_mv": -0.9, "aVR_t_mv": -0.3}
    expected |= {"sokolow_lyon_mv": 2.4, "cornell_mv": 0.97, "V2_st_60_mv": 0}
    assert_allclose(row[list(expected)], list(expected.values()), atol=0.015)
    assert row["V5_qrs_area_mvms"] == pytest.approx(26.3, abs=0.3)
    assert_allclose(row.filter(like="_deg"), [55, 45, 30, 15], atol=1.5)
    assert (row["averaged_beats"], row["swapped_electrodes"]) == (11, 0)


def test_a_qs_complex_is_a_q_wave_also_before_a_raised_st_segment():
    in_v1 = np.array(EIGHT) == "V1"
    q = (0, 0.06, np.where(in_v1, -1, USUAL["q"][2]))
    r, s = ((on, off, mv * ~in_v1) for on, off, mv in (USUAL["r"], USUAL["s"]))
    row = measure(*heart(500, st_mv=0.2 * in_v1, noise_mv=0, q=q, r=r, s=s))
    assert_allclose(row[["V1_q_mv", "V1_r_mv", "V1_s_mv"]], [-1, 0, 0], atol=0.01)
    assert_allclose(row.filter(like="V1_st"), 0.2, atol=0.01)
    assert row["V1_q_ms"] == pytest.approx(60, abs=4)


@pytest.mark.parametrize("axis_deg", [-170, -105, -45, 20, 70, 105, 165])
def test_any_axis_is_found_from_any_two_limb_leads(axis_deg):
    recording, beats = heart(**turned(axis_deg))
    for leads in (None, ["III", "aVR", "aVF", "V6"]):
        with warnings.catch_warnings(action="ignore", category=bm.QualityWarning):
            row = measure(changed(recording, leads), beats)
        assert row["qrs_axis_deg"] == pytest.approx(axis_deg, abs=2)
        assert row["qrs_t_angle_deg"] == pytest.approx(abs((axis_deg + 150) % 360 - 180), abs=3)


def test_eight_leads_in_any_order_spelling_and_unit_give_the_row_of_twelve():
    names = ["v6", "ECG V5", "V4", "V3", "V2", "V1", "Lead II", "i"]
    eight = bm.Recording(1000 * SIGNALS[EIGHT[::-1]].to_numpy(), 250, "uV", names)
    shouted = bm.Recording(RECORDING.signal, 250, "mV", [k.upper() for k in RECORDING.channels])
    swedish = [k.replace("aVR", "-aVR").replace("V1", "C1") for k in RECORDING.channels]
    inverted = bm.Recording(changed(RECORDING, aVR=-SIGNALS["aVR"]).signal, 250, "mV", swedish)
    for other in (eight, shouted, inverted):
        pd.testing.assert_series_equal(measure(other), measure(RECORDING), atol=1e-3)


@pytest.mark.parametrize("fs", [100, 500])
def test_the_shipped_model_gives_the_row_of_the_true_marks(fs):
    recording, beats = heart(fs)
    model = clone(LeadFeatures()).fit([recording])
    row, true = model.transform([recording]).iloc[0], measure(recording, beats)
    assert list(row.index) == list(model.get_feature_names_out())
    assert_allclose(row.filter(regex="_[prt]_mv"), true.filter(regex="_[prt]_mv"), atol=0.04)
    assert_allclose(row.filter(like="_deg"), true.filter(like="_deg"), atol=3)


@pytest.mark.parametrize(
    ("recording", "lost"),
    [
        (changed(RECORDING, [k for k in SIGNALS if k != "V3"]), "V3_|cornell"),
        (changed(RECORDING, V6=0.0), "V6_|sokolow"),
        (changed(RECORDING, I=0.0), "I_"),
        (changed(RECORDING, EIGHT, I=0.0), "I_|III|aV|cornell|.*_deg|swapped"),
        (changed(RECORDING, EIGHT, I=NOISE), "I_|III|aV|cornell|.*_deg|swapped"),
    ],
)
def test_a_lost_lead_withholds_only_what_needs_it(recording, lost):
    with pytest.warns(bm.QualityWarning, match="Not measured"):
        row = measure(recording)
    assert list(row.index[row.isna()]) == list(row.index[row.index.str.match(lost)])


def test_a_limb_lead_across_the_axis_is_faint_and_not_lost():
    assert measure(*heart(**turned(60)))["aVL_r_mv"] < 0.03


def test_an_unknown_unit_leaves_the_axes():
    counts = bm.Recording(200 * RECORDING.signal + 1024, 250, None, RECORDING.channels)
    with pytest.warns(bm.QualityWarning, match="unit is unknown"):
        row = measure(counts, waveforms=True)
    assert row.filter(regex="_m[sv]").isna().all()
    assert_allclose(row.filter(like="_deg"), [55, 45, 30, 15], atol=2)
    assert "low voltage" in bm.ecg.summarize(counts, BEATS)["not_looked_for"]


def test_without_p_waves_there_is_no_p_amplitude_or_axis():
    row = measure(RECORDING, BEATS.assign(p_on_s=np.nan, p_off_s=np.nan))
    assert list(row.index[row.isna()]) == ["p_axis_deg", *(f"{k}_p_mv" for k in SIGNALS)]


def test_the_waveforms_start_from_the_qrs_onset():
    row = measure(RECORDING, waveforms=True)
    levels = row[[f"V5_at_{ms}ms_mv" for ms in (-110, -10, 40, 290)]]
    assert_allclose(levels, [0.07, 0, 1.46, 0.35], atol=0.03)


@pytest.mark.parametrize("n_samples", [1, 2500])
def test_a_dead_recording_gives_nothing(n_samples):
    with pytest.warns(bm.QualityWarning, match="no median beat"):
        row = LeadFeatures().transform([twelve(np.zeros((n_samples, 8)), 250)])
    assert row.isna().all(axis=None)


def test_what_cannot_be_measured_is_refused_with_the_fix():
    with pytest.raises(bm.InputError, match='channel="all"'):
        LeadFeatures().fit([RECORDING.leads[1]])
    with pytest.raises(bm.InputError, match="marks waves"):
        LeadFeatures("beats").transform([RECORDING])


@pytest.mark.parametrize(
    ("leads", "named"),
    [
        ({"I": -SIGNALS["I"], "II": SIGNALS["III"]}, "the two arms"),
        ({"I": -SIGNALS["III"], "II": -SIGNALS["II"]}, "the right arm and the left leg"),
        ({"I": -SIGNALS["III"], "II": 0.01 * SIGNALS["II"]}, "the right arm and the right leg"),
        ({"I": SIGNALS["II"]}, "the left arm and the right leg"),
        ({"V1": SIGNALS["V4"], "V4": SIGNALS["V1"]}, "V1 and V4"),
        ({"V1": SIGNALS["V6"], "V6": SIGNALS["V1"]}, "V1 and V6"),
    ],
)
def test_exchanged_electrodes_are_named_and_give_no_axis_finding(leads, named):
    recording = changed(RECORDING, EIGHT, **leads)
    with pytest.warns(bm.QualityWarning) as caught:
        assert measure(recording)["swapped_electrodes"] == 1
    assert named in str(caught[-1].message)
    with pytest.warns(bm.QualityWarning, match=named):
        text = findings(recording)
    assert (named in text, "axis deviation" in text) == (True, False)


def test_a_usual_ecg_has_no_finding_and_says_what_was_looked_for():
    summary = bm.ecg.summarize(RECORDING, BEATS)
    assert findings(RECORDING) == ""
    assert {"exchanged electrodes", "ST elevation"} <= set(summary["looked_for"])
    assert "qrs_axis_deg" not in bm.ecg.summarize(RECORDING.leads[1], BEATS)


def test_what_needs_the_chest_leads_is_not_looked_for_without_them():
    summary = bm.ecg.summarize(changed(RECORDING, RECORDING.channels[:6]), BEATS)
    assert {"a bundle branch block pattern", "ST elevation"} <= set(summary["not_looked_for"])
    assert "axis deviation" in summary["looked_for"]


RIGHT = {"s": (0.062, 0.14, heights(190, 0.3, [0.9, 0.6, 0.1, -0.2, -0.3, -0.3]))}
LEFT = {
    "q": (0, 0.02, np.zeros(8)),
    "r": (0, 0.15, heights(0, 0.9, [-1.6, -1.8, -1.2, -0.2, 0.8, 1.0])),
    "s": (0.13, 0.15, np.zeros(8)),
    "st_mv": np.array([-0.1, -0.05, 0.25, 0.3, 0.2, 0, -0.1, -0.1]),
}


@pytest.mark.parametrize(
    ("waves", "expected"),
    [
        (turned(-45), "Left axis deviation: the QRS axis is -45°. The limit is -30°."),
        (turned(105), "Right axis deviation: the QRS axis is 105°. The limit is 90°."),
        (RIGHT, "right bundle branch block pattern: 140 ms"),
        (LEFT, "left bundle branch block pattern: 150 ms"),
        ({"st_mv": [0, 0, 0, 0.25, 0.25, 0.3, 0, 0]}, "elevation in V2, V3 and V4: up to 0.30 mV"),
        ({"st_mv": [0, 0, 0, 0, 0, 0, -0.1, -0.1]}, "depression in V5 and V6: up to 0.10 mV"),
    ],
)
def test_a_finding_comes_alone_with_its_number_and_limit(waves, expected):
    text = findings(*heart(**waves))
    assert (expected in text, text.count("The limit is")) == (True, 1)


def test_st_counts_only_in_neighbouring_leads_and_by_their_own_limits():
    assert findings(*heart(st_mv=[0, 0, 0, 0.15, 0.15, 0, 0.15, -0.15])) == ""


def test_st_elevation_in_the_direction_of_a_wide_qrs_is_still_named():
    assert "ST elevation in V5 and V6" in findings(*heart(**LEFT | {"st_mv": [0] * 6 + [0.2] * 2}))


def test_voltage_is_low_or_high():
    assert "Low voltage in the limb leads" in findings(scaled([0.3] * 2 + [1] * 6))
    assert "Low voltage in the chest leads" in findings(scaled([1] * 2 + [0.5] * 6))
    assert "Sokolow-Lyon is 3.8" in findings(scaled(1.6))


def test_an_infants_qrs_is_hardly_stretched():
    recording, _ = heart(300, 15, rr_s=0.7)
    faster = bm.Recording(recording.signal, 450, "mV", recording.channels)
    beats = bm.pretrained("ecg").predict([faster])[0]
    assert bm.ecg.summarize(faster, beats)["qrs_ms"] == pytest.approx(60, abs=8)


def test_real_ecgs_agree_with_the_machine(data):
    """These are training people, on whom the rules were chosen."""
    table = people.records(data, "chapman")[:60]
    X = [bm.read(header, "all") for header in table["header"]]
    with warnings.catch_warnings(action="ignore", category=bm.QualityWarning):
        ours = pd.DataFrame(map(bm.ecg.summarize, X, bm.pretrained("ecg").predict(X)))
    names = ["qrs_ms", "qt_ms", "qrs_axis_deg", "t_axis_deg"]
    errors = ours[names] - table[names]
    assert (errors[["qrs_ms", "qt_ms"]].mean().abs() < 5).all()
    assert errors["qrs_ms"].std() < 9
    assert ((errors.filter(like="_deg").abs() <= 15).mean() > [0.9, 0.8]).all()
    assert ours["swapped_electrodes"].sum() <= 1
