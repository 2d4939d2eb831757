"""Chromium and Firefox behind the same few verbs.

Playwright drives only its own build of Firefox, so Debian's is driven by its Marionette protocol.
"""

import base64
import itertools
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

A4_CM = {"width": 21.0, "height": 29.7}
FIREFOX_SETTINGS = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "dom.ipc.processPrelaunch.enabled": False,
}


def program(*names):
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {names[0]} on PATH")
    return path


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def printed_text(browser):
    """Give the text of the open page as it is printed on A4."""
    run = [program("pdftotext"), "-layout", "-", "-"]
    return subprocess.check_output(run, input=browser.pdf()).decode()


class Chromium:
    def __init__(self, page, downloads):
        self.page, self.downloads = page, downloads

    def open(self, path, width=1100):
        self.page.set_viewport_size({"width": width, "height": 800})
        self.page.goto(Path(path).resolve().as_uri())

    def evaluate(self, expression):
        return self.page.evaluate(expression)

    def click(self, selector):
        self.page.locator(selector).first.click()

    def press(self, keys):
        for key in keys:
            self.page.keyboard.press(key)

    def choose_file(self, selector, path):
        self.page.set_input_files(selector, path)

    def download(self, key, name):
        with self.page.expect_download() as download:
            self.press(key)
        download.value.save_as(self.downloads / download.value.suggested_filename)
        return self.downloads / name

    def pdf(self):
        return self.page.pdf(format="A4")


class Firefox:
    def __init__(self, connection, downloads):
        self.stream, self.downloads, self.numbers = connection, downloads, itertools.count()
        self._receive()
        self.send("NewSession")

    def send(self, command, **values):
        body = json.dumps([0, next(self.numbers), f"WebDriver:{command}", values]).encode()
        self.stream.write(b"%d:%b" % (len(body), body))
        self.stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result.get("value") if isinstance(result, dict) else result

    def _receive(self):
        digits = itertools.takewhile(bytes.isdigit, iter(lambda: self.stream.read(1), b""))
        return json.loads(self.stream.read(int(b"".join(digits))))

    def _element(self, selector):
        (element,) = self.send("FindElement", using="css selector", value=selector).values()
        return element

    def open(self, path, width=1100):
        self.send("SetWindowRect", width=width, height=900)
        self.send("Navigate", url=Path(path).resolve().as_uri())

    def evaluate(self, expression):
        return self.send("ExecuteScript", script=f"return {expression}", args=[])

    def click(self, selector):
        self.send("ElementClick", id=self._element(selector))

    def press(self, keys):
        strokes = [{"type": way, "value": key} for key in keys for way in ("keyDown", "keyUp")]
        self.send("PerformActions", actions=[{"type": "key", "id": "keys", "actions": strokes}])

    def choose_file(self, selector, path):
        self.send("ElementSendKeys", id=self._element(selector), text=str(Path(path).resolve()))

    def download(self, key, name):
        self.press(key)
        path = self.downloads / name
        wait_for(lambda: path.exists() and path.stat().st_size)
        return path

    def pdf(self):
        return base64.b64decode(self.send("Print", page=A4_CM, shrinkToFit=False))


@contextmanager
def chromium(folder):
    path = program("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield Chromium(browser.new_context(offline=True).new_page(), folder)


@contextmanager
def firefox(folder):
    (profile := folder / "profile").mkdir()
    settings = FIREFOX_SETTINGS | {"browser.download.dir": str(folder)}
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items())
    (profile / "user.js").write_text("".join(lines))
    run = [program("firefox-esr", "firefox"), "--headless", "--marionette", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(run, env=os.environ | {"HOME": str(profile)}, **quiet) as process:
        try:
            port_file = profile / "MarionetteActivePort"
            port = int(wait_for(lambda: port_file.exists() and port_file.read_text(), 120))
            with socket.create_connection(("127.0.0.1", port), 120) as connection:
                yield Firefox(connection.makefile("rwb"), folder)
        finally:
            process.terminate()
