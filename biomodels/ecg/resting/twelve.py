"""The median beats of the 12 standard leads, whichever of them a recording stores."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.figures import readability
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.median import MedianBeats, medians_of
from biomodels.io.channels import (
    LIMB_LEADS,
    STANDARD_LEADS,
    is_inverted_avr,
    standard_name,
    usual_names,
)

# The weights of leads I and II in each limb lead.
LIMB_WEIGHTS = np.array([(1.0, 0.0), (0.0, 1.0), *LIMB_LEADS.values()])
N_LIMB = len(LIMB_WEIGHTS)

_EINTHOVEN_SHARE = 0.05  # of the largest limb lead, by which a derived one may differ


def row(lead: str) -> int:
    """Give a lead's place among the 12."""
    return STANDARD_LEADS.index(lead)


def standard_columns(channels: Sequence[str]) -> dict[str, int]:
    """Give the column of each standard lead that a recording has; of two, the first."""
    names = [
        None if is_inverted_avr(channel) else standard_name(usual)
        for channel, usual in zip(channels, usual_names(channels), strict=True)
    ]
    return {lead: names.index(lead) for lead in STANDARD_LEADS if lead in names}


def twelve_leads(samples: Array, columns: dict[str, int]) -> Array:
    """Give the leads in the usual order. One that is neither stored nor derivable is NaN."""
    leads = {lead: samples[:, k] for lead, k in columns.items()}
    if "I" in leads and "II" in leads:
        leads = {k: a * leads["I"] + b * leads["II"] for k, (a, b) in LIMB_LEADS.items()} | leads
    absent = math.nan * samples[:, 0]
    return ops.namespace(samples).stack([leads.get(k, absent) for k in STANDARD_LEADS], axis=1)


def twelve_medians(series: BeatSeries) -> MedianBeats:
    """Give the median beats of the `STANDARD_LEADS`."""
    recording: Any = series.recording
    leads = partial(twelve_leads, columns=standard_columns(recording.channels))
    medians = medians_of(recording, series, leads)
    doubts = (*readability.refusals(series), *medians.doubts)
    return medians._replace(is_good=_good_leads(medians), doubts=doubts)


def _good_leads(medians: MedianBeats) -> Array:
    """Judge the limb leads that follow from I and II by those two."""
    xp, good, flat = ops.namespace(medians.samples), medians.is_good, medians.is_flat
    follows = _follows(medians)
    # One that lies across the heart's axis is faint and right. One from a flat lead is wrong.
    derived = good[2:N_LIMB] | (follows & good[0] & good[1])
    derived = derived & ~(follows & (flat[0] | flat[1]))
    return xp.concat([good[:2], derived, good[N_LIMB:]], axis=0)


def _follows(medians: MedianBeats) -> Array:
    """Tell which of III, aVR, aVL and aVF are what I and II give."""
    xp, limbs = ops.namespace(medians.samples), medians.samples[:N_LIMB, :]
    expected = xp.matmul(ops.constant(LIMB_WEIGHTS[2:], limbs), limbs[:2, :])
    errors = xp.max(xp.abs(limbs[2:, :] - expected), axis=1)
    return errors < _EINTHOVEN_SHARE * xp.max(xp.abs(limbs))


def obeys_einthoven(medians: MedianBeats) -> Array:
    """Tell whether I + III is II. Otherwise one of them was lost after it was recorded."""
    return _follows(medians)[0]
