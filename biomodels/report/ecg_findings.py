"""What stands out in an ECG's summary, in sentences."""

from typing import Any

from biomodels.ecg.figures.ectopy import KINDS
from biomodels.ecg.figures.rate import PAUSE_S
from biomodels.report.wording import value_of

# Shorter fibrillation isn't counted as such in the clinic, and is more often a false alarm.
_SHORTEST_EPISODE_S = 30.0

_SLOW_BPM = 40  # the usual limit of marked bradycardia
_FAST_BPM = 150  # and of marked tachycardia
_FREQUENT_PERCENT = 5  # of the beats, from which ectopy is a finding


def findings_of(summary: dict[str, Any]) -> list[str]:
    """List the findings, the gravest first. A withheld figure gives none."""

    def shown(name: str) -> str:
        return value_of(name, summary[name])

    def above(name: str, limit: float) -> bool:
        return summary[name] is not None and summary[name] > limit

    findings = []
    if above("af_episodes", 0):
        brief = summary["longest_af_s"] < min(_SHORTEST_EPISODE_S, summary["usable_s"] / 2)
        findings.append(
            f"{'Possible brief atrial' if brief else 'Atrial'} fibrillation "
            f"in {shown('af_percent')} of the usable time: "
            f"{_count(summary['af_episodes'], 'episode')}, up to {shown('longest_af_s')} long."
        )
    if above("pauses", 0):
        longest = f", up to {shown('longest_pause_s')} long" if above("longest_pause_s", 0) else ""
        findings.append(f"{_count(summary['pauses'], 'pause')} over {PAUSE_S:g} s{longest}.")
    for kind in KINDS:
        if above(f"{kind}_runs", 0):
            runs = _count(summary[f"{kind}_runs"], f"{kind} run")
            findings.append(f"{runs}, of up to {shown(f'longest_{kind}_run')} beats.")
        if above(f"{kind}_percent", _FREQUENT_PERCENT):
            findings.append(f"{shown(f'{kind}_percent')} of the usable beats are {kind}.")
    if above("max_heart_rate_bpm", _FAST_BPM):
        findings.append(f"The rate rises to {shown('max_heart_rate_bpm')}.")
    if above("min_heart_rate_bpm", 0) and not above("min_heart_rate_bpm", _SLOW_BPM):
        findings.append(f"The rate falls to {shown('min_heart_rate_bpm')}.")
    return findings


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
