"""What every page must do in both Chromium and Firefox: in a narrow window, and on paper."""

import re
import shutil
from collections import Counter
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import soundfile

import biomodels as bm
from biomodels.cli import main
from biomodels.io.channels import STANDARD_LEADS
from biomodels.report import cough_report, style, wording
from tests.helpers import write_examples
from tests.report import browsers
from tests.report.browsers import printed_text, wait_for

LONG_NAME = "a_long_name_" * 6
REPORTS = [f"{name}.report.html" for name in ("100", LONG_NAME, "cough", "walk")]
NUMBER = r"\d[\d.:]*\d"
# The size in pixels that an image gives to a point of its text.
POINT_SIZES = "[...document.images].map((image) => image.width / (0.75 * image.naturalWidth))"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The results of one lead, twelve leads, a failure, a sound and two walks."""
    write_examples(folder := tmp_path_factory.mktemp("pages"))
    signal = bm.read(folder / "100.hea").signal[:3600, None] * np.linspace(0.5, 1.5, 12)
    table = pd.DataFrame(signal, columns=[f"{lead} (mV)" for lead in STANDARD_LEADS])
    table.to_csv(folder / f"{LONG_NAME}.csv", index=False)
    (folder / "cut.edf").write_bytes(b"0       cut off")
    np.save(folder / "flat.npy", np.zeros(3600))
    walk = pd.read_csv(folder / "walk.csv").set_index("time")
    walk.add_prefix("left_").join(walk.add_prefix("right_")).to_csv(folder / "both.csv")
    lines = [f"ecg 100.hea {LONG_NAME}.csv flat.npy cut.edf --fs 360 --channel all"]
    lines += [
        "cough cough.wav --embed-audio",
        "imu both.csv",
        "imu walk.csv --reference reference.csv",
    ]
    for line in lines:
        with chdir(folder), pytest.raises(SystemExit):
            main([*line.split(), "--out", "out"])
    return folder / "out"


@pytest.fixture(scope="module", params=[browsers.chromium, browsers.firefox])
def browser(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("browser")) as opened:
        yield opened


def text_of(browser, selector="body"):
    return browser.evaluate(f"document.querySelector({selector!r}).innerText")


@pytest.mark.parametrize("page", ["index.html", *REPORTS])
def test_a_narrow_window_keeps_its_width_and_legible_labels(browser, out, page):
    browser.open(out / page, width=500)
    assert browser.evaluate("innerWidth") == 500
    assert browser.evaluate("document.documentElement.scrollWidth") <= 500
    assert all(size > 0.95 for size in browser.evaluate(POINT_SIZES))


def test_each_report_has_its_own_title_and_leads_to_the_index(browser, out):
    for page in REPORTS:
        browser.open(out / page)
        assert browser.evaluate("document.title").startswith(page.partition(".")[0])
        browser.click("nav a")
        wait_for(lambda: browser.evaluate("document.title") == "Recordings")
    assert text_of(browser).count("Error:") == 1
    assert "Warning: No figures are given" in text_of(browser)


@pytest.mark.parametrize("page", ["index.html", *REPORTS])
def test_every_cell_of_a_table_is_printed(browser, out, page):
    browser.open(out / page)
    cells = "[...document.querySelectorAll('td + td')].map((cell) => cell.innerText)"
    shown, printed = " ".join(browser.evaluate(cells)), printed_text(browser)
    assert "not a medical device" in " ".join(printed.split())
    assert not Counter(re.findall(NUMBER, shown)) - Counter(re.findall(NUMBER, printed))


def test_all_coughs_are_printed_or_the_page_says_how_many(browser, tmp_path):
    noise = np.random.default_rng(0).normal(size=70_000)
    recording, start_s = bm.Recording(noise, 1000), np.arange(65.0)
    coughs = pd.DataFrame({"start_s": start_s, "end_s": start_s + 0.4, "probability": 0.9})
    summary, unusable = (
        {"file": "a.wav", "fs": 1000, "model": "cough"},
        coughs[:0].assign(reason=""),
    )
    cough_report.write_cough_report(
        tmp_path / "a.html", summary, recording, coughs, unusable, False
    )
    browser.open(tmp_path / "a.html")
    printed = printed_text(browser)
    assert printed.count("score 0.90") == 65
    assert "Shown here: 65 of the model's 65 coughs" in printed
    assert browser.evaluate("document.querySelectorAll('.card').length") == 60


def test_sounds_play_and_verdicts_outlast_the_page(browser, out):
    played = "document.getElementById('player').currentTime > 0"
    browser.open(out / "cough.report.html")
    browser.click(".card")
    wait_for(lambda: browser.evaluate(played))
    browser.press("ra")
    browser.open(out / "index.html")
    browser.open(out / "cough.report.html")
    total = len(pd.read_csv(out / "cough.coughs.csv"))
    assert text_of(browser, "#tally").startswith(f"{total - 1} coughs · 2 of {total} reviewed")
    assert len(bm.io.read_labels(browser.download("s", "cough.txt"))) == total - 1
    assert browser.evaluate("document.getElementById('fault').hidden")


def test_a_sound_plays_from_the_chosen_file_and_stops_at_its_end(browser, out, tmp_path):
    path = shutil.copy(out.parent / "cough.wav", tmp_path / "night.wav")
    coughs = pd.read_csv(out / "cough.coughs.csv")[:1]
    summary, unusable = (
        {"file": "a.wav", "fs": 8000, "model": "cough"},
        coughs[:0].assign(reason=""),
    )
    cough_report.write_cough_report(
        tmp_path / "a.html", summary, bm.read(path), coughs, unusable, False
    )
    browser.open(tmp_path / "a.html")
    browser.choose_file("#recording", path)
    browser.click(".card")
    player = "document.getElementById('player')"
    stopped_s = wait_for(lambda: browser.evaluate(f"{player}.paused && {player}.currentTime"))
    assert coughs["end_s"][0] < stopped_s < soundfile.info(path).duration


@pytest.mark.parametrize(
    ("name", "seconds", "text"),
    [
        ("duration_s", 18.1, "18.1 s"),
        ("duration_s", 89, "1 min 29 s"),
        ("usable_s", 3599.7, "1 h"),
        ("usable_s", 7500, "2 h 5 min"),
        ("start_s", 18.1, "0:00:18.1"),
        ("standing_end_s", 89, "0:01:29"),
    ],
)
def test_moments_and_lengths_of_time_each_have_one_format(name, seconds, text):
    assert wording.value_of(name, seconds) == text


@pytest.mark.parametrize(
    ("limits", "seconds_per_unit", "labels"),
    [
        ((97.5, 107.5), 1, ["0:01:38", "0:01:39"]),
        ((0, 2), 1, ["0:00:00.0", "0:00:00.2"]),
        ((0, 24), 3600, ["0:00:00", "3:00:00"]),
    ],
)
def test_a_time_axis_has_round_moments(limits, seconds_per_unit, labels):
    with style.offscreen():
        figure, ax = style.new_axes()
    ax.set_xlim(limits)
    style.time_axis(ax, seconds_per_unit)
    figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()[:2]] == labels
