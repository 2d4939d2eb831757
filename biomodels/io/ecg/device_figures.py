"""What an ECG machine measured, from wherever ecgdatakit leaves it for each format."""

import re
from typing import Any

# Formats mark a missing figure by 0, or by a number such as 29999.
_LARGEST, _LONGEST_RR_MS = 2000, 10_000
_QTC = r"(?:MDC_ECG_TIME_PD_)?QTc(?:orrected| Interval|_GL)?"


def device_figures(record: Any) -> dict[str, float]:
    """Give the heart rate and the intervals that a record states."""
    stated, notes = record.measurements, record.annotations
    # SCP-ECG states the boundaries of the median beat.
    p_on, qrs_on, qrs_off, t_off = (
        _ms(notes.get(f"median_{name}_ms"))
        for name in ("p_onset", "qrs_onset", "qrs_offset", "t_offset")
    )
    printed_qtc = [_ms(text) for name, text in notes.items() if re.fullmatch(_QTC, name, re.I)]
    rr_ms = stated.rr_interval or 0
    from_rr_bpm = round(60_000 / rr_ms) if 0 < rr_ms < _LONGEST_RR_MS else None
    candidates = {
        "heart_rate_bpm": [stated.heart_rate, from_rr_bpm],
        "pr_ms": [stated.pr_interval, qrs_on - p_on],
        "qrs_ms": [stated.qrs_duration, qrs_off - qrs_on],
        "qt_ms": [stated.qt_interval, t_off - qrs_on],
        "qtc_ms": [*printed_qtc, stated.qtc_bazett, stated.qtc_fridericia],
    }
    valid = {name: [v for v in vs if 0 < (v or 0) < _LARGEST] for name, vs in candidates.items()}
    return {name: float(values[0]) for name, values in valid.items() if values}


def _ms(text: str | None) -> float:
    """Parse a duration such as ``443``, ``443 ms (formula code 0)`` or ``0.443 s``."""
    match = re.match(r"(\d+(?:\.\d+)?)(?: (m?s)\b|$)", text or "")
    return float(match[1]) * (1000 if match[2] == "s" else 1) if match else float("nan")
