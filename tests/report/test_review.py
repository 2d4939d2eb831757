"""The cough report's review screen, in headless Chromium."""

import json

import numpy as np
import pytest

import biomodels as bm
from tests.report.test_pages import browser, open_page  # noqa: F401

pytestmark = pytest.mark.usefixtures("files")


def test_near_misses_count_once_accepted_and_verdicts_outlast_a_reload(command, open_page):  # noqa: F811
    sounds = bm.pretrained("cough").predict([bm.read("cough.wav")])[0]
    sounds = sounds.sort_values("probability", ignore_index=True)
    counted = len(sounds) - 3
    command("cough cough.wav --out out --threshold", sounds["probability"][2:4].mean())
    page = open_page("out/cough.report.html")
    near = page.locator(".card.near").count()
    assert (
        page.inner_text("#tally")
        == f"{counted} coughs · 0 of {counted} reviewed · 0 of {near} near misses"
    )
    assert f"score {sounds['probability'][3]:.2f}" in page.locator(".card").first.inner_text()

    for key in "rnaa":
        page.keyboard.press(key)
    page.reload()
    assert (
        page.inner_text("#tally")
        == f"{counted + 1} coughs · 1 of {counted} reviewed · 2 of {near} near misses"
    )
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as("cough.txt")
    kept = np.sort(sounds["start_s"].drop([0, 3]))
    np.testing.assert_allclose(bm.io.read_labels("cough.txt")["start_s"], kept, atol=1e-3)

    _, (line,), _ = command("cough cough.wav --labels cough.txt --out reviewed --json")
    assert json.loads(line)["coughs"] == counted + 1
    page = open_page("reviewed/cough.report.html")
    assert page.inner_text("#coughs") == str(counted + 1)
    assert "Nobody has reviewed" not in page.inner_text("footer")
