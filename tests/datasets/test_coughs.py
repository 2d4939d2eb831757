import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.datasets import load_coughs, simulate_coughs


@given(st.floats(0.01, 6), st.floats(0, 60), st.integers(0, 1000))
def test_simulated_coughs_are_loud_in_order_and_the_same_at_any_rate(duration_s, rate, seed):
    (recording, coughs), (_, again) = (
        simulate_coughs(duration_s, fs, coughs_per_min=rate, random_state=seed)
        for fs in (8000, 11_025.5)
    )
    pd.testing.assert_frame_equal(coughs, again)
    assert (np.diff([0, *coughs.to_numpy().ravel(), duration_s]) >= 0).all()
    for first in np.round(coughs["start_s"] * 8000).astype(int):
        before, after = recording.signal[first - 200 : first], recording.signal[first : first + 400]
        assert after.std() > 10 * before.std()


def folder_with(path, *clips, **texts):
    for clip in clips:
        (path / clip).parent.mkdir(exist_ok=True)
        soundfile.write(path / clip, np.zeros(8000), 8000)
    for name, text in texts.items():
        (path / name.replace("_", ".")).write_text(text)
    return path


def onsets(folder, *pattern):
    X, y, _ = load_coughs(folder, *pattern)
    return {clip.name: table["start_s"].tolist() for clip, table in zip(X, y, strict=True)}


def test_audacity_labels_are_read_and_an_unlabelled_clip_is_left_out(tmp_path):
    labels = "0.5\t0.7\tcough\n0.1\t0.2\t\n0.8\t0.9\tlaugh\n"
    folder_with(tmp_path, "a.wav", "b.flac", "c.wav", a_txt=labels, b_txt="")
    with (
        pytest.warns(UserWarning, match="'laugh'"),
        pytest.warns(match="1 of the clips, such as c"),
    ):
        assert onsets(tmp_path) == {"a.wav": [0.1, 0.5], "b.flac": []}


def test_one_warning_names_the_labels_left_out_and_another_word_can_be_chosen(tmp_path):
    labels = "0.1\t0.2\tdoor\n0.3\t0.4\tcaugh\n0.5\t0.6\tcough\n"
    folder_with(tmp_path, "a.wav", "b.wav", a_txt=labels, b_txt="0.1\t0.2\tcaugh\n")
    with pytest.warns(UserWarning, match=r"'caugh' \(2, first in a.txt\), 'door' \(1") as caught:
        assert onsets(tmp_path) == {"a.wav": [0.5], "b.wav": []}
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="don't say 'caugh': 'cough'"):
        assert list(map(len, load_coughs(tmp_path, label="caugh")[1])) == [1, 1]
    assert list(map(len, load_coughs(tmp_path, label=None)[1])) == [3, 1]


def test_clips_without_times_load_on_request_and_count_in_no_score(tmp_path):
    manifest = "file,label,kind\na.wav,cough,\nb.wav,other,sneeze\n"
    folder_with(tmp_path, "a.wav", "b.wav", manifest_csv=manifest)
    _, y, _ = load_coughs(tmp_path, untimed=True)
    assert (y[0].attrs["untimed"], y[1].attrs) == (True, {"kind": "sneeze"})
    found = [pd.DataFrame({"start_s": [0.0, 0.5]})] * 2
    assert bm.metrics.event_scores(y, found, column="start_s")["fp"].tolist() == [0, 2, 2]


def test_an_events_table_covers_the_folder_and_a_label_file_corrects_it(tmp_path):
    events = "file,start_s,end_s\na,0.1,0.2\nb.wav,0.3,0.4\n"
    folder_with(tmp_path, "a.wav", "ward/b.wav", "c.wav", events_csv=events, a_txt="0.6\t0.7\n")
    assert onsets(tmp_path) == {"a.wav": [0.6], "c.wav": [], "ward/b.wav": [0.3]}
    assert onsets(tmp_path, "ward/*") == {"ward/b.wav": [0.3]}


@pytest.mark.parametrize("mark", ["label\nb.wav,s,Cough", "n_coughs\nb.wav,s,2"])
def test_a_clip_marked_as_cough_without_times_never_passes_as_having_none(tmp_path, mark):
    manifest = f"file,subject,{mark}\na.wav,007,0\n"
    folder_with(tmp_path, "a.wav", "b.wav", manifest_csv=manifest, events_csv="file,start_s,end_s")
    with pytest.warns(UserWarning, match="b.wav"):
        X, y, groups = load_coughs(tmp_path)
    assert ([clip.name for clip in X], len(y[0]), groups.tolist()) == (["a.wav"], 0, ["007"])


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ("file,start_s,end_s\nc.wav,0,1", "fits 0"),
        ("file,start_s,end_s\na.wav,0,1", "fits 2"),
        ("start_s,end_s\n0,1", "no column named file"),
    ],
)
def test_events_that_fit_no_single_clip_are_refused(tmp_path, events, cause):
    with pytest.raises(bm.InputError, match=cause):
        load_coughs(folder_with(tmp_path, "x/a.wav", "y/a.wav", events_csv=events))


def test_a_folder_without_labels_is_refused(tmp_path):
    with pytest.raises(bm.InputError, match="no labelled audio"):
        load_coughs(folder_with(tmp_path, "a.wav"))


def test_the_public_clips_load(data):
    with pytest.warns(UserWarning, match="Left out 6"):
        X, y, groups = load_coughs(data / "cough", lazy=True)
    assert (len(X), sum(map(len, y)), len(groups)) == (625, 683, 625)
