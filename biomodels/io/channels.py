"""Choosing one of a file's channels."""

import numbers
import re
from collections.abc import Sequence
from pathlib import Path

from biomodels.core.errors import InputError

Channel = str | int | None

_ECG = r"(?<![a-z])e[ck]g"
_PREFIX = rf"(?:{_ECG}|lead|ml|mdc|\W|_)*"
# The first pattern that fits a name decides.
_USUAL = (
    rf"^{_PREFIX}ii(?:[\W_]+ref)?$|^(?:{_ECG}\W*)?lead[\W_]*2$",
    rf"{_ECG}$",
    rf"{_ECG}(?!.*(?:rate|hr|rr|bpm|quality|status|peak|event|mark))",
    rf"^{_PREFIX}(?:i|iii|av[rlf]|(?:v|mv|mcl|cm|cc|cs)\d)$",
    r"^(?:signal|voltage|amplitude)$",
)


def usual_lead(names: Sequence[str]) -> int | None:
    """Give the position of lead II, else of the channel named ECG, else of the first lead."""
    for pattern in _USUAL:
        for index, name in enumerate(names):
            if re.search(pattern, name.strip().lower()):
                return index
    return None


def choose(path: Path, names: Sequence[str], channel: Channel) -> int:
    """Give the position of a channel that is named, numbered from 0, or left to the usual."""
    listed = ", ".join(repr(name[:40]) for name in names[:40]) + (", ..." * (len(names) > 40))
    fix = f"Set channel to one of {listed}, or to its position from 0."
    if channel is None:
        index = 0 if len(names) == 1 else usual_lead(names)
        if index is None:
            raise InputError(f"{path} has several channels, and none is named as an ECG. {fix}")
        return index
    if isinstance(channel, str):
        for spell in (str, _plain, _lead):
            if spell(channel) in (spelt := [spell(name) for name in names]):
                return spelt.index(spell(channel))
    position = isinstance(channel, str | numbers.Integral) and re.fullmatch(
        r"\d{1,9}", str(channel)
    )
    if position and int(channel) < len(names):
        return int(channel)
    raise InputError(f"{path} has no channel {channel!r}. {fix}")


def _plain(name: str) -> str:
    return re.sub(r"\s*[(\[].*", "", name).strip().casefold() or name


def _lead(name: str) -> str:
    return re.sub(r"^(?:e[ck]g|lead|[\W_])+(?=[a-z])", "", _plain(name))
