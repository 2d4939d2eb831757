"""A summary's names and numbers as people read them, on a page or in a terminal."""

import math
from typing import Any

# The ending of a name, with the unit and the decimals that it stands for.
_UNITS = {
    "_bpm": (" bpm", 0),
    "_ms": (" ms", 0),
    "_percent": ("%", 1),
    "_deg": ("°", 1),
    "_s": (" s", 1),
}
_WORDS = {
    **{word.lower(): word for word in ("RR", "PR", "QRS", "QT", "QTc", "Bazett", "Fridericia")},
    **{word.lower(): word for word in ("SDNN", "RMSSD", "pNN50", "RMSE")},
    "rom": "range per cycle",
}
_TITLES = {"fs": "Sampling rate", "cough_s": "Time coughing", "r": "r"}


def title_of(name: str) -> str:
    """Give ``QTc Bazett`` for ``qtc_bazett_ms``."""
    if name in _TITLES:
        return _TITLES[name]
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    first, *others = name.removesuffix(ending).split("_")
    title = " ".join([_WORDS.get(first, first.capitalize()), *(_WORDS.get(w, w) for w in others)])
    return title if first == "pnn50" else title[0].upper() + title[1:]


def value_of(name: str, value: Any) -> str:
    """Give a value with its unit, or a dash if it is unknown."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, str):
        return value
    if name == "fs":
        return f"{value:g} Hz"
    if name.endswith("_s") and value >= 60:
        return clock(value)
    whole = 0 if isinstance(value, int) else 3 if name in ("r", "slope") else 1
    unit, decimals = next((v for ending, v in _UNITS.items() if name.endswith(ending)), ("", whole))
    return f"{value:z,.{2 if name.endswith('cycle_s') else decimals}f}{unit}"


def clock(time_s: float) -> str:
    """Give a time from the recording's start as ``1:02:03``."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
