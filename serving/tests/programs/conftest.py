"""Tests against other people's programs, which `make programs` runs."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def program():
    def find(name):
        if (path := shutil.which(name)) is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name} on the PATH")
        return Path(path)

    return find
