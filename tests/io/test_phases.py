"""Named phases, and the beats and markers that a recording holds itself."""

import json
import math
from datetime import datetime, time

import edfio
import numpy as np
import pytest
import wfdb

import biomodels as bm
from tests.io import exports
from tests.io.files import LEADS

pytestmark = pytest.mark.filterwarnings("error::biomodels.QualityWarning")

PHASES = [["rest", 0, 300], ["tilt", 330, 540]]


def phases(path, **options):
    return bm.io.read_phases(path, **options).round(3).to_numpy().tolist()


def table(folder, text, name="phases.csv"):
    (folder / name).write_text(text)
    return folder / name


def annotated_edf(path, notes, seconds=600, **options):
    signals = [edfio.EdfSignal(np.arange(10.0 * seconds), 10, label="ECG")] if seconds else []
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    edfio.Edf(signals, annotations=annotations, **options).write(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "phase,start_s,end_s\ntilt,330,540\nrest,0,300\n",
        "Condition;Start (min);Duration (min)\nrest;0;5\ntilt;5,5;3,5\n",
        "name\tfrom\tto\nrest\t0:00:00\t0:05:00\ntilt\t0:05:30\t0:09:00\n",
        "0\t300\trest\n330\t540\ttilt\n",
        "time,event\n0,rest_start\n300,rest_end\n330,Start of tilt\n540,End of tilt\n",
        "time (ms),marker\n0,rest\n300000,end\n330000,tilt\n540000,stop\n",
    ],
)
def test_tables(tmp_path, text):
    assert phases(table(tmp_path, text)) == PHASES


def test_a_marker_lasts_until_the_next_in_its_own_file(tmp_path):
    path = table(tmp_path, "file,phase,start\na.edf,rest,0\nb.edf,rest,10\na.edf,tilt,300\n")
    last = [["a.edf", "tilt", 300, math.inf], ["b.edf", "rest", 10, math.inf]]
    assert phases(path) == [["a.edf", "rest", 0, 300], *last]


@pytest.mark.parametrize(
    "rows",
    [
        "rest,23:57:00,00:02:00\ntilt,00:02:30,00:06:00",
        "rest,2024-03-05 23:57,2024-03-06 00:02\ntilt,2024-03-06 00:02:30,2024-03-06 00:06",
    ],
)
@pytest.mark.parametrize("start", [datetime(2024, 3, 5, 23, 57), time(23, 57)])
def test_times_by_the_clock(tmp_path, rows, start):
    assert phases(table(tmp_path, f"phase,start,end\n{rows}\n"), start=start) == PHASES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phase,start,end\nrest,50,10\n", "line 2: a phase needs a start"),
        ("phase,start,end\nrest,,10\n", "line 2: a phase needs a start"),
        ("start,end\n0,10\n", "no column that names"),
        ("phase,start\nrest,2024-03-05 23:57:00\n", "Set start"),
        ("phase,start,end\n", "names no phases"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(bm.InputError, match=message):
        bm.io.read_phases(table(tmp_path, text))


def test_edf_annotations_hold_phases_and_beats(tmp_path):
    beats = [(1, None, "N"), (2, None, "PVC"), (3, None, "Atrial premature contraction")]
    others = [
        (0, 300, "rest"),
        (330, None, "tilt"),
        (540, None, "R, recovery"),
        (2.5, None, "(AFIB"),
    ]
    path = annotated_edf(tmp_path / "a.edf", beats + others, starttime=time(8, 0, 0, 250_000))
    assert phases(path) == [*PHASES, ["R, recovery", 540, 600]]
    found = bm.io.read_annotations(path)
    assert found["time_s"].tolist() == [1, 2, 3]
    assert found["label"].tolist() == ["normal", "ventricular", "supraventricular"]
    assert found["af"].iloc[-1] == 1


def test_edf_annotations_alone_and_stages_of_sleep(tmp_path):
    path = annotated_edf(tmp_path / "a.edf", [(5, None, "QRS"), (6, None, "R-peak")], seconds=0)
    assert bm.io.read_annotations(path).to_dict("list") == {"time_s": [5, 6]}
    path = annotated_edf(tmp_path / "a.edf", [(0, 30, "R"), (30, 30, "N")], seconds=0)
    assert phases(path) == [["R", 0, 30], ["N", 30, 60]]
    with pytest.raises(bm.InputError, match="no annotations that name beats"):
        bm.io.read_annotations(path)


def test_a_folder_of_edf_files_with_their_own_beats(tmp_path):
    annotated_edf(tmp_path / "a.edf", [(at_s, None, "N") for at_s in range(1, 9)], seconds=9)
    cues = annotated_edf(tmp_path / "b.edf", [(0, None, "L"), (300, None, "R")])
    with pytest.warns(bm.QualityWarning, match="Left out 1 .* b.edf"):
        (recording,), (beats,), _ = bm.datasets.load_ecg(tmp_path)
    assert (recording.name, len(beats)) == ("a.edf", 8)
    assert phases(cues) == [["L", 0, 300], ["R", 300, 600]]


@pytest.mark.parametrize("read", [bm.io.read_phases, bm.io.read_intervals])
def test_a_signal_alone_is_named_as_that(tmp_path, read):
    with pytest.raises(bm.InputError, match="holds a signal"):
        read(exports.write_dicom(tmp_path / "a.dcm"))


def own_codes(folder, time_s, symbols):
    samples, own = np.rint(np.multiply(time_s, 250)).astype(int), [(42, "Z", "our own")]
    options = {"fs": 250, "custom_labels": own, "write_dir": str(folder)}
    wfdb.wrann("a", "atr", samples, symbol=list(symbols.replace("s", "Z")), **options)
    return folder / "a.atr"


def small_s(folder, time_s, symbols):
    rows = (f"{at_s},{symbol}\n" for at_s, symbol in zip(time_s, symbols, strict=True))
    return table(folder, "time_s,label\n" + "".join(rows))


def unknown_notes(folder, time_s, symbols):
    notes = [(at_s, None, symbol) for at_s, symbol in zip(time_s, symbols, strict=True)]
    return annotated_edf(folder / "a.edf", notes, seconds=10)


@pytest.mark.parametrize("write", [own_codes, small_s, unknown_notes])
def test_unknown_marks_are_beats_where_one_is_missing_and_are_named(tmp_path, write):
    path = write(tmp_path, [1, 2, 2.7, 4, 5, 5.5, 6, 7], "NNsNNsNN")
    with pytest.warns(bm.QualityWarning, match="1 × '[sZ]' lie .* 1 × '[sZ]' are left out"):
        beats = bm.io.read_annotations(path)
    assert beats["time_s"].tolist() == [1, 2, 2.7, 4, 5, 6, 7]
    assert beats["label"][2] == "other"


def test_xdf_markers_follow_their_own_clock_and_the_samples(tmp_path):
    # The samples come 0.5% slower than their nominal rate, and the markers' clock is 500 s behind.
    markers = [(500 + 1.005 * at_s, text) for at_s, text in ((2, "rest"), (30, "tilt"))]
    offsets, counts = [(1, 500, 507), (3, 1000, 7)], np.resize(LEADS, (4000, 2))
    time_s = np.arange(4000) * 0.01005
    path = exports.write_xdf(tmp_path / "a.xdf", counts, time_s, 100, "", offsets, markers)
    assert phases(path) == [["rest", 2, 30], ["tilt", 30, 40]]


@pytest.fixture
def physio(tmp_path):
    """A BIDS recording, whose rate and columns are stated at the root of its data set."""
    (folder := tmp_path / "sub-01" / "func").mkdir(parents=True)
    about = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac"], "StartTime": 0}
    table(tmp_path, json.dumps(about), "task-tilt_physio.json")
    table(tmp_path, json.dumps(about | {"SamplingFrequency": 50}), "task-other_physio.json")
    own = {"StartTime": -30, "cardiac": {"Description": "ECG, lead II", "Units": "mV"}}
    table(folder, json.dumps(own), "sub-01_task-tilt_physio.json")
    np.savetxt(path := folder / "sub-01_task-tilt_physio.tsv.gz", LEADS[:, :2], delimiter="\t")
    return path


def test_bids_events_count_from_the_first_sample(physio):
    text = "onset\tduration\ttrial_type\tvalue\n-30\t300\trest\t1\n300\t210\ttilt\t2\n"
    events = table(physio.parent, text, "sub-01_task-tilt_events.tsv")
    assert phases(events) == phases(physio) == PHASES


def test_a_bids_recording(physio):
    recording = bm.read(physio)
    assert (recording.fs, recording.unit, recording.channels) == (250, "mV", ("cardiac",))
    np.testing.assert_array_equal(recording.signal, LEADS[:, 1])
    np.testing.assert_array_equal(bm.read(physio, "respiratory").signal, LEADS[:, 0])

    own = table(physio.parent, '{"Columns": ["cardiac"]}', "sub-01_task-tilt_physio.json")
    with pytest.raises(bm.InputError, match="has 2 columns"):
        bm.read(physio)
    own.unlink()
    with pytest.warns(bm.QualityWarning, match="may be a pulse wave"):
        bm.read(physio)
    (physio.parents[2] / "task-tilt_physio.json").unlink()
    with pytest.raises(bm.InputError, match=r"put sub-01_task-tilt_physio\.json beside it"):
        bm.read(physio)


def test_a_kardia_file(tmp_path):
    recording = bm.read(path := exports.write_atc(tmp_path / "a.atc"), "all")
    assert (recording.fs, recording.unit, recording.channels) == (500, "mV", ("I", "II"))
    np.testing.assert_allclose(recording.signal, exports.COUNTS[:, :2] * exports.MV_PER_COUNT)
    path.write_bytes(path.read_bytes().replace(exports.NAME.encode(), b"X" * len(exports.NAME)))
    with pytest.warns(bm.QualityWarning, match="checksum"):
        bm.read(path)


# The median rates of the beats that the device marked in these files.
@pytest.mark.parametrize(("name", "n_leads", "bpm"), [("1_lead", 1, 94.2), ("6_lead", 6, 75.9)])
def test_real_kardia_files(data, name, n_leads, bpm):
    path = data / f"exports/kardia_atc/{name}.atc"
    assert bm.read(path, "all").n_leads == n_leads
    beats = bm.pretrained("beats").predict([bm.read(path)])[0]
    assert 60 / np.median(np.diff(beats["time_s"])) == pytest.approx(bpm, abs=1)


def test_a_real_bids_recording(data):
    with pytest.warns(bm.QualityWarning, match="pulse wave"):
        recording = bm.read(data / "exports/bids_physio/sub-01_physio.tsv.gz")
    assert (recording.fs, recording.signal[0]) == (496, -0.39347291)
