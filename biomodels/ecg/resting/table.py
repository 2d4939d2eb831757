"""Median beats as a table."""

import numpy as np
import pandas as pd

from biomodels.core.errors import warn_quality
from biomodels.core.figures import first_reason
from biomodels.core.findings import listed
from biomodels.core.recording import Recording, as_recordings
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.median import MedianBeats, medians_of
from biomodels.ecg.unusable import unusable_stretches


def median_beats(recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
    """Give the typical beat of each lead.

    It is the median of the usable beats of the dominant shape, aligned by one shift for all leads.
    Zero is the level before the QRS complex. No high-pass filter is used, so the ST level is the
    recorded one. Of a long recording, the minute with the most such beats is taken: for another
    stretch, give only its rows of `beats`.

    Parameters
    ----------
    recording : Recording
        With any leads, or one.
    beats : DataFrame
        Any ECG model's table for it.

    Returns
    -------
    DataFrame
        A column per lead, in mV if the recording's unit is known. The index ``time_s`` runs from
        0.45 s before the beats' time to 0.75 s after it, at 500 Hz. A lead that is missing, flat,
        clipped or noisy is NaN. ``attrs["beats"]`` is the count of beats behind the median,
        ``attrs["unit"]`` is "mV" or None, and ``attrs["marks"]`` maps the waves' boundaries, such
        as ``qrs_on_s``, to their times.

    Warns
    -----
    QualityWarning
        If a lead is bad, or all are NaN since fewer than three beats can be used.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, _ = bm.datasets.simulate_ecg(10, fs=250, heart_rate_bpm=60, random_state=0)
    >>> median = median_beats(recording, bm.pretrained("ecg").predict([recording])[0])
    >>> median.attrs["beats"], round(float(median["II"].max()), 1)
    (10, 1.0)
    """
    (recording,) = as_recordings([recording], None, many_leads=True)
    unusable = unusable_stretches(recording, beats)
    series = BeatSeries.from_tables(beats.sort_values("time_s"), unusable, recording.duration_s)
    medians = medians_of(recording, series)
    names = [" + ".join(lead.channels) or "signal" for lead in recording.leads]
    warn_of_lost_leads(medians, names)
    is_given = medians.is_good & (first_reason(medians.doubts) is None)
    samples = np.where(is_given, medians.samples.T, np.nan)
    table = pd.DataFrame(samples, pd.Index(medians.time_s, name="time_s"), names)
    table.attrs = {
        "beats": int(medians.count),
        "unit": "mV" if medians.in_mv else None,
        "marks": {name: float(time_s) for name, time_s in medians.marks.items()},
    }
    return table


def warn_of_lost_leads(medians: MedianBeats, names: list[str], about: str = "") -> None:
    """Say which leads have no median beat, and why."""
    if reason := first_reason(medians.doubts):
        warn_quality(f"{about}There is no median beat, since {reason}.")
    elif text := bad_leads_text(medians, names):
        warn_quality(about + text)


def bad_leads_text(medians: MedianBeats, names: list[str]) -> str:
    """Name the leads that aren't good in a sentence, which is empty if there are none."""
    bad = [name for name, is_good in zip(names, medians.is_good, strict=True) if not is_good]
    return f"Not measured, since missing, flat, clipped or noisy: {listed(bad)}." if bad else ""
