"""Stretches of an ECG in which beats can't be counted."""

import math

import pandas as pd

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.recording import Recording
from biomodels.core.stretches import Stretches, dead_spans, named_spans, span_columns, stretch_table
from biomodels.core.tables import Columns, check_tables
from biomodels.core.traced_recording import AnyRecording, count_blocks, lead_of, samples_between
from biomodels.ecg.noise_rules import ruled_stretches
from biomodels.ecg.unusable_beats import AFTER_S, BEFORE_S, NO_BEATS_S, stretches_from_beats

_DEAD = ("gap", "flat", "clipped")

_FLAT_S = 1.0  # a live ECG changes within one heartbeat
_CLIPPED_S = 0.25  # longer than a QRS complex whose peak is cut off

_BLOCK_S = 300.0  # the extremes are those of a block of this length
_OVERLAP_S = 8.0  # with this much more on each side

# An extreme that a larger share of the samples holds is a baseline or a flat line, not a rail.
_MOST_ON_RAIL = 0.3

_SEEMING_PAUSE_S = 2.0  # an interval longer than this may be that of a blocked amplifier
_GLIDE = 0.8  # it is if its baseline moves by this share of the height of the beats at its ends
_QRS_S = 0.08  # that height is measured this far to each side of a beat


def unusable_stretches(recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
    """List the stretches that rates and intervals should leave out.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.

    Returns
    -------
    DataFrame
        ``start_s``, ``end_s`` and a ``reason``; stretches of different reasons may overlap. Of
        several leads, only time that is lost in all of them counts.

        - ``"gap"``: samples are missing.
        - ``"flat"``: the signal doesn't change for 1 s.
        - ``"clipped"``: it stays at its extreme for 0.25 s, or glides back from there in what
          would else be a pause.
        - ``"noise"``: the beats aren't ``usable``. For a model without that column: no credible
          beat, and activity that could hide one. Ventricular flutter and fibrillation count too.
        - ``"no beats"``: quiet for 10 s, as with a loose electrode or asystole. A shorter quiet
          stretch is a pause, and usable.

    Examples
    --------
    >>> import numpy as np
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, beats = simulate_ecg(20, fs=250, random_state=0)
    >>> recording.signal[1000:1500] = np.nan
    >>> unusable_stretches(recording, beats)
       start_s  end_s reason
    0      4.0    6.0    gap
    """
    (beats,) = check_tables([beats], ["time_s"], name="beats")
    beats = beats.sort_values("time_s")
    types = {"time_s": float, "usable": bool}
    columns = {name: beats[name].to_numpy(kind) for name, kind in types.items() if name in beats}
    return stretch_table(unusable_spans(recording, columns))


def unusable_spans(recording: AnyRecording, beats: Columns) -> Stretches:
    """Give the stretches of `unusable_stretches` by reason, from NumPy or traced."""
    found = (_lead_spans if recording.n_leads == 1 else _shared_spans)(recording, beats)
    if "usable" not in beats:
        return found
    dead = Spans.union(*found.values())
    return found | stretches_from_beats(
        beats["time_s"], beats["usable"], dead, recording.duration_s
    )


def _lead_spans(lead: AnyRecording, beats: Columns) -> Stretches:
    """Give the stretches that the samples of one lead show."""
    time_s, dead = beats["time_s"], dead_spans(lead, _FLAT_S)
    clipped = ops.in_parts(_clipped, count_blocks(lead, _BLOCK_S), lead)
    dead["clipped"] = Spans.union(Spans(**clipped)).in_seconds(lead.fs)
    if "usable" not in beats:
        return dead | ruled_stretches(lead, time_s, Spans.union(*dead.values()))
    return dead | {
        "clipped": Spans.joined(dead["clipped"], _blocked(lead, time_s, beats["usable"]))
    }


def _shared_spans(recording: AnyRecording, beats: Columns) -> Stretches:
    """Give the leads' stretches where every lead is dead, or else every lead is unusable."""

    def of_lead(k: Array, recording: AnyRecording, beats: Columns) -> Columns:
        found = _lead_spans(lead_of(recording, k), beats)
        found["all"] = Spans.union(*found.values())
        found["dead"] = Spans.union(*(found[reason] for reason in _DEAD))
        return span_columns(found)

    count = ops.namespace(beats["time_s"]).asarray(recording.n_leads)
    found = named_spans(ops.in_parts(of_lead, count, recording, beats))
    unusable, dead = (found.pop(name).stacked(recording.n_leads) for name in ("all", "dead"))
    return {
        reason: Spans.joined(Spans.union(spans), dead if reason in _DEAD else unusable).stacked(2)
        for reason, spans in found.items()
    }


def _blocked(recording: AnyRecording, time_s: Array, usable: Array) -> Spans:
    """Give the seeming pauses in which an overloaded amplifier glides back to its baseline."""
    intervals = Spans(time_s[:-1], time_s[1:])
    quiet = Spans(intervals.start + AFTER_S, intervals.end - BEFORE_S)
    seeming = (intervals.lengths > _SEEMING_PAUSE_S) & (quiet.lengths < NO_BEATS_S)
    seeming = seeming & usable[:-1] & usable[1:]
    # A loop needs a turn, so it gets one more pause, which holds no samples.
    pauses = Spans(*(ops.pad(side, 0, 1, 0) for side in intervals.where(seeming)))
    count = ops.namespace(time_s).asarray(ops.length(pauses.start))
    glides = ops.in_parts(_glides, count, recording, pauses)["glides"]
    return quiet.where(seeming).where(glides[:-1])


def _glides(k: Array, recording: AnyRecording, pauses: Spans) -> Columns:
    """Tell whether the baseline in a pause moves nearly as far as the beats at its ends."""
    xp = ops.namespace(k)

    def height(start_s: Array, end_s: Array) -> Array:
        samples = xp.astype(samples_between(recording, start_s, end_s)[0], xp.float64)
        is_whole = ops.count(~xp.isfinite(samples)) == 0
        return ops.only(ops.largest(samples) - ops.smallest(samples), is_whole)

    start_s, end_s = (ops.take(side, k) for side in pauses)
    first, last = (height(at_s - _QRS_S, at_s + _QRS_S) for at_s in (start_s, end_s))
    qrs = xp.where(last > first, last, first)
    return {"glides": (height(start_s + AFTER_S, end_s - BEFORE_S) > _GLIDE * qrs)[None]}


def _clipped(k: Array, recording: AnyRecording) -> Columns:
    """Give the indices of the spans in which a block stays at one of its extremes."""
    xp, start_s = ops.namespace(k), k * _BLOCK_S
    samples, first = samples_between(
        recording, start_s - _OVERLAP_S, start_s + _BLOCK_S + _OVERLAP_S
    )
    filled, missing = ops.bridge(ops.as_float(samples), round(recording.fs))
    low, high = (
        rail & (ops.ratio(ops.count(rail), ops.length(rail)) < _MOST_ON_RAIL)
        for rail in (filled == xp.min(filled), filled == xp.max(filled))
    )
    spans = Spans.of_runs((low | high) & ~missing)
    return (
        spans.where(spans.lengths >= math.ceil(_CLIPPED_S * recording.fs)).shifted(first)._asdict()
    )
