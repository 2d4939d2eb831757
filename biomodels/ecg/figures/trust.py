"""Whether a recording can be summed up at all, and the doubts that remain if it can."""

import warnings

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.quality import clock
from biomodels.ecg.figures.basis import BROKEN_UP, UNREADABLE, Basis
from biomodels.ecg.figures.evidence import Evidence
from biomodels.ecg.figures.figure import Doubt, first_reason

# Amid much noise, what passes as usable is often wrong too. Each pair is a share of the signal
# that may be unreadable, and the usable seconds that make up for more than that.
_LIMITS = ((0.5, 60.0), (0.75, 1800.0))

# Scattered noise spoils long intervals more often than short ones. Beyond this share of the signal,
# those that are left give too high a rate.
_MOST_SCATTERED = 0.4

# An unreadable stretch of this length, or this share of the signal, is worth a warning.
NOTABLE_S, _NOTABLE_SHARE = 10.0, 0.1


def refusals(basis: Basis) -> list[Doubt]:
    """Give the doubts that withhold every figure."""
    no_beats, share = ops.count(basis.usable) == 0, _unreadable_share(basis)
    no_signal = (basis.usable_s == 0) & (basis.unreadable_s == 0)
    noisy = "only {:.0%} of the signal is usable: the rest is too noisy, or shows no ECG"
    scattered = BROKEN_UP + ", and only {:.0%} of it is usable"
    return [
        Doubt(no_beats & no_signal, "nothing is usable: the signal is missing, flat or clipped"),
        Doubt(no_beats, "nothing is usable: the signal is too noisy, or shows no ECG"),
        *(
            Doubt((share > most) & (basis.usable_s < enough_s), noisy, (1 - share,))
            for most, enough_s in _LIMITS
        ),
        Doubt((share > _MOST_SCATTERED) & basis.is_broken_up, scattered, (1 - share,)),
    ]


def refusal(evidence: Evidence) -> str | None:
    """Give the reason to withhold every figure, if there is one."""
    return first_reason(refusals(evidence.basis))


def warn_of_unreadable_time(evidence: Evidence) -> None:
    """Name the longest stretch without believable beats, since it may be the one that matters."""
    stretches = evidence.unusable[evidence.unusable["reason"].isin(UNREADABLE)]
    if stretches.empty:
        return
    lengths_s, share = stretches["end_s"] - stretches["start_s"], _unreadable_share(evidence.basis)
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


def _unreadable_share(basis: Basis) -> Array:
    live_s = basis.unreadable_s + basis.usable_s
    return basis.unreadable_s / basis.xp.where(live_s > 0, live_s, 1.0)
