import gc
import os
import sqlite3
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import biomodels  # noqa: F401  (turns telemetry off before a test imports onnxruntime)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")

# Searching the libraries' objects for garbage again and again would take a tenth of the time.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in getattr(item, "fixturenames", ()):
            item.add_marker("real_data")


@pytest.fixture(scope="session", autouse=True)
def _copied_mlflow_stores():
    """Copy the tables of the first new store into each later one. Making them takes seconds."""
    if "mlflow" not in sys.modules:
        return
    from mlflow.store.db import utils

    initialize, empty = utils._initialize_tables, sqlite3.connect("", check_same_thread=False)

    def copy_or_initialize(engine):
        is_first = not empty.execute("select * from sqlite_master").fetchall()
        if is_first:
            initialize(engine)
        store = sqlite3.connect(engine.url.database)
        store.backup(empty) if is_first else empty.backup(store)
        store.close()

    utils._initialize_tables = copy_or_initialize


@pytest.fixture(scope="session")
def data():
    """The folder of real labelled recordings."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs the data in {folder}")
    return folder


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A working folder with the simulated 100.hea, cough.wav, walk.csv and reference.csv."""
    from tests.helpers import write_examples

    write_examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    """Run a command line, and give its exit code and the lines of its output and errors."""
    from biomodels.cli import main

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        printed = capsys.readouterr()
        return stop.value.code, printed.out.splitlines(), printed.err.splitlines()

    return run
