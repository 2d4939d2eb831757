import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.ecg.training.augmentation import ventricular_fibrillation
from tests.helpers import session

pytestmark = pytest.mark.filterwarnings("ignore::biomodels.QualityWarning")

NOTHING_UNUSABLE = pd.DataFrame({"start_s": [], "end_s": []})
COLUMNS = ["rhythm", "start_s", "end_s", "beats", "heart_rate_bpm", "certain"]
LABELS = {"N": "normal", "V": "ventricular", "S": "supraventricular"}
SINUS = [("N", 0.8)] * 12


def table_of(beats):
    """Give a table from each beat's letter, in lower case if unusable, and the interval before."""
    letters, rr_s = zip(*beats, strict=True)
    table = pd.DataFrame({"time_s": np.cumsum(rr_s), "label": [LABELS[x.upper()] for x in letters]})
    table = table.assign(usable=[letter.isupper() for letter in letters], af=False)
    return bm.Recording(np.zeros(round(100 * sum(rr_s)) + 50), 100), table


def ruled(beats, **limits):
    return bm.ecg.episodes(*table_of(beats), NOTHING_UNUSABLE, **limits)


def said(beats, **limits):
    return list(ruled(beats, **limits)[["rhythm", "beats", "certain"]].itertuples(False, None))


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([], []),
        ([("V", 0.4)] * 3, [("vt", 3, True)]),
        ([("V", 0.4)] * 2, []),
        ([("V", 0.7)] * 5, []),
        ([("V", 0.4), ("v", 0.4), ("V", 0.4)], [("vt", 3, False)]),
        ([("N", 3.2)], [("pause", 0, True)]),
        ([("N", 2.9)], []),
        ([("n", 3.2)], [("pause", 0, False)]),
        ([("N", 1.55)] * 4, [("bradycardia", 5, True)]),
        ([("N", 1.55)] * 3, []),
        ([("N", 1.45)] * 9, []),
        ([("V", 0.5), ("N", 1.1)] * 3, [("bigeminy", 6, True)]),
        ([("V", 0.5), ("N", 1.1)] * 2, []),
        ([("V", 0.5), ("N", 1.1), ("N", 0.8)] * 4, [("trigeminy", 12, True)]),
        ([("S", 0.4)] * 3 + [("N", 0.4)] * 30, [("svt", 33, True)]),
    ],
)
def test_each_rhythm_keeps_to_its_definition(middle, expected):
    assert said(SINUS + middle + SINUS) == expected


def test_an_episode_has_its_times_and_rate():
    found = ruled(SINUS + [("V", 0.4)] * 4 + SINUS)
    assert list(found) == COLUMNS
    assert found.iloc[0, 1:5].tolist() == pytest.approx([10, 11.2, 4, 150])
    assert list(ruled(SINUS).dtypes) == list(found.dtypes)


def test_a_rate_that_rises_and_falls_gradually_is_no_svt():
    rising = [("N", rr_s) for rr_s in np.linspace(0.8, 0.3, 200)]
    assert said(SINUS + rising + rising[::-1] + SINUS) == []


def test_a_jump_from_sinus_tachycardia_is_svt():
    assert said([("N", 0.55)] * 20 + [("N", 0.33)] * 20) == [("svt", 20, True)]


def test_the_limits_are_parameters():
    assert said([*SINUS, ("N", 2.5), *SINUS], pause_s=2) == [("pause", 0, True)]
    assert said(SINUS + [("V", 0.4)] * 4 + SINUS, vt_beats=5) == []
    assert said(SINUS + [("V", 0.5)] * 4 + SINUS, vt_bpm=130) == []
    assert said([("N", 1.3)] * 6, bradycardia_bpm=50) == [("bradycardia", 6, True)]
    assert said(SINUS + [("S", 0.5)] * 8 + SINUS, svt_bpm=130) == []


@pytest.mark.parametrize("limits", [{"pause_s": 0}, {"vt_beats": 3.5}, {"vt_bpm": "fast"}])
def test_a_limit_that_makes_no_sense_is_refused(limits):
    with pytest.raises(bm.InputError, match=next(iter(limits))):
        ruled(SINUS, **limits)


@given(st.lists(st.tuples(st.sampled_from("NNVSnv"), st.floats(0.25, 4)), min_size=1, max_size=60))
def test_episodes_last_some_time_and_those_of_a_rhythm_lie_apart(beats):
    found = ruled(beats)
    assert found["start_s"].is_monotonic_increasing
    assert (found["end_s"] - found["start_s"] > 0.05).all()
    for _, own in found.groupby("rhythm"):
        assert (own["start_s"].to_numpy()[1:] >= own["end_s"].to_numpy()[:-1]).all()


def test_one_beat_of_fibrillation_is_no_episode():
    recording, beats = table_of(SINUS * 3)
    beats.loc[10, "af"] = True
    assert bm.ecg.af_episodes(recording, beats, NOTHING_UNUSABLE).empty


@pytest.mark.parametrize(
    ("marks_s", "start"),
    [
        ((-0.3, 0.05, 0.33), "Long PR: 260"),
        ((-0.2, 0.1, 0.33), "Wide QRS: 140"),
        ((-0.2, 0.05, 0.42), "Long QTc"),
    ],
)
def test_an_interval_outside_its_limit_is_a_finding(marks_s, start):
    recording, beats = table_of(SINUS)
    offsets_s = zip(("qrs_on_s", "p_on_s", "qrs_off_s", "t_off_s"), (-0.04, *marks_s), strict=True)
    beats = beats.assign(**{name: beats["time_s"] + offset_s for name, offset_s in offsets_s})
    finding, _ = bm.ecg.summarize(recording, beats, NOTHING_UNUSABLE)["findings"]
    assert finding.startswith(start)


def sinus(duration_s):
    return bm.datasets.simulate_ecg(duration_s, 250, heart_rate_bpm=60, random_state=0)[0].signal


def quiet(duration_s):
    return np.random.default_rng(0).normal(0, 0.01, round(250 * duration_s))


def fibrillating(duration_s):
    return ventricular_fibrillation(250 * duration_s, 250, np.random.default_rng(1))


@pytest.fixture(scope="module")
def model():
    return bm.pretrained("ecg")


def analysed(model, signal):
    recording = signal if isinstance(signal, bm.Recording) else bm.Recording(signal, 250)
    beats = model.predict([recording])[0]
    return bm.ecg.episodes(recording, beats), bm.ecg.summarize(recording, beats)


def test_a_calm_summary_says_what_was_looked_for(model):
    found, summary = analysed(model, sinus(30))
    assert found.empty
    assert summary["findings"] == summary["not_looked_for"] == []
    assert "ventricular fibrillation" in summary["looked_for"]
    assert (summary["vt_episodes"], summary["possible_pauses"], summary["vf_s"]) == (0, 0, 0)


@pytest.mark.parametrize("n_leads", [1, 3])
@pytest.mark.parametrize("after_s", [0, 20])
def test_a_standstill_is_a_pause_also_at_the_end(model, n_leads, after_s):
    signal = np.r_[sinus(20), quiet(5), sinus(20)[: 250 * after_s]]
    leads = np.squeeze(signal[:, None] * [1, -0.5, 2][:n_leads])
    found, summary = analysed(model, bm.Recording(leads, 250, "mV", ["I", "II", "V1"][:n_leads]))
    assert found[["rhythm", "certain"]].to_numpy().tolist() == [["pause", True]]
    assert (summary["pauses"], summary["possible_pauses"]) == (1, 0)
    assert 5 < summary["longest_pause_s"] < 7
    assert summary["findings"][0].startswith("1 pause over 3 s")


def test_a_flat_line_may_be_a_pause_and_lost_samples_are_none(model):
    _, flat = analysed(model, np.r_[sinus(20), np.zeros(1500), sinus(20)])
    assert (flat["pauses"], flat["possible_pauses"]) == (0, 1)
    assert "loose electrode" in flat["withheld"]["longest_pause_s"]
    found, lost = analysed(model, np.r_[sinus(20), np.full(3000, np.nan), sinus(20)])
    assert found.empty
    assert "has no usable beats" in lost["findings"][0]


@pytest.mark.parametrize("before_s", [0, 20])
def test_fibrillation_comes_first_though_it_has_no_beats(model, before_s):
    found, summary = analysed(model, np.r_[sinus(20)[: 250 * before_s], fibrillating(70)])
    assert set(found["rhythm"]) <= {"vf", "vt"}
    assert found["start_s"].min() == pytest.approx(before_s, abs=2)
    assert summary["vf_s"] > 55
    assert summary["findings"][0].startswith("Ventricular fibrillation")
    assert summary["vf_episodes"] >= 1
    assert not summary["max_heart_rate_bpm"] > 70


def test_noise_is_no_rhythm_and_no_zero(model):
    found, summary = analysed(model, 100 * quiet(30))
    assert found.empty
    assert np.isnan([summary["vf_episodes"], summary["pauses"]]).all()
    assert summary["findings"][0].startswith("No figures can be given")


def test_a_model_without_the_rhythm_classifier_says_so():
    recording = bm.Recording(sinus(20), 250)
    beats = bm.pretrained("labels").set_params(rhythm=None).predict([recording])[0]
    with pytest.warns(bm.QualityWarning, match="doesn't look for ventricular fibrillation"):
        bm.ecg.episodes(recording, beats)
    summary = bm.ecg.summarize(recording, beats)
    assert "doesn't look for" in summary["withheld"]["vf_episodes"]
    assert "atrial flutter" in summary["not_looked_for"]
    assert summary["findings"][0].startswith("This model doesn't look for")


@pytest.mark.parametrize("rhythm", ["flutter", "av_block", "paced"])
def test_pr_and_variability_leave_out_what_the_sinus_node_does_not_time(model, rhythm):
    recording = bm.Recording(sinus(30), 250)
    beats = model.predict([recording])[0].assign(**{f"{rhythm}_probability": 0.99})
    assert bm.ecg.episodes(recording, beats)[["rhythm", "certain"]].to_numpy().tolist() == [
        [rhythm, False]
    ]
    assert {"pr_ms", "sdnn_ms"} <= set(bm.ecg.summarize(recording, beats)["withheld"])


def test_a_fitted_classifier_of_your_own_reads_the_stretches_without_beats():
    model = bm.pretrained("labels")
    model.rhythm.network_.biases[-1][:2] -= 50
    recording = bm.Recording(fibrillating(20), 250)
    beats = model.predict([recording])[0][:0]
    assert "vf" in set(bm.ecg.episodes(recording, beats)["rhythm"])
    assert "vf" not in set(bm.ecg.episodes(recording, beats, model=model)["rhythm"])


@pytest.mark.parametrize(
    ("table", "message"),
    [({"af": [1]}, "marks no rhythm"), ({"vt": ["yes"]}, "true, false or NaN")],
)
def test_fit_refuses_references_without_rhythms(table, message):
    with pytest.raises(bm.InputError, match=message):
        bm.ecg.RhythmClassifier(bm.pretrained("beats"), fs=250).fit(
            [sinus(10)], [pd.DataFrame({"time_s": [0.0], **table})]
        )


# These records are of training people, so they show that a fault is mended, and score nothing.
@pytest.mark.parametrize("channel", [0, "all"])
@pytest.mark.parametrize(
    ("record", "rhythm"),
    [
        ("cinc2015/a653l", "pause"),
        ("cinc2015/a142s", "pause"),
        ("cinc2015/a670s", "pause"),
        ("cinc2015/v806s", "vt"),
        ("cinc2015/f544s", "vf"),
    ],
)
def test_a_true_alarm_is_named(data, model, record, rhythm, channel):
    found, _ = analysed(model, bm.read(data / "ecg" / f"{record}.hea", channel=channel))
    assert rhythm in set(found.query("end_s > 80 and start_s < 90")["rhythm"])


@pytest.mark.parametrize(
    ("record", "channel", "first", "withheld"),
    [
        ("cinc2015/f544s", "all", "ventricular fibrillation", []),
        ("mitdb/223", 0, "ventricular tachycardia", []),
        ("chapman/JS00005", 1, "flutter", ["pr_ms"]),
        pytest.param(
            *("chapman/JS00005", "all", "flutter", ["pr_ms"]),
            marks=pytest.mark.xfail(reason="2:1 flutter that few leads show: a known failure"),
        ),
        ("chapman/JS00029", "all", "flutter", ["pr_ms"]),
        ("mitdb/107", 0, "paced", ["pr_ms", "sdnn_ms"]),
    ],
)
def test_a_training_record_is_headlined_rightly(data, model, record, channel, first, withheld):
    _, summary = analysed(model, bm.read(data / "ecg" / f"{record}.hea", channel=channel))
    assert first in " ".join(summary["findings"][: None if first == "paced" else 1]).lower()
    assert set(withheld) <= set(summary["withheld"])


def test_the_figures_and_the_table_reach_the_onnx_file(tmp_path):
    features = bm.ecg.ECGFeatures("labels", figures=["episodes", "pauses"])
    graph = session(bm.to_onnx(features, tmp_path / "episodes.onnx", fs=250))
    signal = np.r_[sinus(20), quiet(5), sinus(40), fibrillating(70)].astype(np.float32)
    names = [output.name for output in graph.get_outputs()]
    outputs = dict(zip(names, graph.run(None, {"signal": signal}), strict=True))

    recording = bm.Recording(signal, 250)
    expected = bm.ecg.episodes(recording, bm.pretrained("labels").predict([recording])[0])
    assert {"pause", "vf"} <= set(expected["rhythm"])
    found = pd.DataFrame({name: outputs[f"episode_{name}"] for name in COLUMNS})
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=0.01)
    for name, (value,) in features.transform([recording]).items():
        assert outputs[name][0] == pytest.approx(value, abs=0.01, nan_ok=True)
