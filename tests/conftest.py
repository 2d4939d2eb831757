import os
from pathlib import Path

import pytest
from hypothesis import settings

import biomodels  # noqa: F401  (turns telemetry off before a test imports onnxruntime)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real labelled recordings."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs the data in {folder}")
    return folder
