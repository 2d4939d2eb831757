"""Marked beats to learn from."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.waves.features import P, T
from biomodels.ecg.waves.segments import NEIGHBOURS_S, Segments, cut_segments
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events

Floats = NDArray[Any]

MARKS = tuple(name for name in tables.WAVE_COLUMNS if name not in ("q_s", "s_s"))

# Stored segments are this many times as long as usual, which leaves room to squeeze them.
SPREAD = 2

_FURTHEST_MARK_S = 1.5  # a mark further from its beat is in another unit, or of another beat

_BLOCK_S = 1800.0  # a recording is read this much at a time
_OVERLAP_S = 10.0  # with this much more on each side


class Examples(NamedTuple):
    """Beats with their marks.

    Attributes
    ----------
    segments : Segments
    marks_s : ndarray of shape (n_beats, 9)
        `MARKS`, in seconds from the centre of each segment. NaN is unknown.
    present : ndarray of shape (n_beats, 3)
        For each wave, 1 if it is there, 0 if it isn't and NaN if that is unknown.
    """

    segments: Segments
    marks_s: Floats
    present: Floats

    @classmethod
    def cut(
        cls,
        signal: Floats,
        fs: float,
        time_s: Floats,
        reference: pd.DataFrame,
        every_mark: bool = True,
    ) -> Self:
        """Pair the beats at `time_s` with a reference's, and keep those that have marks."""
        marked, found = match_events(reference["time_s"], time_s, BEAT_TOLERANCE_S)
        segments, centre_s = cut_segments(signal, fs, time_s, SPREAD)
        marks_s = reference.reindex(columns=MARKS).to_numpy(float)[marked] - centre_s[found, None]
        present = np.isfinite(marks_s).reshape(-1, 3, 3).any(axis=2).astype(float)
        keep = present.any(axis=1)
        # Where no peak is marked, the middle of the wave stands in for it.
        for peak in (1, 4, 7) if every_mark else ():
            if np.isnan(marks_s[:, peak]).all():
                marks_s[:, peak] = (marks_s[:, peak - 1] + marks_s[:, peak + 1]) / 2
        # An unmarked wave is absent only where the reference is complete and the signal is there.
        for wave, span_s in ((P, (-0.3, -0.2)), (T, (0.3, 0.5))):
            at = np.round((centre_s[found, None] + span_s) * fs).astype(int)
            seen = (at >= 0) & (at < len(signal)) & np.isfinite(signal.take(at, mode="clip"))
            scored = tables.is_scored(reference, at.mean(axis=1) / fs) & seen.all(axis=1)
            present[(present[:, wave] == 0) & ~scored, wave] = np.nan
        return cls(segments.select(found[keep]), marks_s[keep], present[keep])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Put sets of examples one after another."""
        segments, marks_s, present = zip(*parts, strict=True)
        joined = Segments(*map(np.concatenate, zip(*segments, strict=True)))
        return cls(joined, np.concatenate(marks_s), np.concatenate(present))

    def check(self, used: NDArray[np.bool_], every_mark: bool) -> None:
        """Refuse examples that would teach nonsense, or that lack a mark that must be learned."""
        marks_s = self.marks_s[used]
        if not len(marks_s):
            raise InputError(
                "No beat of y with wave marks lies within 150 ms of one that the detector finds. "
                "Check the times, which are seconds from the recording's start, and the detector."
            )
        for wave, names in enumerate(np.reshape(MARKS, (3, 3)).tolist()):
            for name, at_s in zip(names, marks_s[:, 3 * wave : 3 * wave + 3].T, strict=True):
                if (np.abs(at_s) > _FURTHEST_MARK_S).any():
                    raise InputError(
                        f"y has a {name} more than {_FURTHEST_MARK_S} s from its beat. Give times "
                        "in seconds from the recording's start, not sample numbers or offsets."
                    )
                if every_mark and np.isnan(at_s).all() and (self.present[used, wave] == 1).any():
                    raise InputError(
                        f"y marks {name} for no beat, so it can't be learned. Mark it for some."
                    )


def marked_beats(
    recordings: Sequence[Recording],
    references: Sequence[pd.DataFrame],
    weights: Floats,
    detector: ECGEstimator,
    every_mark: bool,
) -> tuple[Examples, Floats]:
    """Give the detector's beats that have marks, and each one's part of its recording's weight.

    Unless `every_mark` must be learned, a wave or a peak that is never marked stays unknown.
    """
    parts = []
    for recording, reference in zip(recordings, references, strict=True):
        time_s, marked_s = (
            detector._predict_one(recording)["time_s"].to_numpy(),
            reference["time_s"],
        )
        near = (time_s > marked_s.min() - NEIGHBOURS_S) & (time_s < marked_s.max() + NEIGHBOURS_S)
        parts.append(_cut_in_blocks(recording, time_s[near], reference, every_mark))
    counts = np.array([len(part.present) for part in parts])
    shares = np.repeat(weights / np.maximum(counts, 1), counts)
    examples = Examples.join(parts)
    examples.check(shares > 0, every_mark)
    if not every_mark:
        examples.present[:, ~(examples.present == 1).any(axis=0)] = np.nan
    return examples, shares


def _cut_in_blocks(
    recording: Recording, time_s: Floats, reference: pd.DataFrame, every_mark: bool
) -> Examples:
    """Cut the marked beats out of a recording, without holding all of it in memory."""
    fs, block = recording.fs, reference["time_s"].to_numpy() // _BLOCK_S
    parts = []
    for number in np.unique(block) if len(block) else [0]:
        first = int(max(number * _BLOCK_S - _OVERLAP_S, 0) * fs)
        signal = recording.samples(first, int(((number + 1) * _BLOCK_S + _OVERLAP_S) * fs))
        own_s = time_s - first / fs
        own_s = own_s[(own_s >= 0) & (own_s <= len(signal) / fs)]
        own = tables.later_by(reference[block == number], -first / fs)
        parts.append(Examples.cut(signal.astype(np.float32), fs, own_s, own, every_mark))
    return Examples.join(parts)
