import re

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels.core.files import atomic
from biomodels.core.recording import Recording, Source, as_recordings, stack_leads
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


@pytest.mark.parametrize(("shape", "hint"), [((2, 900), "signal[0]"), ((900, 2), "signal[:, 0]")])
def test_the_hint_for_two_channels_names_their_axis(shape, hint):
    with pytest.raises(bm.InputError, match=re.escape(f"as in {hint}.")):
        Recording(np.zeros(shape), 100)


class Lazy(Source):
    def __init__(self, samples):
        self.samples, self.n_leads = samples, samples[0].size

    def __len__(self):
        return len(self.samples)

    def read(self, start, stop):
        return self.samples[start:stop]


@pytest.mark.parametrize("hold", [np.asarray, Lazy])
def test_named_leads_part_and_join_again(hold):
    samples = np.arange(30.0).reshape(10, 3)
    whole = Recording(hold(samples), 100, "mV", ["I", "II", "V1"], "rest")
    assert [lead.channels for lead in whole.leads] == [("I",), ("II",), ("V1",)]
    assert whole.leads[1].signal.tolist() == samples[:, 1].tolist()

    joined = stack_leads(whole.leads[::-1])
    assert (joined.n_leads, joined.channels, joined.unit) == (3, ("V1", "II", "I"), "mV")
    assert joined.signal.tolist() == samples[:, ::-1].tolist()
    assert joined.samples(20, 30).shape == (0, 3)


def test_leads_of_different_rates_are_not_joined():
    with pytest.raises(bm.InputError, match="I and II differ in rate"):
        stack_leads([Recording([0, 1], 100, channels="I"), Recording([0, 1], 200, channels="II")])
