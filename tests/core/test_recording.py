import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels.core.files import atomic
from biomodels.core.recording import as_recordings
from biomodels.core.tables import check_references

SIGNAL = np.arange(1000.0)


@pytest.mark.parametrize(
    "X",
    [
        [SIGNAL],
        [SIGNAL.tolist()],
        [SIGNAL[:, None]],
        [pd.Series(SIGNAL)],
        [SIGNAL.astype(np.uint16)],
        SIGNAL[None],
        SIGNAL[:, None],
        pd.DataFrame({"ecg": SIGNAL}),
        pd.Series([bm.Recording(SIGNAL, 250)]),
        pd.DataFrame({"recording": [bm.Recording(SIGNAL, 250)]}),
    ],
)
def test_every_form_of_one_signal_is_one_recording(X):
    (recording,) = as_recordings(X, 250)
    assert recording.signal.tolist() == SIGNAL.tolist()


@pytest.mark.parametrize(
    ("X", "fs", "cause"),
    [
        ([SIGNAL], None, "sampling rate is missing"),
        ([SIGNAL], 0, "positive number"),
        ([SIGNAL], np.nan, "positive number"),
        ([SIGNAL], "360", "positive number"),
        ([[]], 250, "signal is empty"),
        ([], 250, "X is empty"),
        ([["1", "2"]], 250, "must be numeric"),
        ([pd.Series(["1", "2"])], 250, "must be numeric"),
        ([[1, [2, 3]]], 250, "must be numeric"),
        ([SIGNAL * 1j], 250, "real numbers"),
        (["100.hea"], None, r"read\(path\)"),
        (SIGNAL, 250, "put it in a list"),
        (bm.Recording(SIGNAL, 250), None, "Put it in a list"),
        ([SIGNAL.reshape(-1, 2)], 250, "Choose a channel"),
        (SIGNAL.reshape(-1, 2), 250, "If its columns are channels"),
    ],
)
def test_bad_input_names_its_cause(X, fs, cause):
    with pytest.raises(bm.InputError, match=cause):
        as_recordings(X, fs)


def test_masked_samples_and_none_are_gaps():
    for signal in (np.ma.masked_equal([1, 9, 2], 9), [1, None, 2]):
        np.testing.assert_array_equal(bm.Recording(signal, 100).signal, [1, np.nan, 2])


def test_references_in_samples_are_refused():
    with pytest.raises(bm.InputError, match="not sample numbers"):
        check_references([pd.DataFrame({"time_s": [250]})], [bm.Recording(SIGNAL, 250)], ["time_s"])


def test_a_failed_write_keeps_the_old_file(tmp_path):
    def write_half():
        with atomic(tmp_path / "table.csv") as partial:
            partial.write_text("ha")
            raise KeyboardInterrupt

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
