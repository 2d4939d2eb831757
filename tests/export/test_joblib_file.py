import pickle

import joblib
import pytest
from sklearn.pipeline import make_pipeline

import biomodels as bm
from tests.core.test_chunking import ECG, NextBeat
from tests.helpers import assert_same_table

MODEL = make_pipeline(NextBeat()).fit([ECG])


@pytest.mark.parametrize("write", [bm.save, joblib.dump, lambda *a: joblib.dump(*a, compress=3)])
def test_a_stored_model_gives_the_same_table_and_every_cut_is_refused(tmp_path, write):
    path = tmp_path / "model.joblib"
    write(MODEL, path)
    for read in (bm.load, joblib.load):
        assert_same_table(read(path).predict([ECG])[0], MODEL.predict([ECG])[0], atol=0)
    whole = path.read_bytes()
    # A compressed file ends in a checksum, without which the model is still whole.
    for size in range(len(whole) - (0 if whole[0] == pickle.PROTO[0] else 6)):
        path.write_bytes(whole[:size])
        with pytest.raises(bm.InputError, match="cut off"):
            bm.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = bm.save(MODEL, tmp_path / "new" / "model.joblib")
    before = path.read_bytes()
    with pytest.raises(pickle.PicklingError):
        bm.save(NextBeat(detector=lambda: None), path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


def test_a_newer_format_is_refused_inside_a_pipeline(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("biomodels.core.estimator.FORMAT_VERSION", 99)
        path = bm.save(MODEL, tmp_path / "model.joblib")
    with pytest.raises(bm.InputError, match="format 99"):
        bm.load(path)


def test_mistakes_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    joblib.dump([1], "list.joblib")
    (tmp_path / "later.joblib").write_bytes(pickle.dumps(MODEL).replace(b"NextBeat", b"LastBeat"))
    causes = {
        "absent.joblib": "No such file",
        "list.joblib": "holds a list",
        "later.joblib": "needs code that isn't here",
        "model.onnx": "is an ONNX file",
        ".": "not a model from log_model",
    }
    for source, cause in causes.items():
        with pytest.raises(bm.InputError, match=cause):
            bm.load(source)
    with pytest.raises(bm.InputError, match="Expected an estimator"):
        bm.save("model.joblib", MODEL)
