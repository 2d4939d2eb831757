"""Whether a recording can be summed up at all, and the doubts that remain if it can."""

from collections.abc import Iterator

from biomodels.core import ops
from biomodels.core.errors import warn_quality
from biomodels.core.figures import Doubt, Figure, first_reason
from biomodels.core.findings import Finding, Gravity, lasting
from biomodels.core.ops import Array
from biomodels.core.stretches import clock, stretch_table
from biomodels.ecg.figures.series import BROKEN_UP, UNREADABLE, BeatSeries

# Amid much noise, what passes as usable is often wrong too. Each pair is a share of the signal
# that may be unreadable, and the usable seconds that make up for more than that.
_LIMITS = ((0.5, 60.0), (0.75, 1800.0))

# Scattered noise spoils long intervals more often than short ones. Beyond this share of the signal,
# those that are left give too high a rate.
_MOST_SCATTERED = 0.4

NOTABLE_S = 10.0  # an unreadable stretch of this length gets a warning
_NOTABLE_SHARE = 0.1  # and so does this share of the signal


def refusals(series: BeatSeries) -> list[Doubt]:
    """Give the doubts that withhold every figure."""
    no_beats, share = ops.count(series.usable) == 0, _unreadable_share(series)
    no_signal = (series.usable_s == 0) & (series.unreadable_s == 0)
    noisy = "only {:.0%} of the signal is usable: the rest is too noisy, or shows no ECG"
    scattered = BROKEN_UP + ", and only {:.0%} of it is usable"
    return [
        Doubt(no_beats & no_signal, "nothing is usable: the signal is missing, flat or clipped"),
        Doubt(no_beats, "nothing is usable: the signal is too noisy, or shows no ECG"),
        *(
            Doubt((share > most) & (series.usable_s < enough_s), noisy, (1 - share,))
            for most, enough_s in _LIMITS
        ),
        Doubt((share > _MOST_SCATTERED) & series.is_broken_up, scattered, (1 - share,)),
    ]


def is_refused(series: BeatSeries) -> Array:
    """Tell whether any of the `refusals` holds."""
    return Figure(doubts=tuple(refusals(series))).is_withheld(series.xp)


def refusal(series: BeatSeries) -> str | None:
    """Give the reason to withhold every figure, if there is one."""
    return first_reason(refusals(series))


def warn_of_unreadable_time(series: BeatSeries) -> None:
    """Name the longest stretch without reliable beats, since it may be the one that matters."""
    if not (found := {why: spans for why, spans in series.stretches.items() if why in UNREADABLE}):
        return
    stretches = stretch_table(found)
    lengths_s, share = stretches["end_s"] - stretches["start_s"], _unreadable_share(series)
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
        warn_quality(text.strip())


def unread_findings(series: BeatSeries) -> Iterator[Finding]:
    """Name the time that no figure rests on, whatever the reason, if there is enough of it."""
    if reason := refusal(series):
        yield Finding(Gravity.SERIOUS, f"No figures can be given, since {reason}.")
        return
    lost = series.lost_to(series.stretches)
    unread_s = float(series.duration_s - series.usable_s)
    share = unread_s / float(series.duration_s)
    if share >= _NOTABLE_SHARE or ops.largest(lost.lengths) >= NOTABLE_S:
        longest = lost.lengths.argmax()
        yield Finding(
            Gravity.CAVEAT,
            f"{lasting(unread_s)} ({share:.1%}) has no usable beats. The longest such stretch is "
            f"from {clock(lost.start[longest])} to {clock(lost.end[longest])}.",
        )


def _unreadable_share(series: BeatSeries) -> Array:
    live_s = series.unreadable_s + series.usable_s
    return series.unreadable_s / series.xp.where(live_s > 0, live_s, 1.0)
