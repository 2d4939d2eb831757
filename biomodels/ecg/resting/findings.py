"""Findings that follow from the measurements of a resting ECG. None is a diagnosis."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.figures import first_reason
from biomodels.core.findings import Finding, Gravity, listed
from biomodels.ecg.resting.measurements import Measurements
from biomodels.ecg.resting.table import bad_leads_text
from biomodels.ecg.resting.twelve import N_LIMB, row
from biomodels.io.channels import STANDARD_LEADS

# Adults' limits, from the AHA/ACCF/HRS recommendations of 2009 unless another source is named.
_LEFT_AXIS_DEG = -30
_RIGHT_AXIS_DEG = 90
_EXTREME_AXIS_DEG = -90

_WIDE_MS = 120
_RIGHT_BUNDLE_MS = 115  # 120 less about the error of our QRS; chosen against physicians' statements
_LEFT_BUNDLE_MS = 130  # Strauss et al. 2011, for women; hypertrophy alone often reaches 120
_LATE_PEAK_MS = 60  # of the R wave in a lateral lead, with the left bundle blocked

_LOW_LIMB_MV = 0.5  # from the top of the QRS complex to its bottom, in every limb lead
_LOW_CHEST_MV = 1.0  # or in every chest lead

_SOKOLOW_LYON_MV = 3.5
_CORNELL_MV = 2.8  # for men; that for women is 2.0
_TALL_R_MV = {"aVL": 1.1, "V5": 2.6, "V6": 2.6}  # Sokolow and Lyon 1949

_ELEVATION_MV = 0.1
_ELEVATION_V2_V3_MV = 0.2  # for men over 40
_DISCORDANT = 0.25  # share of a wide QRS complex's depth that ST may rise by; Smith et al. 2012
_DEPRESSION_MV = 0.05

_NOT_JUDGED = "With the electrodes in doubt, the axis and the bundle branches weren't judged."

_NEIGHBOURS = (("I", "aVL"), ("II", "aVF"), ("III", "aVF"), *pairwise(STANDARD_LEADS[N_LIMB:]))


def looks_for(found: Measurements) -> tuple[tuple[str, str], ...]:
    """Give what the findings can be, each with a figure that is withheld if it can't be judged."""
    has_v1 = found.medians.is_good[row("V1")]
    by_direction = (
        ("axis deviation", "qrs_axis_deg"),
        ("a bundle branch block pattern", "qrs_axis_deg" if has_v1 else "sokolow_lyon_mv"),
    )
    return (
        ("exchanged electrodes", "swapped_electrodes"),
        *(() if found.exchange else by_direction),
        ("low voltage", "sokolow_lyon_mv"),
        ("ST elevation", "sokolow_lyon_mv"),
        ("high voltage or ST depression with a narrow QRS", "sokolow_lyon_mv"),
    )


def resting_findings(found: Measurements, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name what reaches its limit, and the leads in which nothing was looked for."""
    medians = found.medians
    if first_reason(medians.doubts):
        return
    on_s, off_s = medians.ends("qrs")
    qrs_ms = 1000 * (off_s - on_s) if math.isnan(summary["qrs_ms"]) else summary["qrs_ms"]
    if found.exchange:
        yield Finding(Gravity.SERIOUS, found.exchange.text)
        yield Finding(Gravity.CAVEAT, _NOT_JUDGED)
    # Compared as they are printed, so that no sentence contradicts itself.
    qrs_ms, axis_deg = np.round(qrs_ms), np.round(summary["qrs_axis_deg"])
    bundle = [] if found.exchange else list(_bundle(found, qrs_ms))
    is_wide = bool(bundle) or qrs_ms >= _WIDE_MS

    yield from (Finding(Gravity.SERIOUS, text) for text in _st_elevation(found, is_wide))
    notable = [
        *bundle,
        *([] if is_wide else _st_depression(found)),
        *([] if found.exchange else _axis(axis_deg)),
        *([] if is_wide else _high_voltage(found, summary)),
        *_low_voltage(found),
    ]
    yield from (Finding(Gravity.NOTABLE, text) for text in notable)
    if text := bad_leads_text(medians, list(STANDARD_LEADS)):
        yield Finding(Gravity.CAVEAT, text)


def _axis(axis_deg: float) -> Iterator[str]:
    if axis_deg < _EXTREME_AXIS_DEG:
        side, limit_deg = "Extreme", _EXTREME_AXIS_DEG
    elif axis_deg < _LEFT_AXIS_DEG:
        side, limit_deg = "Left", _LEFT_AXIS_DEG
    elif axis_deg > _RIGHT_AXIS_DEG:
        side, limit_deg = "Right", _RIGHT_AXIS_DEG
    else:
        return
    yield f"{side} axis deviation: the QRS axis is {axis_deg:.0f}°. The limit is {limit_deg}°."


def _bundle(found: Measurements, qrs_ms: float) -> Iterator[str]:
    """Tell by where the second half of a wide QRS complex points. No unit is needed."""
    medians = found.medians
    (on_s, off_s), qrs = medians.ends("qrs"), medians.wave("qrs") * medians.is_good[:, None]
    late = _by_lead(qrs[:, medians.time_s > (on_s + off_s) / 2].sum(axis=1))
    area = _by_lead(qrs.sum(axis=1))
    peak_ms = _by_lead(1000 * (medians.time_s[qrs.argmax(axis=1)] - on_s))
    peaks_late = any(area[k] > 0 and peak_ms[k] > _LATE_PEAK_MS for k in ("I", "V5", "V6"))
    is_right = min(area["V1"], late["V1"]) > 0 and min(late["I"], late["V6"]) < 0
    is_left = max(area["V1"], late["V1"]) < 0 < late["I"] and peaks_late
    for fits, side, limit_ms, signs in (
        (is_right, "right", _RIGHT_BUNDLE_MS, "a late R wave in V1 and a broad S wave in I or V6"),
        (is_left, "left", _LEFT_BUNDLE_MS, "a negative V1 and a late R peak in I, V5 or V6"),
    ):
        if fits and qrs_ms >= limit_ms:
            yield (
                f"Wide QRS with a {side} bundle branch block pattern: {qrs_ms:.0f} ms, "
                f"with {signs}. The limit is {limit_ms} ms."
            )


def _low_voltage(found: Measurements) -> Iterator[str]:
    is_measured = found.is_measured & found.medians.has("qrs")
    heights_mv = np.where(is_measured, np.ptp(found.medians.wave("qrs"), axis=1), np.nan)
    for kind, part, limit_mv in (
        ("limb", heights_mv[:N_LIMB], _LOW_LIMB_MV),
        ("chest", heights_mv[N_LIMB:], _LOW_CHEST_MV),
    ):
        if (tallest_mv := part.max().round(2)) < limit_mv:
            yield (
                f"Low voltage in the {kind} leads: the tallest QRS is {tallest_mv:.2f} mV. "
                f"The limit is {limit_mv:g} mV."
            )


def _high_voltage(found: Measurements, summary: dict[str, Any]) -> Iterator[str]:
    r_mv = _by_lead(found.per_lead["r_mv"])
    criteria = [
        ("Sokolow-Lyon", summary["sokolow_lyon_mv"], _SOKOLOW_LYON_MV),
        ("Cornell", summary["cornell_mv"], _CORNELL_MV),
        *((f"R in {lead}", r_mv[lead], limit_mv) for lead, limit_mv in _TALL_R_MV.items()),
    ]
    met = [
        f"{name} is {value_mv:.2f} mV (limit {limit_mv:g})"
        for name, value_mv, limit_mv in criteria
        if value_mv >= limit_mv
    ]
    if met:
        yield f"High voltage: {listed(met)}."


def _st_elevation(found: Measurements, is_wide: bool) -> Iterator[str]:
    """Take a raised J point only if ST stays up, since a slurred QRS end raises it too."""
    measures, is_septal = found.per_lead, np.isin(STANDARD_LEADS, ("V2", "V3"))
    limits_mv = np.where(is_septal, _ELEVATION_V2_V3_MV, _ELEVATION_MV)
    limit = f"{_ELEVATION_MV:g} mV, or {_ELEVATION_V2_V3_MV:g} mV in V2 and V3"
    if is_wide:
        depth_mv = -np.minimum(measures["q_mv"], measures["s_mv"])
        limits_mv = np.maximum(limits_mv, _DISCORDANT * depth_mv)
        limit += f", and {_DISCORDANT:.0%} of the wide QRS complex's depth"
    is_raised = np.minimum(measures["st_j_mv"], measures["st_60_mv"]) >= limits_mv
    if leads := _beside_another(is_raised):
        most_mv = max(measures["st_j_mv"][row(lead)] for lead in leads)
        yield (
            f"ST elevation in {listed(leads)}: up to {most_mv:.2f} mV at the J point. "
            f"The limit is {limit}."
        )


def _st_depression(found: Measurements) -> Iterator[str]:
    depth_mv = -found.per_lead["st_60_mv"]
    if leads := _beside_another(depth_mv >= _DEPRESSION_MV):
        most_mv = max(depth_mv[row(lead)] for lead in leads)
        yield (
            f"ST depression in {listed(leads)}: up to {most_mv:.2f} mV, 60 ms after the J point. "
            f"The limit is {_DEPRESSION_MV:g} mV."
        )


def _beside_another(mask: NDArray[np.bool_]) -> list[str]:
    """Give the leads of a mask that have a neighbour in it."""
    pairs = [pair for pair in _NEIGHBOURS if all(mask[row(lead)] for lead in pair)]
    return [lead for lead in STANDARD_LEADS if any(lead in pair for pair in pairs)]


def _by_lead(values: NDArray[Any]) -> dict[str, float]:
    return dict(zip(STANDARD_LEADS, values, strict=True))
