"""From a labelled folder to a compared, registered and served model."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from starlette.testclient import TestClient

import biomodels as bm
from biomodels.core import fine_tuning
from biomodels.experiments import registry
from biomodels.experiments.adapting import adapt
from biomodels.experiments.tracking import mlflow
from biomodels.export import mlflow_store
from biomodels_serve import command as host
from tests.helpers import session

FS = 250


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def write_ecgs(folder="study", count=2, change=lambda beats: beats):
    Path(folder).mkdir()
    for k in range(count):
        recording, beats = bm.datasets.simulate_ecg(15, FS, ventricular=0.2, random_state=k)
        signal = {"time_s": pd.RangeIndex(recording.n_samples) / FS, "ECG (mV)": recording.signal}
        pd.DataFrame(signal).to_csv(f"{folder}/p{k}.csv", index=False)
        change(beats).to_csv(f"{folder}/p{k}.beats.csv", index=False)
    return bm.datasets.load_ecg(folder)


def test_the_commands_of_the_manual_lead_to_a_served_model(command, monkeypatch):
    monkeypatch.setattr(fine_tuning, "_EPOCH_SHARE", 0.01)
    write_ecgs()
    page = (Path(__file__).parents[2] / "docs" / "training.md").read_text()
    *lines, serve = map(shlex.split, re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines())
    for line in lines:
        code, _, errors = command("", *line[1:])
        assert code == 0, errors
    assert (len(lines), serve) == (4, ["biomodels-serve", "models"])
    assert session("models/ours.onnx").get_modelmeta().custom_metadata_map["kind"] == "ecg"

    apps = []
    monkeypatch.setattr(host.uvicorn, "run", lambda app, **_: apps.append(app))
    host.main(serve[1:])
    with TestClient(apps[0]) as client:
        assert client.get("/v2/models/ours/ready").status_code == 200

    with mlflow_store.using(mlflow_store.TRAINING_STORE):
        (run,) = mlflow.search_runs(experiment_names=["ours"], output_format="list")
        files = mlflow.MlflowClient().list_artifacts(run.info.run_id, "scores")
    assert run.data.metrics["score"] == run.data.metrics["start.score"] == 1
    assert {"model.epochs", "data.scored.digest", "seed"} <= set(run.data.params)
    assert {"scores/recordings.csv", "scores/recordings.png"} <= {file.path for file in files}


def test_models_are_compared_by_their_own_scores_and_their_errors_drawn(command):
    X, y, _ = write_ecgs(change=lambda beats: beats.drop(index=4)[["time_s", "label"]])
    code, lines, _ = command("evaluate beats labels study --json --out page")
    rows = [json.loads(line) for line in lines]
    assert (code, [row["model"] for row in rows]) == (0, ["beats", "labels"])
    for row in rows:
        assert row["score"] == pytest.approx(bm.pretrained(row["model"]).score(X, y))
    assert rows[0]["false"] == 2
    page = Path("page/evaluation.html").read_text()
    assert (page.count("<img"), page.count("1 × false")) == (4, 4)
    assert len(pd.read_csv("page/scores.csv")) == 4
    assert command("evaluate beats study --out page")[0] == 0


def test_a_readers_habit_is_learned_without_mlflow(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "mlflow", None)
    monkeypatch.delitem(sys.modules, "mlflow.sklearn.utils", raising=False)
    write_ecgs(count=3, change=lambda beats: beats.assign(t_off_s=beats["t_off_s"] - 0.05))
    for name in ("ecg", "mmd"):
        code, lines, errors = command(f"train {name} study --out new.joblib --json")
        before, after = (json.loads(line)["score"] for line in lines)
        assert (code, after > before) == (0, True)
        assert "Training: 5 of 5" in errors
    assert not Path("mlruns").exists()


@pytest.mark.parametrize("name", ["cough", "hull"])
def test_cough_models_train_and_compare(command, name):
    import soundfile

    Path("clips").mkdir()
    for k in range(2):
        sound, coughs = bm.datasets.simulate_coughs(4, 16000, coughs_per_min=60, random_state=k)
        soundfile.write(f"clips/{k}.wav", sound.signal, 16000)
        bm.io.write_labels(coughs[1:], f"clips/{k}.txt")
    model = bm.pretrained(name)
    bm.save(model.set_params(n_steps=3) if name == "cough" else model, "start.joblib")
    assert command("train start.joblib clips --out new.joblib --no-track")[0] == 0
    code, lines, _ = command(f"evaluate {name} new.joblib clips --out page")
    assert (code, lines[0].split()) == (0, [name, "new.joblib"])
    assert "× false" in Path("page/evaluation.html").read_text()


def test_one_recording_is_trained_on_without_a_score(command):
    write_ecgs(count=1)
    code, lines, errors = command("train dotsinsky study --out new.joblib --no-track --json")
    assert (code, len(lines)) == (0, 1)
    assert any("no score" in line for line in errors)
    assert isinstance(bm.load("new.joblib"), bm.ecg.DotsinskyDetector)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train beats study --out new.onnx", "joblib file"),
        ("train beats study --out new.joblib --register a --no-track", "Leave out --no-track"),
        ("train mmd study --out new.joblib", "mark no waves"),
        ("evaluate beats cough study", "isn't one for ECG"),
        ("evaluate beats study --out .", "would overwrite"),
        ("evaluate beats nowhere", "not a folder"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(command, line, message):
    write_ecgs(change=lambda beats: beats[["time_s"]])
    Path("scores.csv").write_text("mine")
    code, _, errors = command(line)
    assert (code, message in errors[-1]) == (1, True), errors
    assert Path("scores.csv").read_text() == "mine"
    assert not list(Path().glob("new.*"))


def test_a_second_training_on_the_same_people_is_named_and_not_promoted(command, monkeypatch):
    monkeypatch.setattr(fine_tuning, "_EPOCH_SHARE", 0.01)
    monkeypatch.setattr(
        registry, "log_model", lambda *a, **k: bm.log_model(*a, **k | {"onnx": False})
    )
    write_ecgs()
    for start in ("beats", "models:/ecg.v2@champion"):
        code, lines, errors = command(f"train {start} study --out new.joblib --register ecg.v2")
        assert code == 0, errors
    assert "version 1 stays the champion, since the new model had already learned" in lines[-1]
    code, lines, errors = command("evaluate beats new.joblib study --json --track")
    assert [json.loads(line)["seen_recordings"] for line in lines] == [0, 2]
    assert any("new.joblib" in line and "(p0.csv, p1.csv)" in line for line in errors)

    with mlflow_store.using(mlflow_store.TRAINING_STORE):
        trained, scored = (mlflow.search_runs(experiment_names=[n]) for n in ("ecg.v2", "evaluate"))
    assert set(trained["params.model.warm_start"]) == {"True"}
    assert {"metrics.beat_f1", "metrics.loss.BeatDetector.1"} <= set(trained)
    assert set(scored["metrics.seen_recordings"]) == {0, 2}
    assert not Path("mlflow.db").exists()


def test_a_column_of_the_manifest_is_learned_and_scored(command):
    write_ecgs(count=4)
    Path("study/manifest.csv").write_text("file,Group\np0,a\np1,a\np2,b\np3,b\n")
    code, lines, errors = command(
        "train beats study --target Group --out m.joblib --no-track --json"
    )
    assert (code, json.loads(lines[0])["measure"]) == (0, "balanced_accuracy"), errors
    code, lines, _ = command("evaluate m.joblib study --target group --out page --json")
    assert (code, json.loads(lines[0])["seen_recordings"]) == (0, 4)
    assert "against the reference" in Path("page/evaluation.html").read_text()
    assert "--target diagnosis" in command("evaluate m.joblib study")[2][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out start.joblib", "the model to start from"),
        ("--out study/p0.csv", "which is no model"),
        ("--out locked/new.joblib", "can't be written"),
        ("--out new.joblib --register a/b", "can't be registered"),
    ],
)
def test_what_would_fail_late_is_refused_before_the_training(command, options, message):
    write_ecgs()
    bm.save(bm.ecg.DotsinskyDetector(), "start.joblib")
    Path("locked").mkdir(0o555)
    code, _, errors = command(f"train start.joblib study {options}")
    assert (code, len(errors), message in errors[0]) == (1, 1, True), errors


@pytest.mark.parametrize("step", ["adapting.held_out", "tracking.log_evaluation"])
def test_the_model_is_kept_whatever_fails_after_the_fit(command, monkeypatch, step):
    write_ecgs()
    monkeypatch.setattr(f"biomodels.experiments.{step}", lambda *_: 1 / 0)
    code, _, errors = command("train dotsinsky study --out new.joblib")
    assert (code, "is kept in new.joblib" in errors[-1]) == (1, True)
    assert isinstance(bm.load("new.joblib"), bm.ecg.DotsinskyDetector)


def test_training_hull_fits_its_reference_set():
    sound, coughs = bm.datasets.simulate_coughs(8, 16000, distractors_per_min=30, random_state=0)
    shipped = bm.pretrained("hull")
    model = adapt(shipped, [sound], [coughs])
    assert model.offset_.tolist() != shipped.offset_.tolist()
    assert model.classifier_.patterns_.tolist() != shipped.classifier_.patterns_.tolist()
    assert model.score([sound], [coughs]) == 1


def test_two_commands_at_once_share_a_new_store():
    write_ecgs()
    line = [sys.executable, "-m", "biomodels", "evaluate", "dotsinsky", "study", "--track"]
    runs = [subprocess.Popen(line, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    errors = [run.communicate()[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0], errors
    assert {path.name for path in Path().iterdir()} == {"study", "mlruns"}
