"""A summary's names and numbers as people read them, on a page or in a terminal."""

import math
import re
from typing import Any

from biomodels.core.findings import lasting
from biomodels.core.stretches import clock

# The ending of a name, with the unit and the decimals that it stands for.
_UNITS = {
    "_bpm": (" bpm", 0),
    "_ms": (" ms", 0),
    "_ms2": (" ms²", 0),
    "_percent": ("%", 1),
    "_mv": (" mV", 2),
    "_deg": ("°", 1),
    "_m_s": (" m/s", 2),
    "_m": (" m", 2),
    "_s": (" s", 1),
}
_WORDS = {
    **{word.lower(): word for word in ("RR", "PR", "QRS", "QT", "QTc", "Bazett", "Fridericia")},
    **{word.lower(): word for word in ("SDNN", "RMSSD", "pNN50", "RMSE")},
    **{
        word.lower(): word
        for word in ("AF", "VF", "VT", "SVT", "AV", "NN", "SD1", "SD2", "LF", "HF")
    },
    "rom": "range per cycle",
    "cv": "CV",
}
_LEGS = ("", "left_", "right_")
_TITLES = {
    "fs": "Sampling rate",
    "cadence_per_min": "Steps per minute",
    **{f"{leg}rom_cycles": f"{leg.replace('_', ' ')}cycles in range".capitalize() for leg in _LEGS},
    **{f"{leg}stride_m": f"{leg.replace('_', ' ')}stride length".capitalize() for leg in _LEGS},
    **{f"{leg}stride_s": f"{leg.replace('_', ' ')}stride time".capitalize() for leg in _LEGS},
    "strides": "Straight strides",
    "rise_s": "Time per rise",
    "turn_deg": "Angle per turn",
    "turn_s": "Time per turn",
    "freezing_episodes": "Possible freezing episodes",
    "freezing_s": "Time possibly freezing",
    "cough_s": "Time coughing",
    "cough_seconds": "Seconds with a cough",
    "noise_s": "Time in loud noise",
    "r": "r",
    "usable_percent": "Usable share",
    "min_heart_rate_bpm": "Lowest heart rate",
    "max_heart_rate_bpm": "Highest heart rate",
    "pauses": "Pauses over 3 s",
    "af_percent": "AF burden",
    "lf_hf_ratio": "LF/HF",
    "qrs_t_angle_deg": "QRS-T angle",
    "sokolow_lyon_mv": "Sokolow-Lyon",
    **{f"{name}_beats": f"Beats behind {name.upper()}" for name in ("pr", "qrs", "qt")},
}

# Other names in seconds are lengths of time.
_MOMENT = re.compile(r"(^|_)(start|end|onset|at)_s$|^time_s$")

_MOST_LISTED = 20


def title_of(name: str) -> str:
    """Give ``QTc Bazett`` for ``qtc_bazett_ms``."""
    if name in _TITLES:
        return _TITLES[name]
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    first, *others = name.removesuffix(ending).split("_")
    title = " ".join([_WORDS.get(first, first.capitalize()), *(_WORDS.get(w, w) for w in others)])
    return title if first == "pnn50" else title[0].upper() + title[1:]


def value_of(name: str, value: Any) -> str:
    """Give a value with its unit, a `moment` for a start or an end, or a dash if it is unknown."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, str):
        return value
    if name == "threshold":
        return f"{value:g}"
    if name == "fs":
        return f"{value:g} Hz"
    if name.endswith(("_axis_deg", "qrs_t_angle_deg")):
        return f"{value:z.0f}°"
    if _MOMENT.search(name):
        return moment(value, 1 if value < 60 else 0)
    if name.endswith("_s") and not name.endswith("_m_s") and value >= 59.95:
        return lasting(value)
    if name.endswith("_s") and value == 0:
        return "none" if name.startswith("longest_") else "0 s"
    whole = 0 if isinstance(value, int) else 3 if name in ("r", "slope") else 1
    unit, decimals = next((v for ending, v in _UNITS.items() if name.endswith(ending)), ("", whole))
    return f"{value:z,.{2 if name.endswith(('cycle_s', 'stride_s')) else decimals}f}{unit}"


def moment(time_s: float, decimals: int = 0) -> str:
    """Give a time from the recording's start as ``0:01:29``, or as ``0:01:29.5``."""
    size_s = round(abs(time_s), decimals) if decimals else abs(time_s)
    fraction = f"{size_s % 1:.{decimals}f}"[1:]
    return f"{'-' * bool(time_s < 0 < size_s)}{clock(size_s)}{fraction}"


def reasons(withheld: dict[str, str]) -> list[str]:
    """Give a sentence per reason, with the figures that are withheld for it."""
    lines = []
    for reason in dict.fromkeys(withheld.values()):
        titles = [title_of(name) for name, own in withheld.items() if own == reason]
        is_all = len(titles) == len(withheld) > _MOST_LISTED
        lines.append(f"{'Every figure with a dash' if is_all else ', '.join(titles)}: {reason}.")
    return lines
