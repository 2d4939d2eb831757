"""The summary of a sound recording."""

import math
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import warn_quality
from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording
from biomodels.core.stretches import lost_s, usable_s
from biomodels.cough import clock
from biomodels.cough.figures import BOUT_GAP_S, cough_figures
from biomodels.cough.masking import MIN_SNR_DB
from biomodels.cough.unusable import FLAT_S, NOISE, checked, counted, unusable_stretches

_COUNTS = ("coughs", "bouts", "cough_seconds")

_LONG_S = 60.0  # a recording this long without a cough gets a warning; clips are shorter
_MUCH_NOISE = 0.1  # so does one that loses this share of its time to noise, as an ECG does

_NOTHING_USABLE = "the sound is missing, silent or too noisy throughout"


def summarize(
    recording: Recording,
    coughs: pd.DataFrame,
    unusable: pd.DataFrame | None = None,
    *,
    bout_gap_s: float = BOUT_GAP_S,
    flat_s: float = FLAT_S,
    min_snr_db: float = MIN_SNR_DB,
    start: clock.Start | str | None = None,
    night: tuple[int, int] = clock.NIGHT,
) -> dict[str, Any]:
    """Give every figure of a recording, and the reason for each that is withheld.

    Parameters
    ----------
    recording : Recording
    coughs : DataFrame
        ``start_s`` and ``end_s``, from a counter or a listener.
    unusable : DataFrame, optional
        The stretches to leave out, as for `counts_by_hour`.
    bout_gap_s, flat_s, min_snr_db
        As in `CoughFeatures`.
    start : datetime, time or str, optional
        The local time of the first sample. With it, night and day get figures of their own.
    night : (int, int)
        The hours at which night starts and ends.

    Returns
    -------
    dict
        The figures of `CoughFeatures`, then ``noise_s`` and ``coughs_in_noise``: the time and the
        coughs that loud noise took from them. A figure that would be a guess is NaN, and
        ``withheld`` maps its name to the reason.

    Warns
    -----
    QualityWarning
        If nothing is usable, if noise takes over a tenth of the time, or if a minute or more has
        no cough by which to judge the noise.

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> recording, coughs = simulate_coughs(10, fs=16000, random_state=0)
    >>> summarize(recording, coughs)["coughs"], summarize(recording, coughs[:0])["withheld"]
    (5, {'coughs_per_bout': 'there is no bout'})
    """
    check_range("bout_gap_s", bout_gap_s, 0, math.inf)
    coughs, duration_s = checked(recording, coughs), recording.duration_s
    if unusable is None:
        unusable = unusable_stretches(recording, flat_s, coughs, min_snr_db)
    start_s, end_s = counted(coughs, unusable)[["start_s", "end_s"]].to_numpy(float).T
    figures = cough_figures(
        start_s,
        # A listener's label may lie within another.
        np.maximum.accumulate(end_s),
        np.asarray(duration_s),
        np.asarray(usable_s(unusable, 0, duration_s)),
        bout_gap_s,
    )
    summary: dict[str, Any] = {k: (int if k in _COUNTS else float)(v) for k, v in figures.items()}
    noise = unusable[unusable.reindex(columns=["reason"])["reason"] == NOISE]
    summary["noise_s"] = float(lost_s(noise, 0, duration_s))
    summary["coughs_in_noise"] = len(coughs) - len(start_s)
    _warn(summary)
    if start is not None:
        hours = clock.counts_by_hour_of_day(recording, coughs, start, stretches=unusable)
        summary |= clock.night_and_day(hours, night)
    return summary | {"withheld": {k: _reason(k) for k, v in summary.items() if math.isnan(v)}}


def _reason(name: str) -> str:
    if (part := name.partition("_")[0]) in ("night", "day"):
        return f"no usable time falls in the {part}"
    return "there is no bout" if name == "coughs_per_bout" else _NOTHING_USABLE


def _warn(summary: dict[str, Any]) -> None:
    duration_s, left_out = summary["duration_s"], summary["coughs_in_noise"]
    if summary["noise_s"] > _MUCH_NOISE * duration_s:
        warn_quality(
            f"Noise would hide a cough in {summary['noise_s'] / duration_s:.0%} of the recording. "
            f"The figures leave out that time, and the {left_out} coughs heard in it."
        )
    elif math.isnan(summary["coughs_per_hour"]):
        warn_quality(f"No cough could be heard, since {_NOTHING_USABLE}. Check the recorder.")
    elif summary["coughs"] + left_out == 0 and duration_s >= _LONG_S:
        warn_quality(
            "No cough was heard, so it is unknown how loud one would be. Noise that lasts through "
            "the whole recording may hide them: listen to a part."
        )
