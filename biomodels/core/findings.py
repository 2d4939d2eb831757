"""What stands out in a recording, in sentences that are ranked by how grave they are."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple


class Gravity(IntEnum):
    """How early a finding is listed."""

    CRITICAL = 0  # such as ventricular tachycardia or a standstill
    SERIOUS = 1  # such as atrial fibrillation or a long QT interval
    NOTABLE = 2  # such as frequent ectopic beats
    CAVEAT = 3  # what couldn't be read, or wasn't looked for


class Finding(NamedTuple):
    """Something that a reader should know of a recording.

    Attributes
    ----------
    gravity : Gravity
    text : str
        A whole sentence. If a figure lies outside a limit, it states both.
    """

    gravity: Gravity
    text: str


def gravest_first(findings: Iterable[Finding]) -> list[str]:
    """Give the sentences in order. Equally grave ones keep theirs."""
    return [finding.text for finding in sorted(findings, key=lambda finding: finding.gravity)]


def counted(count: int, noun: str) -> str:
    """Give ``1 pause`` or ``3 pauses``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def lasting(duration_s: float) -> str:
    """Give a length of time as ``3.2 s``, ``1 min 29 s`` or ``2 h 5 min``, unlike a time of day."""
    if duration_s < 59.95:
        return f"{duration_s:.1f} s"
    if round(duration_s) < 3600:
        (large, small), units = divmod(round(duration_s), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(duration_s / 60), 60), ("h", "min")
    return f"{large} {units[0]}" + (f" {small} {units[1]}" if small else "")


def listed(items: Iterable[str], last_word: str = "and") -> str:
    """Give ``a, b and c``."""
    *others, last = items
    return f"{', '.join(others)} {last_word} {last}" if others else last
