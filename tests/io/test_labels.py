import itertools

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm

EVENTS = "start_s,end_s\n1.5,2.25\n61.0,61.0\n"
MANIFEST = "file,subject,age\nward 1/Müller.wav,007,61.5\nb.wav,012,\n"


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / "night.txt"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def untidy(text):
    return [
        *(text.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        text.replace("\n", "\r"),
        text.replace(",", "\t").replace("\n", "\r\n\r\n"),
        "sep=;\n" + text.replace(",", ";").replace("1.", "1,").replace("2.", "2,"),
        "Night study, ward 1\n# start and file were checked\n,,\n" + text + ",,\n# end\n",
        text.partition("\n")[0].upper().replace(",", " , ") + "\n" + text.partition("\n")[2],
    ]


@pytest.mark.parametrize(
    "content",
    [
        *untidy(EVENTS),
        "61.000000\t61.000000\t\n1.500000\t2.250000\tcough\n\\\t100.0\t4000.0\n",
        "1,500000\t2,250000\tCough 1\r\n61,000000\t61,000000\t2\r\n",
        "1.5\t2.25\tdry cough\n5\t6\tlaugh\n7\t8\tnot a cough\n9\t9\thiccough\n61\t61\tcoughs",
        "1.5,2.25\n61,61\n",
        "Onset (ms),Duration (ms)\n1500,750\n61000,0\n",
        "start,end\nms,ms\n1500,2250\n61000,61000\n",
        "start,end,label\n0:01.5,0:02.25,cough\n0:30,0:31,speech\n1:01,1:01,cough\n",
    ],
    ids=itertools.count(),
)
def test_labels_in_any_form(write, content):
    table = bm.io.read_labels(write(content))
    assert table.to_dict("list") == {"start_s": [1.5, 61], "end_s": [2.25, 61]}


@pytest.mark.parametrize("content", ["", "\r\n", "start_s,end_s\n"])
def test_an_empty_file_means_no_coughs(write, content):
    table = bm.io.read_labels(write(content))
    assert table.empty
    assert table.dtypes.to_dict() == {"start_s": float, "end_s": float}


def test_events_of_several_files(write):
    table = bm.io.read_labels(write("File,start_s,end_s\nb.wav,1,2\nquiet.wav,,\nx\\a.wav,3,4\n"))
    assert table.to_numpy().tolist() == [["b.wav", 1, 2], ["x/a.wav", 3, 4]]


def test_labels_in_other_words_are_not_lost_in_silence(write):
    path = write("1\t2\tHusten\n3\t4\tLachen\n")
    with pytest.warns(UserWarning, match="'Husten', set label"):
        assert bm.io.read_labels(path).empty
    assert bm.io.read_labels(path, label="husten")["start_s"].tolist() == [1]
    assert len(bm.io.read_labels(path, label=None)) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2\t1\tcough\n", "line 1: a label needs"),
        ("n/a\t1.5\tcough\n3\t4\tcough\n", "line 1: .* isn't a label"),
        ("start,end\n1,2\nsoon,4\n", "line 3: 'soon' isn't a number"),
        ("start,end\n1,5,2,5\n", "line 2: 4 cells"),
        ("start (samples),end (samples)\n100,200\n", "in seconds"),
        ("Nothing but words\n", "isn't a label"),
    ],
)
def test_wrong_labels_are_refused(write, content, message):
    with pytest.raises(bm.InputError, match=message):
        bm.io.read_labels(write(content))


@given(st.lists(st.tuples(st.integers(0, 10**9), st.integers(0, 5000))))
def test_written_labels_are_read_back(write, spans):
    rows = sorted((start / 1000, (start + length) / 1000) for start, length in spans)
    table, path = pd.DataFrame(rows, columns=["start_s", "end_s"], dtype=float), write("")
    bm.io.write_labels(table.assign(probability=0.9), path)
    pd.testing.assert_frame_equal(bm.io.read_labels(path), table)


@pytest.mark.parametrize("content", untidy(MANIFEST), ids=itertools.count())
def test_a_manifest_in_any_form(write, content):
    table = bm.io.read_manifest(write(content)).fillna({"age": 0})
    assert table.to_dict("list") == {
        "file": ["ward 1/Müller.wav", "b.wav"],
        "subject": ["007", "012"],
        "age": [61.5, 0],
    }


def test_a_manifest_needs_its_files(write):
    with pytest.raises(bm.InputError, match="no column named file"):
        bm.io.read_manifest(write("subject,age\n1,2\n"))


def test_real_labels(data):
    events = bm.io.read_labels(data / "cough/events.csv")
    assert (len(events), events["file"].nunique(), events["end_s"][0]) == (683, 150, 1.150846)
    assert bm.io.read_manifest(data / "cough/manifest.csv")["n_coughs"].sum() == 683
