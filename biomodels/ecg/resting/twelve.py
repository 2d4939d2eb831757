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

_EXACT = 0.05  # the most misfit of a limb lead that is derived from clean ones
_ROUGH = 0.2  # and from noisy ones, whose medians add up less well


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
    xp, good, misfit = ops.namespace(medians.samples), medians.is_good, _misfit(medians)
    # One that lies across the heart's axis is faint, and right.
    derived = good[2:N_LIMB] | ((misfit < _EXACT) & good[0] & good[1])
    # One that was computed from a good lead and a lost one looks like an ECG, and is wrong.
    derived = derived & ~((xp.mean(misfit) < _ROUGH) & (good[0] != good[1]))
    return xp.concat([good[:2], derived, good[N_LIMB:]], axis=0)


def _misfit(medians: MedianBeats) -> Array:
    """Give how far III, aVR, aVL and aVF are from what I and II give, over the largest of all."""
    xp, limbs = ops.namespace(medians.samples), medians.samples[:N_LIMB, :]
    expected = xp.matmul(ops.constant(LIMB_WEIGHTS[2:], limbs), limbs[:2, :])
    return ops.ratio(xp.max(xp.abs(limbs[2:, :] - expected), axis=1), xp.max(xp.abs(limbs)))


def obeys_einthoven(medians: MedianBeats) -> Array:
    """Tell whether I + III is II. Otherwise one of them was lost after it was recorded."""
    return _misfit(medians)[0] < _EXACT
