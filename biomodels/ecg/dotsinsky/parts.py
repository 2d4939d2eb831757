"""The detector over a whole long recording, with only a part of it filtered at a time.

A graph can't hand state from chunk to chunk as a stream does. But the threshold and the template
see only candidates and beats, so each can run once, after a pass over the signal.
"""

import math

from biomodels.core import ops
from biomodels.core.chunking import chunk_samples
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.dotsinsky import ectopic, edges
from biomodels.ecg.dotsinsky.detector import DotsinskyDetector, moved
from biomodels.ecg.dotsinsky.template import Template, label_beats

# The shape of a wave at the end of a reviewed interval is read this much further.
_WAVE_S = 1.0


def find_in_parts(detector: DotsinskyDetector, recording: AnyRecording) -> Columns:
    """Give the columns of the detector's `_find` for all of a recording."""
    settings, reach = detector._settings, detector._reach(recording.fs)
    xp, rate = ops.namespace(recording.n_samples), edges.working_rate(settings, recording.fs)
    size = math.ceil(chunk_samples(reach, recording.fs) / reach.grid) * reach.grid
    before = math.ceil(reach.before_s * recording.fs / reach.grid) * reach.grid
    after = math.ceil((reach.after_s + reach.hold_s + _WAVE_S) * recording.fs)

    def filtered(k: Array, recording: AnyRecording) -> tuple[edges.Filtered, Array]:
        """Give a part with its context, and the position of its first sample."""
        first = xp.maximum(k * size - before, 0)
        signal = ops.as_float(recording.samples(first, (k + 1) * size + after))
        return edges.filtered(settings, signal, recording.fs), first * rate.up // rate.down

    def own(k: Array, columns: Columns, name: str) -> Columns:
        return edges.select(columns, columns[name] // (size * rate.up // rate.down) == k)

    def candidates(k: Array, recording: AnyRecording) -> Columns:
        signal, offset = filtered(k, recording)
        return own(k, moved(edges.candidates(settings, signal), offset), "at")

    def reviewed(k: Array, recording: AnyRecording, qrs: Columns) -> Columns:
        signal, offset = filtered(k, recording)
        qrs = moved(qrs, -offset)
        # With the last beat before the part, however long ago.
        near = (ops.following(qrs["peak"], ops.FAR) >= 0) & (qrs["peak"] < ops.length(signal.mv))
        beats = ectopic.review(settings, signal, edges.select(qrs, near))
        return own(k, moved(beats, offset), "peak")

    count = (recording.n_samples + size - 1) // size
    found = ops.in_parts(candidates, count, recording)
    accepted, _ = edges.accept(settings, found, rate.fs, edges.Threshold())
    beats = ops.in_parts(reviewed, count, recording, edges.standing(accepted))
    label, _ = label_beats(settings, beats, Template())
    return {"time_s": ops.to_seconds(beats["peak"], rate.fs), "label": label}
