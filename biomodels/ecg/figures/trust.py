"""Whether a recording can be summed up at all, and the doubts that remain if it can."""

import warnings

from biomodels.core.quality import clock
from biomodels.ecg.figures.evidence import BROKEN_UP, UNREADABLE, Evidence

# Amid much noise, what passes as usable is often wrong too. Each pair is a share of the signal
# that may be unreadable, and the usable seconds that make up for more than that.
_LIMITS = ((0.5, 60.0), (0.75, 1800.0))

# Scattered noise spoils long intervals more often than short ones. Beyond this share of the signal,
# those that are left give too high a rate.
_MOST_SCATTERED = 0.4

# An unreadable stretch of this length, or this share of the signal, is worth a warning.
NOTABLE_S, _NOTABLE_SHARE = 10.0, 0.1


def refusal(evidence: Evidence) -> str | None:
    """Give the reason to withhold every figure, if there is one."""
    if not evidence.usable.any():
        if evidence.usable_s == evidence.unreadable_s == 0:
            return "nothing is usable: the signal is missing, flat or clipped"
        return "nothing is usable: the signal is too noisy, or shows no ECG"
    share = _unreadable_share(evidence)
    if any(share > most and evidence.usable_s < enough_s for most, enough_s in _LIMITS):
        return (
            f"only {1 - share:.0%} of the signal is usable: the rest is too noisy, or shows no ECG"
        )
    if share > _MOST_SCATTERED and evidence.is_broken_up():
        return f"{BROKEN_UP}, and only {1 - share:.0%} of it is usable"
    return None


def warn_of_unreadable_time(evidence: Evidence) -> None:
    """Name the longest stretch without believable beats, since it may be the one that matters."""
    stretches = evidence.unusable[evidence.unusable["reason"].isin(UNREADABLE)]
    if stretches.empty:
        return
    lengths_s, share = stretches["end_s"] - stretches["start_s"], _unreadable_share(evidence)
    start_s, end_s, reason = stretches.iloc[lengths_s.argmax()]
    text = f"{share:.0%} of the signal can't be read." if share >= _NOTABLE_SHARE else ""
    if end_s - start_s >= NOTABLE_S:
        causes = (
            "noise or ventricular fibrillation"
            if reason == "noise"
            else "a loose electrode or asystole"
        )
        text += (
            f" Look at {clock(start_s)} to {clock(end_s)}, which is left out: it may be {causes}."
        )
    if text:
        warnings.warn(text.strip(), stacklevel=2)


def _unreadable_share(evidence: Evidence) -> float:
    return evidence.unreadable_s / ((evidence.unreadable_s + evidence.usable_s) or 1)
