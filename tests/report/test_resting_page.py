"""The report of a resting ECG, opened in headless Chromium."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels.report import style
from biomodels.report.resting_plots import plot_sheet
from tests.ecg.hearts import changed, heart
from tests.report.test_pages import browser, open_page  # noqa: F401

pytestmark = pytest.mark.usefixtures("files")

PX_PER_MM = 96 / 25.4


def count_pages(page):
    return {len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=k))) for k in ("A4", "Letter")}


def report(command, recording, *options):
    pd.DataFrame(recording.signal, columns=recording.channels).to_csv("a.csv", index=False)
    assert command("ecg a.csv --fs 250 --channel all --out out", *options)[0] == 0
    return "out/a.report.html"


def test_the_page_prints_on_one_sheet_at_true_scale(command, open_page):  # noqa: F811
    recording, _ = heart(st_mv=[0.3, 0.3, 0, 0.3, 0.3, 0, -0.2, -0.2])
    page = open_page(report(command, changed(recording, V4=0.0), "--unit", "mV"))
    assert "ST elevation in I, II, aVL, aVF, V2 and V3" in page.inner_text("#findings")
    assert float(page.inner_text("#sokolow_lyon_mv").split()[0]) == pytest.approx(2.4, abs=0.05)
    r_waves = page.locator("#leads tr", has_text="R, mV").locator("td").all_inner_texts()
    assert (r_waves[10], float(r_waves[11])) == ("–", pytest.approx(1.5, abs=0.03))
    page.emulate_media(media="print")
    assert page.locator("#sheet").bounding_box()["width"] == pytest.approx(260 * PX_PER_MM, abs=1)
    assert count_pages(page) == {1}


def test_a_dead_recording_gets_a_page_that_reassures_of_nothing(command, open_page):  # noqa: F811
    recording, _ = heart()
    page = open_page(
        report(command, bm.Recording(0 * recording.signal, 250, None, recording.channels))
    )
    assert "Nothing stands out" not in page.inner_text("#findings")
    assert ("10 mm/mV" in page.inner_text("#scope"), page.locator("#medians").count()) == (False, 0)


def test_a_second_is_25_mm_and_a_millivolt_10():
    recording, beats = heart(noise_mv=0)
    with style.offscreen():
        figure = plot_sheet(recording, beats, "V5")
    (ax,) = figure.axes
    strip = max(ax.lines, key=lambda line: len(line.get_xdata()))
    size_mm = np.ptp(ax.transData.transform(strip.get_xydata()), axis=0) / figure.dpi * 25.4
    assert size_mm == pytest.approx([250, 17], abs=0.2)


def test_the_machines_figures_stand_beneath_ours(data, command, open_page):  # noqa: F811
    command("ecg --channel all --out out", data / "exports" / "muse_xml" / "example1.xml")
    page = open_page("out/example1.report.html")
    theirs = [float(n) for n in re.findall(r"[\d.]+", page.inner_text("#device"))]
    assert theirs == [48, 138, 96, 452, 403, 51, 20, 40]
    assert float(page.inner_text("#qrs_axis_deg").rstrip("°")) == pytest.approx(20, abs=5)


def test_a_longer_recording_gets_the_usual_report_with_its_axes(command):
    html = Path(report(command, heart(duration_s=20)[0], "--unit", "mV")).read_text()
    assert ("ECG report" in html, '<dd id="qrs_axis_deg">45°' in html) == (True, True)
