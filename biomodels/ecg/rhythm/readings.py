"""What the rhythm network says over a whole recording: at each beat, and where there is none.

A table of beats holds the first part. Fibrillation and a standstill may have no rows in it, so the
network reads those stretches again.
"""

import math
from functools import cache
from typing import Any

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.tables import RHYTHM_COLUMNS, Columns
from biomodels.core.temporal import TemporalNetwork
from biomodels.core.traced_recording import AnyRecording, lead_of
from biomodels.core.weights import load_weights
from biomodels.ecg.figures.found import intervals_around
from biomodels.ecg.rhythm.frames import frame_grid, frame_rate_hz
from biomodels.ecg.rhythm.network import REACH_S, across_leads, read_frames

_BEATLESS_S = 1.8  # a longer interval is read again
_CLEAR_S = 0.3  # from this far after a beat, to this far before the next
_BLOCK_S = 60.0  # about this much is read at a time


@cache
def shipped_network() -> TemporalNetwork:
    """Give the network of ``pretrained("rhythm")``."""
    return load_weights("rhythm").network_


def readings_of(
    beats: Columns, recording: AnyRecording, network: TemporalNetwork | None
) -> Columns:
    """Give ``time_s`` and each state's probability in order, by default by the shipped network."""
    at_beats = {name: beats[name] for name in ("time_s", *RHYTHM_COLUMNS)}
    xp = ops.namespace(beats["time_s"])
    between = _between_beats(beats["time_s"], recording, network or shipped_network())
    both = {name: xp.concat([at_beats[name], between[name]], axis=0) for name in at_beats}
    order = ops.argsort(both["time_s"])
    return {name: ops.take(values, order) for name, values in both.items()}


def _between_beats(time_s: Array, recording: AnyRecording, network: TemporalNetwork) -> Columns:
    xp, fs, grid = ops.namespace(time_s), recording.fs, frame_grid(recording.fs)
    intervals = intervals_around(time_s, recording.duration_s)
    long = intervals.where(intervals.lengths > _BEATLESS_S)
    beatless = Spans(long.start + _CLEAR_S, long.end - _CLEAR_S)

    size = math.ceil(_BLOCK_S * fs / grid) * grid
    firsts = xp.arange(0, xp.asarray(recording.n_samples), size, dtype=xp.int64)
    starts_s = ops.to_seconds(firsts, fs)
    firsts = ops.take(firsts, ops.nonzero(beatless.covered(starts_s, starts_s + size / fs) > 1e-6))
    # A loop needs a turn, so it gets one more block, which holds next to no samples.
    count = xp.asarray(xp.maximum(ops.length(firsts), 1)) * recording.n_leads
    found = ops.in_parts(_read_block, count, recording, ops.pad(firsts, 0, 1, -size), size, network)

    n_frames = _frames_in(size, fs)
    shape, by_lead = (-1, recording.n_leads, n_frames), {}
    for name, values in found.items():
        blocks = xp.permute_dims(xp.reshape(values, shape), (0, 2, 1))
        by_lead[name] = xp.reshape(blocks, (-1, recording.n_leads))
    frame_s = by_lead["time_s"][:, 0]
    joined = {name: across_leads(by_lead, name, 1.0) for name in RHYTHM_COLUMNS} | {
        "time_s": frame_s
    }
    kept = ops.nonzero(beatless.hold(frame_s))
    return {name: ops.take(values, kept) for name, values in joined.items()}


def _frames_in(n_samples: int, fs: float) -> int:
    return round(n_samples / fs * frame_rate_hz(fs))


def _read_block(
    k: Array, recording: AnyRecording, firsts: Array, size: int, network: Any
) -> Columns:
    """Read one lead of one block, with its context."""
    xp, fs, grid = ops.namespace(k), recording.fs, frame_grid(recording.fs)
    lead = recording if recording.n_leads == 1 else lead_of(recording, k % recording.n_leads)
    first, margin = ops.take(firsts, k // recording.n_leads), math.ceil(REACH_S * fs / grid) * grid
    start = xp.maximum(first - margin, 0)
    stop = xp.where(first < 0, start + 1, first + size + margin)
    found = read_frames(network, ops.as_float(lead.samples(start, stop)), fs)

    n_frames = _frames_in(size, fs)
    frames = xp.arange(n_frames, dtype=xp.int64)
    skipped = xp.maximum(first - start, 0) // grid * _frames_in(grid, fs)
    own = xp.astype(
        ops.take(found, xp.minimum(frames + skipped, ops.length(found) - 1)), xp.float64
    )
    time_s = ops.to_seconds(first, fs) + (xp.astype(frames, xp.float64) + 0.5) / frame_rate_hz(fs)
    return {"time_s": time_s} | {name: own[:, column] for column, name in enumerate(RHYTHM_COLUMNS)}
