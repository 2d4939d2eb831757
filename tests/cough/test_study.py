"""What a study asks of the command: thresholds, the clock, and reviewed labels."""

import json
import shutil
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.cough import clock, counts_by_hour_of_day

DAYS = bm.Recording(np.random.default_rng(0).normal(size=100_000), 1)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """Give the summary of 20 s of coughs in night.wav, or the error."""
    monkeypatch.chdir(tmp_path)
    sound, _ = bm.datasets.simulate_coughs(20, 8000, random_state=0)
    soundfile.write("night.wav", sound.signal, 8000)

    def summary(line, *more):
        code, lines, errors = command(f"cough --json {line}", *more)
        return errors[0] if code else json.loads(lines[0])

    return summary


@given(st.times(), st.lists(st.integers(0, 99_999), max_size=20))
def test_each_cough_falls_in_the_hour_that_the_clock_shows(start, onsets_s):
    coughs = pd.DataFrame({"start_s": onsets_s, "end_s": onsets_s}, dtype=float)
    hours = counts_by_hour_of_day(DAYS, coughs, start)
    shown = [int(text[:2]) for text in clock.clock_times(start, coughs["start_s"])]
    assert hours["coughs"].tolist() == [shown.count(hour) for hour in range(24)]
    assert hours["usable_s"].sum() == pytest.approx(100_000)
    assert hours["usable_s"].between(3600 - 1e-6, 7200 + 1e-6).all()


def test_a_time_of_day_that_was_not_recorded_has_no_count():
    coughs = pd.DataFrame({"start_s": [10.0], "end_s": [10.4]})
    hours = counts_by_hour_of_day(bm.Recording(DAYS.signal[:7200], 1), coughs, time(23))
    expected = [7200, 1, 0.5, 0, np.nan, np.nan]
    np.testing.assert_array_equal(list(clock.night_and_day(hours).values()), expected)
    assert clock.night_and_day(hours, (0, 7))["day_coughs"] == 1


def test_the_threshold_option_keeps_the_coughs_above_it(run):
    scores = bm.pretrained("cough").predict([bm.read("night.wav")])[0]["probability"]
    assert run("night.wav --threshold", scores.median())["coughs"] == len(scores) // 2


def test_the_start_comes_from_the_option_or_else_the_file(run):
    assert "start" not in run("night.wav")
    shutil.copy("night.wav", "20260131_215950.wav")
    summary = run("20260131_215950.wav --out out")
    coughs = pd.read_csv("out/20260131_215950.coughs.csv")
    assert (summary["start"], summary["night_usable_s"]) == ("2026-01-31 21:59:50", 10)
    assert summary["night_coughs"] == (coughs["clock"] >= "2026-01-31 22").sum() > 0
    assert summary["day_coughs"] == (coughs["start_s"] < 10).sum() > 0
    assert pd.read_csv("out/20260131_215950.clock.csv")["coughs"][21] == summary["day_coughs"]
    summary = run("20260131_215950.wav --start 6:30 --night 23 7")
    assert (summary["night_coughs"], summary["day_coughs"]) == (len(coughs), None)


def test_reviewed_labels_give_the_summary_and_the_report_and_a_change_is_noticed(run):
    Path("night.txt").write_text("1\t1.4\tcough\n9\t9.5\tcaugh\n")
    summary = run("night.wav --labels . --out out")
    assert (summary["coughs"], summary["coughs_per_hour"]) == (1, 180)
    assert "'caugh'" in summary["warning"]
    assert "reviewed labels in night.txt" in Path("out/night.report.html").read_text()
    Path("night.txt").write_text("1\t1.4\tcough\n9\t9.5\tcough\n\n")
    assert run("night.wav --labels . --out out")["coughs"] == 2
    Path("night.txt").write_text("")
    assert run("night.wav --labels night.txt")["coughs"] == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--threshold 65", "threshold must be"),
        ("--start 2026-01-31", "time of day"),
        ("--start 25:00", "time of day"),
        ("other.wav --start 22:00", "one recording"),
        ("other.wav --labels late.txt", "one recording"),
        ("--night 6 6", "different hours"),
        ("--labels late.txt", "own labels"),
        ("--labels .", "no labels named night.txt"),
        ("--labels none.txt", "There is no"),
        ("--labels late.txt --model hull", "place of a model"),
    ],
)
def test_a_mistake_names_its_cause(run, line, cause):
    shutil.copy("night.wav", "other.wav")
    Path("late.txt").write_text("100\t101\tcough\n")
    assert cause in run(f"night.wav {line}")
