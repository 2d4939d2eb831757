"""Every use of another library's internals, in a module per library.

``pyproject.toml`` bounds the minor version of each, and ``tests/core/test_adapters.py`` states what
we assume of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    """Replace attributes of a class or module for a while. Each must exist."""
    before = {name: getattr(owner, name) for name in attributes}
    inherited = before.keys() - vars(owner).keys()
    for name, value in attributes.items():
        setattr(owner, name, value)
    try:
        yield
    finally:
        for name, value in before.items():
            delattr(owner, name) if name in inherited else setattr(owner, name, value)
