"""What stands out in a trial's summary, in sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

from biomodels.core.findings import counted, lasting

_SLOW_M_S = 0.8  # a common limit of slow walking
_ASYMMETRY_PERCENT = 10.0
_VARIABLE_PERCENT = 6.0  # of the stride time, which is about twice that of steady walking
_LEAST_STRIDES = 10  # that a finding about walking rests on
_UNREAD_SHARE = 0.05
_MOST_CYCLES = 0.75  # a range that rests on a smaller share of the cycles is in doubt


def findings_of(summary: Mapping[str, Any], sides: Sequence[str], doubts: list[str]) -> list[str]:
    """List the findings, the gravest first, and then the doubts. A withheld figure gives none."""
    findings = []
    if (count := summary["freezing_episodes"]) > 0:
        findings.append(
            f"Possible freezing of gait: the legs tremble without full steps in "
            f"{counted(count, 'episode')}, for {lasting(summary['freezing_s'])} in all."
        )
    if summary["strides"] >= _LEAST_STRIDES:
        findings += _of_walking(summary, sides)
    if (unread_s := summary["duration_s"] - summary["usable_s"]) > (
        _UNREAD_SHARE * summary["duration_s"]
    ):
        findings.append(
            f"{lasting(unread_s)} of {lasting(summary['duration_s'])} "
            "couldn't be read from every sensor."
        )
    for side in sides:
        used, cycles = summary[f"{side}rom_cycles"], summary[f"{side}cycles"]
        if used < _MOST_CYCLES * cycles:
            findings.append(
                f"The {side.replace('_', ' ')}leg's ranges per cycle rest on {used} of its "
                f"{cycles} cycles. The others are of another shape or activity."
            )
    return findings + doubts


def _of_walking(summary: Mapping[str, Any], sides: Sequence[str]) -> list[str]:
    findings = []
    if (speed := summary["speed_m_s"]) < _SLOW_M_S:
        findings.append(f"Walking is slow: {speed:.2f} m/s, under {_SLOW_M_S:g}.")
    for name in ("step", "stance", "swing"):
        if abs(percent := summary.get(f"{name}_asymmetry_percent", 0)) > _ASYMMETRY_PERCENT:
            longer = "left" if percent > 0 else "right"
            findings.append(
                f"The {name} time is {abs(percent):.1f}% longer on the {longer}, over the limit of "
                f"{_ASYMMETRY_PERCENT:g}%."
            )
    cvs = [summary[f"{side}stride_time_cv_percent"] for side in sides]
    if high := [cv for cv in cvs if cv > _VARIABLE_PERCENT]:
        findings.append(
            f"The stride time varies by {max(high):.1f}% in straight walking, over the limit of "
            f"{_VARIABLE_PERCENT:g}%."
        )
    return findings
