import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import biomodels as bm

ECG = "ecg --model beats --fs 250 --json"


def write_ecg(path, duration_s):
    """Write a recording with one beat for each second of its length."""
    recording, _ = bm.datasets.simulate_ecg(duration_s, 250, heart_rate_bpm=60, random_state=0)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, recording.signal, fmt="%.4f", header="ecg", comments="")


def counts(lines):
    return {row["file"]: row.get("beats") for row in map(json.loads, lines)}


def dates(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("*.beats.csv")}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ecg("study/a/rest.csv", 5)
    write_ecg("study/b/rest.csv", 6)
    return {"study/a/rest.csv": 5, "study/b/rest.csv": 6}


def test_a_bad_file_gets_a_row_and_names_do_not_collide(command, study):
    Path("study/a/broken.edf").write_bytes(b"0       cut off")
    code, lines, errors = command(f"{ECG} study study/*/rest.csv --out study/out")
    assert (code, len(errors)) == (1, 1)
    assert counts(lines) == {"study/a/broken.edf": None} | study
    summary = pd.read_csv("study/out/summary.csv")
    assert summary["error"].notna().tolist() == [True, False, False]
    for report, beats in summary.dropna(subset="beats")[["report", "beats"]].to_numpy():
        assert len(pd.read_csv(f"study/out/{report.replace('report.html', 'beats.csv')}")) == beats
    # The results in the folder aren't taken for recordings.
    assert command(f"{ECG} study --out study/out")[1] == lines


def test_a_later_run_keeps_another_folders_results(command):
    command(f"{ECG} study/a --out out")
    command(f"{ECG} study/b --out out")
    assert sorted(len(pd.read_csv(f"out/{name}")) for name in dates("out")) == [5, 6]


def test_a_rerun_does_only_what_changed(command):
    command(f"{ECG} study --out out")
    before = dates("out")
    write_ecg("study/b/rest.csv", 7)
    assert list(counts(command(f"{ECG} study --out out")[1]).values()) == [5, 7]
    assert [dates("out")[name] == before[name] for name in sorted(before)] == [False, True]
    command(f"{ECG} study/a --out out --model mmd")
    assert "qrs_on_s" in pd.read_csv("out/rest.beats.csv")


def test_an_output_never_overwrites_an_input(command):
    write_ecg("rest.csv", 5)
    write_ecg("rest.beats.csv", 6)
    write_ecg("summary.csv", 7)
    inputs = {path: path.read_bytes() for path in Path().glob("*.csv")}
    code, _, (error,) = command(f"{ECG} summary.csv --out .")
    assert code == 1
    assert "would overwrite" in error
    assert command(f"{ECG} rest.csv rest.beats.csv --out .")[0] == 1
    assert inputs == {path: path.read_bytes() for path in inputs}
    Path("summary.csv").unlink()
    assert command(f"{ECG} rest.csv rest.beats.csv --out .")[0] == 0
    assert Path("rest.beats.csv").read_bytes() == inputs[Path("rest.beats.csv")]


def test_after_a_kill_a_rerun_finishes_the_rest(command, study):
    for seconds in range(7, 10):
        write_ecg(name := f"study/c/{seconds}.csv", seconds)
        study[name] = seconds
    arguments = [sys.executable, "-m", "biomodels", *ECG.split(), "study", "--out", "out"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.kill()
    done = dates("out")["rest.beats.csv"]
    Path(f"out/.{'0' * 32}.partial").write_text("half")
    assert counts(command(f"{ECG} study --out out --jobs 2")[1]) == study
    assert dates("out")["rest.beats.csv"] == done
    assert not list(Path("out").glob(".*"))


def test_a_cluster_gives_the_same_results_though_a_worker_dies(command, study):
    for seconds in range(7, 11):
        write_ecg(name := f"study/c/{seconds}.csv", seconds)
        study[name] = seconds
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(
        n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        unfinished = []

        def kill_midway():
            deadline = time.monotonic() + 120
            while len(dates("out")) < 2 and time.monotonic() < deadline:
                time.sleep(0.02)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            unfinished.append(len(study) - len(dates("out")))

        killer = threading.Thread(target=kill_midway)
        killer.start()
        code, lines, _ = command(f"{ECG} study --out out --scheduler {cluster.scheduler_address}")
        killer.join()
    assert 0 < unfinished[0] < len(study)
    assert (code, counts(lines)) == (0, study)
    assert not list(Path("out").glob(".*"))


def summary():
    return pd.read_csv("out/summary.csv").set_index("file")


def test_the_summary_lists_every_result_in_the_folder(command, files):
    write_ecg("rest.csv", 5)
    Path("broken.edf").write_bytes(b"0       cut off")
    for line in (f"{ECG} rest.csv broken.edf", "cough cough.wav", "imu walk.csv"):
        command(f"{line} --out out")
    write_ecg("later.csv", 6)
    assert list(counts(command(f"{ECG} later.csv --out out")[1])) == ["later.csv"]

    signals = {"broken.edf": "ecg", "cough.wav": "cough", "rest.csv": "ecg", "walk.csv": "imu"}
    assert summary()["signal"].to_dict() == signals | {"later.csv": "ecg"}
    assert summary()["current"].all()
    assert summary()["error"].notna().tolist() == [True, False, False, False, False]
    assert pd.read_csv("out/summary.csv", dtype=str)["beats"].dropna().tolist() == ["5", "6"]
    assert all(report in Path("out/index.html").read_text() for report in summary()["report"][1:])

    Path("broken.edf").unlink()
    command(f"{ECG} later.csv --out out")
    assert "broken.edf" not in summary().index


def test_the_summary_says_what_is_not_current(command):
    for name in "abcde":
        write_ecg(f"{name}.csv", 5)
    command(f"{ECG} a.csv b.csv c.csv d.csv e.csv --out out")
    write_ecg("b.csv", 6)
    Path("c.csv").unlink()
    Path("out/d.report.html").unlink()
    command(f"{ECG} a.csv --out out --unit mV")

    rows = summary()
    assert rows["current"][rows["current"]].index.tolist() == ["a.csv"]
    reasons = {"b": "has changed", "c": "or removed", "d": "report has been", "e": "run: unit."}
    assert all(reason in rows["warning"][f"{name}.csv"] for name, reason in reasons.items())
    assert rows["beats"].isna().to_dict() == {name: name == "b.csv" for name in rows.index}
    assert "1 analysed, 0 failed, 4 not current" in Path("out/index.html").read_text()


def test_an_input_that_now_fails_leaves_no_figures(command):
    command(f"{ECG} study/a --out out")
    # A mistaken option costs no results.
    before = dates("out")
    assert command(f"{ECG} study/a --out out --channel V9")[0] == 1
    command(f"{ECG} study/b --out out")
    assert (
        summary()["beats"].isna().tolist() == summary()["error"].notna().tolist() == [True, False]
    )
    command(f"{ECG} study/a --out out")
    assert dates("out").items() > before.items()
    assert summary()["error"].isna().all()

    Path("study/a/rest.csv").write_text("no signal")
    assert command(f"{ECG} study/a/rest.csv --out out")[0] == 1
    assert not list(Path("out").glob("rest.*"))


def test_one_file_as_two_signals_keeps_both_results(command):
    for _ in range(2):
        command(f"{ECG} study/a/rest.csv --out out")
        command("cough study/a/rest.csv --fs 8000 --out out")
    assert summary()["signal"].tolist() == ["ecg", "cough"]
    assert len(list(Path("out").glob("*.report.html"))) == summary()["report"].nunique() == 2


def test_a_second_command_is_refused_and_sigterm_stops_the_workers(command):
    for number in range(40):
        shutil.copy("study/a/rest.csv", f"study/a/{number}.csv")
    arguments = [sys.executable, "-m", "biomodels", *f"{ECG} study --out out --jobs 2".split()]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        first = json.loads(process.stdout.readline())
        workers = psutil.Process(process.pid).children(recursive=True)
        code, _, errors = command(f"{ECG} study/b --out out")
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert (code, len(workers) >= 2) == (1, True)
    assert "Another command is writing to out" in errors[0]
    running = psutil.wait_procs(workers, timeout=3)[1]
    assert [worker for worker in running if worker.status() != psutil.STATUS_ZOMBIE] == []
    assert first["file"] in summary().index
    assert len(summary()) < 42
    assert not list(Path("out").glob(".*"))
