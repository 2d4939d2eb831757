"""Units as files spell them."""

import math
import re

from biomodels.core.recording import millivolts_per

_SECONDS = {
    r"s|secs?|seconds?|sek": 1.0,
    r"ms|msecs?|millis(?:ec(?:ond)?s?)?": 1e-3,
    r"us|usecs?|micros(?:ec(?:ond)?s?)?": 1e-6,
    r"ns|nsecs?|nanos(?:ec(?:ond)?s?)?": 1e-9,
    r"min|minutes?": 60.0,
    r"hours?": 3600.0,
}
_GRAVITY = 9.80665  # standard gravity in m/s²
_ACCELERATION = {
    r"m[/_]?s(?:ec)?(?:\^?-?2|[/_]?s)|mps2": 1.0,
    r"g|gs": _GRAVITY,
    r"mg": _GRAVITY / 1e3,
}
_PER_SECOND = r"(?:[/_]|_?per_?)?s(?:ec)?(?:\^?-1)?"
_TURN_RATE = {
    rf"rad(?:ians?)?{_PER_SECOND}": 1.0,
    rf"(?:deg(?:rees?)?|°|º){_PER_SECOND}|dps": math.pi / 180,
    r"mdps": math.pi / 180e3,
}
_VOLTS = {r"v|volts?|в": "V", r"mv|millivolts?|мв": "mV", r"uv|microvolts?|мкв": "uV", r"nv": "nV"}
_OTHER = r"counts?|adc|adu|lsb|raw|a\.?u\.?|samples?|#|%|years?|kg"
_OTHER += r"|hz|bpm|mmhg|ut|k?pa|deg(?:rees|c)?|°c?|rad(?:ians)?|[cm]?m"
_CLOCK = r"(?:h+:)?m+:s+\S*"


def seconds_per(unit: str | None) -> float | None:
    """Give the size of a unit of time in seconds."""
    return _size(_SECONDS, unit)


def si_per(quantity: str, unit: str | None) -> float | None:
    """Give the size of a unit of ``"acc"`` in m/s², or of ``"gyr"`` in rad/s."""
    return _size(_ACCELERATION if quantity == "acc" else _TURN_RATE, unit)


def tidy(unit: str | None) -> str | None:
    """Spell a voltage as V, mV, uV or nV, and leave any other unit as it is."""
    unit = (unit or "").strip()
    return next((v for k, v in _VOLTS.items() if re.fullmatch(k, _plain(unit))), unit or None)


def is_voltage(unit: str | None) -> bool:
    """Tell whether a unit is a voltage."""
    return millivolts_per(tidy(unit)) is not None


def is_unit(text: str) -> bool:
    """Tell whether a text is a unit that signal files use."""
    known = (*_SECONDS, *_ACCELERATION, *_TURN_RATE, *_VOLTS, _OTHER, _CLOCK)
    return re.fullmatch("|".join(known), _plain(text)) is not None


def is_units_row(row: list[str]) -> bool:
    """Tell whether a row holds units and no names."""
    filled = [cell for cell in row if cell.strip("-")]
    if any(re.fullmatch(r"[-\d.,]+", cell) and cell != "1" for cell in filled):
        return False
    known = sum(is_unit(cell) or (cell[0] in "([" and cell[-1] in ")]") for cell in filled)
    return known > len(filled) / 2 or row.count("-") > len(row) / 2


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a column's name from its unit, as in ``ECG (mV)``, ``time_ms`` or ``t/s``."""
    name = name.strip()[:200]
    if match := re.fullmatch(r"(.*?\S)[\s_]*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]", name):
        return match[1], match[2].strip()
    for mark in re.finditer(r"(?<=\w)(?:\s+in\s+|[\s_/,.-]+)|(?<=[a-z]{3})(?=[A-Z][a-z])", name):
        if is_unit(unit := name[mark.end() :]) and unit.lower() not in ("raw", "m"):
            return name[: mark.start()], unit
    return name, None


def _plain(unit: str) -> str:
    unit = re.sub(r"[\s*·()\[\]]", "", unit.casefold())
    return unit.translate(str.maketrans("μ²⁻¹", "u2-1"))


def _size(sizes: dict[str, float], unit: str | None) -> float | None:
    return next((v for k, v in sizes.items() if re.fullmatch(k, _plain(unit or ""))), None)
