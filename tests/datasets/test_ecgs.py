import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import biomodels as bm
from biomodels.core.tables import is_scored
from biomodels.datasets import load_ecg
from biomodels.io.discovery import find_recordings
from tests.io import exports
from tests.io.files import DIGITAL, write_edf, write_wfdb
from tests.io.test_annotations import waves, write_marks

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def study(tmp_path):
    """Four recordings, each in another format and labelled in another way."""
    (tmp_path / "ward").mkdir()
    write_wfdb(tmp_path)
    write_marks(tmp_path, "Nr?", [360, 720, 1080], fs=None)
    write_edf(tmp_path / "ward/night.edf")
    (tmp_path / "ward/night.csv").write_text("sample\n500\n1500\n")
    exports.write_ishne(tmp_path / "ward/day.ecg", np.tile(exports.COUNTS, (5, 1)))
    bm.io.write_annotations(pd.DataFrame({"time_s": [1.0]}), tmp_path / "ward/day.ecg.qrs", 500)
    pd.DataFrame({"time": np.arange(2001) / 500, "ecg": DIGITAL[:, 0]}).to_csv(
        tmp_path / "watch.csv"
    )
    (tmp_path / "watch_beats.csv").write_text("time_s\n0.5\n1.5\n")
    return tmp_path


def test_any_recording_with_its_labels(study):
    X, y, groups = load_ecg(study)
    names = ["rest.hea", "ward/day.ecg", "ward/night.edf", "watch.csv"]
    assert [recording.name for recording in X] == groups.tolist() == names
    assert [table["time_s"].tolist() for table in y] == [[1, 2, 3], [1], [1, 3], [0.5, 1.5]]
    assert y[0]["label"].tolist() == ["normal", "ventricular", "other"]
    assert [recording.name for recording in load_ecg(study, "ward/*")[0]] == names[1:3]
    assert study / "watch_beats.csv" not in find_recordings(study, "ecg")


@pytest.mark.parametrize("channel", [None, "all"])
def test_training_sees_the_lead_that_read_gives(study, channel):
    for recording in load_ecg(study, channel=channel)[0]:
        in_use = bm.read(study / recording.name, channel)
        assert recording.channels == in_use.channels
        assert_array_equal(recording.signal, in_use.signal)


def test_samples_stay_in_their_files(study):
    (lazy,), (loaded,) = (load_ecg(study, "rest*", lazy=lazy)[0] for lazy in (True, False))
    write_wfdb(study, digital=-DIGITAL)
    assert_array_equal(lazy.signal, -loaded.signal)


def test_a_manifest_gives_patients_and_options(study):
    np.save(study / "bare.npy", DIGITAL[:, 0])
    (study / "bare.rpeaks.txt").write_text("sample\n100\n")
    rows = "Record;Patient ID;channel;fs\nrest;007;0;\nnight;007;;\nward\\day.ecg;;;\nbare;8;;200\n"
    (study / "manifest.csv").write_text(rows)
    with pytest.warns(UserWarning, match=r"doesn't list, such as watch\.csv"):
        X, y, groups = load_ecg(study)
    assert groups.tolist() == ["007", "007", "ward/day.ecg", "8"]
    assert (X[0].channels, X[3].fs, y[3]["time_s"][0]) == (("V5",), 200, 0.5)
    (study / "manifest.csv").write_text("file,subject\nresting,1\n")
    with pytest.raises(bm.InputError, match="names 'resting', which fits 0"):
        load_ecg(study)


def test_choosing_among_label_files(tmp_path):
    write_wfdb(tmp_path, names=["I", "II"])
    write_marks(tmp_path, "+", [0], aux_note=["(AFIB"])
    for annotator, time_s in {"qrs": 1.0, "anna": 2.0}.items():
        bm.io.write_annotations(
            pd.DataFrame({"time_s": [time_s]}), tmp_path / f"rest.{annotator}", 360
        )
    bm.io.write_csv(waves([3.0]), tmp_path / "rest.waves.csv")

    def times(**options):
        return load_ecg(tmp_path, **options)[1][0]["time_s"].tolist()

    assert load_ecg(tmp_path)[1][0][["time_s", "af"]].to_numpy().tolist() == [[1, 1]]
    assert (times(annotator="anna"), times(columns=["qrs_on_s"])) == ([2], [3])
    bm.io.write_annotations(waves([4.0]), tmp_path / "rest.ii", 360)
    assert (times(), times(channel="I")) == ([4], [1])
    with pytest.warns(UserWarning, match="waves of one lead"):
        assert times(channel="all") == [4]


def test_a_models_own_results_as_labels_are_a_doubt(study):
    (study / "watch_beats.csv").rename(study / "watch.beats.csv")
    (study / "watch.result.json").write_text("{}")
    with pytest.warns(UserWarning, match="results of 'biomodels ecg'"):
        assert len(load_ecg(study)[0]) == 4


def test_a_recording_without_labels_is_left_out(study):
    (study / "rest.atr").unlink()
    with pytest.warns(UserWarning, match=r"Left out 1 of the recordings, such as rest\.hea"):
        assert len(load_ecg(study)[0]) == 3


def test_labels_of_a_part_score_only_that_part(tmp_path):
    write_wfdb(tmp_path, digital=np.tile(DIGITAL, (5, 1)))
    write_marks(tmp_path, "NNN")
    with pytest.warns(UserWarning, match="cover only a part"):
        (table,) = load_ecg(tmp_path)[1]
    assert is_scored(table, np.array([0.2, 3, 4])).tolist() == [True, True, False]


def test_bad_folders_name_the_file_and_the_layout(tmp_path):
    with pytest.raises(bm.InputError, match="is not a folder"):
        load_ecg(tmp_path / "absent")
    with pytest.raises(bm.InputError, match=r"no ECG recordings in .*rest\.atr"):
        load_ecg(tmp_path)
    write_edf(tmp_path / "night.edf")
    with pytest.raises(bm.InputError, match=r"no labels for night\.edf.*rest\.beats\.csv.*time_s"):
        load_ecg(tmp_path)
    (tmp_path / "night.beats.csv").write_text("time_s\n")
    with pytest.raises(bm.InputError, match=r"no labels for night\.edf"):
        load_ecg(tmp_path)
    (tmp_path / "night.beats.csv").write_text("time_s\n500\n1500\n")
    with pytest.raises(
        bm.InputError, match=r"night\.beats\.csv has a label at 1500 s.* 4 s.*sample"
    ):
        load_ecg(tmp_path)
    (tmp_path / "night.beats.csv").write_text("time_s\n1\n")
    with pytest.raises(bm.InputError, match=r"no labels with label for night\.edf"):
        load_ecg(tmp_path, columns=["label"])


def test_real_records_score_as_with_their_own_loaders(data):
    X, y, _ = load_ecg(data / "ecg/mitdb", "114*", lazy=False)
    assert X[0].channels == ("MLII",)
    model = bm.pretrained("ecg")
    assert y[0]["label"].equals(bm.datasets.load_mitdb(data / "ecg/mitdb", [114])[1][0]["label"])
    own, general = bm.datasets.load_ludb(data / "ecg/ludb", [1]), load_ecg(data / "ecg/ludb", "1.*")
    assert model.score(*general[:2]) == model.score(*own[:2])
