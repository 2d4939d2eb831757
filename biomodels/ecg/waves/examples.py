"""Marked beats to learn from."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.ecg.waves.rows import Rows, cut_rows
from biomodels.ecg.waves.views import P, T
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events

Floats = NDArray[Any]

MARKS = tuple(name for name in tables.WAVE_COLUMNS if name not in ("q_s", "s_s"))

# Stored rows are this many times as long as usual, which leaves room to squeeze them.
SPREAD = 2

_FURTHEST_MARK_S = 1.5


class Examples(NamedTuple):
    """Beats with their marks.

    Attributes
    ----------
    rows : Rows
    marks_s : ndarray of shape (n_beats, 9)
        `MARKS`, in seconds from the centre of each row. NaN is unknown.
    present : ndarray of shape (n_beats, 3)
        For each wave, 1 if it is there, 0 if it isn't and NaN if that is unknown.
    """

    rows: Rows
    marks_s: Floats
    present: Floats

    @classmethod
    def cut(cls, signal: Floats, fs: float, time_s: Floats, reference: pd.DataFrame) -> Self:
        """Pair the beats at `time_s` with a reference's, and keep those that have marks."""
        marked, found = match_events(reference["time_s"], time_s, BEAT_TOLERANCE_S)
        rows, centre_s = cut_rows(signal, fs, time_s, SPREAD)
        marks_s = reference.reindex(columns=MARKS).to_numpy(float)[marked] - centre_s[found, None]
        present = np.isfinite(marks_s).reshape(-1, 3, 3).any(axis=2).astype(float)
        keep = present.any(axis=1)
        # Where no peak is marked, the middle of the wave stands in for it.
        for peak in (1, 4, 7):
            if np.isnan(marks_s[:, peak]).all():
                marks_s[:, peak] = (marks_s[:, peak - 1] + marks_s[:, peak + 1]) / 2
        # No marks mean no wave only where a reader looked and could see.
        for wave, span_s in ((P, (-0.3, -0.2)), (T, (0.3, 0.5))):
            at = np.round((centre_s[found, None] + span_s) * fs).astype(int)
            seen = (at >= 0) & (at < len(signal)) & np.isfinite(signal.take(at, mode="clip"))
            judged = tables.is_scored(reference, at.mean(axis=1) / fs) & seen.all(axis=1)
            present[(present[:, wave] == 0) & ~judged, wave] = np.nan
        return cls(Rows(*(part[found[keep]] for part in rows)), marks_s[keep], present[keep])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        """Put sets of examples one after another."""
        rows, marks_s, present = zip(*parts, strict=True)
        joined = Rows(*map(np.concatenate, zip(*rows, strict=True)))
        return cls(joined, np.concatenate(marks_s), np.concatenate(present))

    def check(self, used: NDArray[np.bool_]) -> None:
        """Refuse examples from which the networks would learn nonsense, or a mark not at all."""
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
                if np.isnan(at_s).all() and (self.present[used, wave] == 1).any():
                    raise InputError(
                        f"y marks {name} for no beat, so it can't be learned. Mark it for some."
                    )
