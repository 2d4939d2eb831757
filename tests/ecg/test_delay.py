"""Streams and exports with `max_delay_s`."""

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels.datasets import simulate_ecg
from tests.helpers import assert_same_table, session

FS = 250
RECORDING, TRUTH = simulate_ecg(40, FS, ventricular=0.1, supraventricular=0.1, random_state=0)


@pytest.mark.parametrize(
    ("name", "delay_s", "gains"), [("beats", 2, [1]), ("labels", 10, [1]), ("beats", 3, [1, -2])]
)
def test_a_stream_keeps_its_delay_and_finds_the_beats(name, delay_s, gains):
    model = bm.pretrained(name).set_params(max_delay_s=delay_s)
    signal, stream, parts = (
        RECORDING.signal[:, None] * gains,
        model.stream(FS, leads=len(gains)),
        [],
    )
    for stop in range(FS // 2, len(signal) + 1, FS // 2):
        parts.append(stream.push(signal[stop - FS // 2 : stop]))
        assert sum(map(len, parts)) >= (TRUTH["time_s"] < stop / FS - delay_s).sum()
    found = pd.concat([*parts, stream.flush()])
    assert stream.delay_s <= delay_s
    np.testing.assert_allclose(found["time_s"], TRUTH["time_s"], atol=0.02)
    assert "label" not in found or found["label"].tolist() == TRUTH["label"].tolist()


def test_a_whole_recording_gives_the_same_and_an_export_states_the_shorter_context(tmp_path):
    usual, quick = bm.pretrained("labels"), bm.pretrained("labels").set_params(max_delay_s=10)
    assert_same_table(quick.predict([RECORDING])[0], usual.predict([RECORDING])[0])
    stated = session(bm.to_onnx(quick, tmp_path / "quick.onnx", fs=FS)).get_modelmeta()
    assert 9 < float(stated.custom_metadata_map["context_after_s"]) <= 10


@pytest.mark.parametrize(("delay_s", "message"), [(3, "detector's max_delay_s"), (0, "from 1 to")])
def test_a_delay_that_cannot_be_kept_is_refused(delay_s, message):
    with pytest.raises(bm.InputError, match=message):
        bm.pretrained("labels").set_params(max_delay_s=delay_s).stream(FS)
