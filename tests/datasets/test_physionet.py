import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb

import biomodels as bm


def write_record(folder, name, channel, annotator, marks):
    folder.mkdir(parents=True, exist_ok=True)
    signal = np.sin(np.arange(2500) / 9)[:, None]
    wfdb.wrsamp(name, 250, ["mV"], [channel], signal, fmt=["16"], write_dir=str(folder))
    samples, symbols = np.array(list(marks)), list(marks.values())
    wfdb.wrann(name, annotator, samples, symbols, write_dir=str(folder))


WAVES = dict(
    zip(
        [200, 210, 220, 240, 250, 260, 300, 320, 340, 490, 500, 510, 570, 590],
        "(p)(N)(t)(N)t)",
        strict=True,
    )
)


def test_beats_get_labels_and_flutter_is_unscored(tmp_path):
    marks = {10: "+", 250: "N", 500: "V", 750: "A", 1000: "F", 1250: "[", 1300: "!", 1500: "]"}
    write_record(tmp_path, "202", "MLII", "atr", marks)
    (recording,), (beats,), groups = bm.datasets.load_mitdb(tmp_path)
    assert (recording.fs, recording.channels) == (250, ("MLII",))
    assert beats["time_s"].tolist() == [1, 2, 3, 4]
    assert beats["label"].tolist() == ["normal", "ventricular", "supraventricular", "other"]
    assert beats.attrs["unscored_s"] == ((5, 6),)
    assert groups.tolist() == ["mitdb/201"]


def test_a_missing_record_is_named(tmp_path):
    write_record(tmp_path, "100", "MLII", "atr", {250: "N"})
    with pytest.raises(bm.InputError, match=r"records 103, 105.*download=True"):
        bm.datasets.load_mitdb(tmp_path, "DS2")


@pytest.fixture
def physionet(tmp_path, monkeypatch):
    """A server on loopback with PhysioNet's layout of LUDB. Gives the paths that were asked for."""
    site, asked = tmp_path / "site", []
    files = site / "files/ludb/1.0.1"
    for name in "12":
        write_record(files / "data", name, "ii", "ii", WAVES)
    (files / "RECORDS").write_text("data/1\ndata/2\n")
    (site / "content/ludb/1.0.1").mkdir(parents=True)
    (site / "content/ludb/index.html").write_text("<p>Version: 1.0.1</p>")

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            asked.append(self.path)

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=site))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setattr(wfdb.io.download, "PN_CONTENT_URL", f"{address}/content/")
    monkeypatch.setattr(wfdb.io.download.config, "db_index_url", f"{address}/files/")
    yield asked
    server.shutdown()
    server.server_close()


def test_a_download_fetches_only_what_is_missing(tmp_path, physionet):
    _, (waves,), _ = bm.datasets.load_ludb(tmp_path / "ludb", [1], download=True)
    expected = [[1, 0.8, 0.96, 1.2, 1.36], [2, np.nan, 1.96, np.nan, 2.36]]
    np.testing.assert_allclose(
        waves[["time_s", "p_on_s", "qrs_on_s", "t_on_s", "t_off_s"]], expected
    )
    physionet.clear()
    X, _, _ = bm.datasets.load_ludb(tmp_path / "ludb", download=True)
    assert [recording.name for recording in X] == ["1", "2"]
    assert {path.split("/")[-1] for path in physionet if "/data/" in path} == {
        "2.hea",
        "2.dat",
        "2.ii",
    }


def test_real_databases_have_their_published_counts(data):
    _, (beats,), _ = bm.datasets.load_mitdb(data / "ecg/mitdb", [100])
    assert beats["symbol"].value_counts().to_dict() == {"N": 2239, "A": 33, "V": 1}
    _, y, groups = bm.datasets.load_qtdb(data / "ecg/qtdb", ["sel100", "sel803", "sel30"])
    assert groups.tolist() == ["mitdb/100", "svdb/803", "qtdb/sel30"]
    assert [len(table) for table in y] == [30, 30, 30]
    assert len(bm.datasets.load_qtdb(data / "ecg/qtdb", reader=2)[0]) == 11
    assert bm.datasets.load_svdb(data / "ecg/svdb", [801])[0][0].fs == 128
