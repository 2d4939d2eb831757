"""The reports, opened in headless Chromium."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import biomodels as bm
from biomodels.core.recording import Source
from biomodels.core.stretches import dead_spans, stretch_table
from biomodels.report import cough_report

pytestmark = pytest.mark.usefixtures("files")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def open_page(browser):
    """Open a file offline. The test fails on a script's error or a request for anything else."""
    context, faults = browser.new_context(offline=True), []

    def load(path):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda r: r.url.startswith(("file", "data", "blob")) or faults.append(r))
        page.goto(Path(path).resolve().as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    yield load
    context.close()
    assert not faults


def test_the_ecg_report_has_its_parts_and_keeps_names_as_text(command, open_page):
    name = "<img src=x onerror=alert(1)> #$a$"
    signal = bm.read("100.hea").signal
    signal[3600:5400] = np.nan
    pd.DataFrame({"<b>lead": signal}).to_csv(f"{name}.csv", index=False, na_rep="NaN")
    assert command("ecg --fs 360 --out out", f"{name}.csv")[0] == 0

    page = open_page("out/index.html")
    page.get_by_role("link", name=name).click()
    assert page.inner_text(".about") == f"{name}.csv · channel <b>lead · 360 Hz · model ecg"
    assert page.inner_text("#usable_s") == "55.0 s"
    assert page.inner_text("table").split()[3:] == ["gap", "0:00:10", "5.0", "s"]
    titles = " ".join(page.locator("h2, h3").all_inner_texts())
    for part in ("Heart rate", "Median beat", "Typical beats", "Ventricular beats"):
        assert part in titles
    assert page.pdf().startswith(b"%PDF")


def test_the_ecg_report_opens_with_its_findings_and_shows_each_in_usable_time(command, open_page):
    def signal(duration_s, **options):
        return bm.datasets.simulate_ecg(duration_s, 250, random_state=0, **options)[0].signal

    quiet, noise = np.random.default_rng(0).normal(size=(2, 5000)) * [[0.01], [2]]
    parts = [signal(30), quiet[:1000], signal(30), signal(90, af=True), noise, signal(20, af=True)]
    np.save("holter.npy", np.concatenate(parts))
    _, lines, doubts = command("ecg holter.npy --fs 250 --unit mV --out out")
    assert "it may be noise or ventricular fibrillation" in doubts[0]
    assert any(line.startswith("  Finding: Atrial fibrillation in") for line in lines)
    assert any(line.startswith("  Withheld: PR:") for line in lines)
    assert len(pd.read_csv("out/holter.af.csv")) == 1
    assert "fibrillation has no P waves" in pd.read_csv("out/summary.csv")["withheld"][0]

    page = open_page("out/holter.report.html")
    assert page.locator("h2").first.inner_text() == "Findings"
    assert "1 pause over 3 s" in page.inner_text("#findings")
    assert "PR: atrial fibrillation has no P waves" in page.inner_text("#withheld")
    titles = " ".join(page.locator("h3").all_inner_texts())
    assert "Onset of the longest atrial fibrillation: at 0:01:0" in titles
    assert "Longest pause" in titles


@pytest.mark.parametrize(
    ("line", "count"), [("ecg --fs 250", "#beats"), ("cough --fs 8000", "#coughs")]
)
def test_a_recording_without_events_still_gets_a_report(command, open_page, line, count):
    np.save("flat.npy", np.zeros(8000))
    assert command(f"{line} flat.npy --out out")[0] == 0
    assert open_page("out/flat.report.html").inner_text(count) == "0"


def test_a_listener_reviews_by_keyboard_and_saves_labels_to_train_on(command, open_page):
    command("cough cough.wav --out out --embed-audio")
    coughs = pd.read_csv("out/cough.coughs.csv").sort_values("probability", kind="stable")
    page, total = open_page("out/cough.report.html"), len(coughs)
    assert page.inner_text("#tally").startswith(f"{total} coughs · 0 of {total} reviewed")
    page.locator(".card").first.click()
    page.wait_for_function("() => document.getElementById('player').currentTime > 0")

    for key in ("r", "a", "r", "ArrowLeft", "u", "ArrowRight", "R"):
        page.keyboard.press(key)
    assert page.inner_text("#tally").startswith(f"{total - 2} coughs · 3 of {total} reviewed")
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(download.value.suggested_filename)

    _, (labels,), _ = bm.datasets.load_coughs(".", "cough.wav")
    kept = coughs.drop(coughs.index[[0, 3]]).sort_index()
    np.testing.assert_allclose(labels, kept[["start_s", "end_s"]], atol=1e-3)


def test_sound_is_left_out_unless_asked_for_and_plays_from_the_chosen_file(command, open_page):
    command("cough cough.wav --out out")
    page = open_page("out/cough.report.html")
    assert page.evaluate("coughs.length > 0 && coughs.every((cough) => !cough.sound)")
    page.set_input_files("#recording", "cough.wav")
    page.locator(".card").nth(1).click()
    page.wait_for_function("() => player.paused && player.currentTime > coughs[1].end")


def test_the_imu_report_compares_with_a_reference(command, open_page):
    assert command("imu walk.csv --reference reference.csv --out out")[0] == 0
    page = open_page("out/walk.report.html")
    assert len(page.locator("img").all()) == 6
    knee = page.locator("table").last.locator("tr", has_text="Knee").inner_text().split()
    assert float(knee[1].rstrip("°")) < 2


def test_a_day_of_coughs_stays_under_20_mb(monkeypatch):
    class Day(Source):
        def __len__(self):
            return 86_400 * 200

        def read(self, start, stop):
            return np.sin(np.arange(start, stop, dtype=np.float32))

    # Encoding thousands of clips is slow, and only their size matters here.
    monkeypatch.setattr(cough_report, "_sound", lambda clip, fs: "A" * 6000)
    monkeypatch.setattr(cough_report, "_clip", lambda *_: np.ones(200))
    recording, start_s = bm.Recording(Day(), 200), np.arange(0, 86_399, 2.0)
    coughs = pd.DataFrame({"start_s": start_s, "end_s": start_s + 0.4, "probability": 0.9})
    summary = {"file": "day.wav", "fs": 200, "model": "cough"}
    stretches = stretch_table(dead_spans(recording, 10))
    cough_report.write_cough_report("day.html", summary, recording, coughs, stretches, True)
    assert 10e6 < Path("day.html").stat().st_size < 20e6


def test_the_holter_report_leads_from_each_episode_to_its_strip(command, open_page):
    sinus = bm.datasets.simulate_ecg(60, 250, heart_rate_bpm=60, random_state=0)[0].signal
    quiet, noise = np.random.default_rng(0).normal(size=(2, 5000)) * [[0.01], [2]]
    paused = np.r_[sinus, quiet[:1250], sinus]
    np.save(
        "day.npy",
        np.r_[paused, noise, np.tile(sinus, 60), paused],
    )
    _, lines, _ = command("ecg day.npy --fs 250 --unit mV --out out")
    assert any(line.startswith("  Finding: 2 pauses over 3 s") for line in lines)
    assert "2 pauses" in pd.read_csv("out/summary.csv")["findings"][0]
    assert list(pd.read_csv("out/day.episodes.csv")["rhythm"]) == ["pause", "pause"]

    page = open_page("out/day.report.html")
    assert page.locator("#hours td:last-child").all_inner_texts() == ["1", "1"]
    link = page.locator("#episodes a").first.get_attribute("href")
    assert page.inner_text(link).startswith("Pause, ")
    assert page.inner_text("#unread-1").startswith("Unread for 2")
    assert "ventricular fibrillation" in page.inner_text("#looked_for")
