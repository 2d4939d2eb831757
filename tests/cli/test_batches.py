import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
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
