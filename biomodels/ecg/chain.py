"""Running one detector and a flat list of annotators, in one pass or chunk by chunk."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core import tables
from biomodels.core.chunking import Reach, Span
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.delay import most_ahead_s


class StageColumns(dict[str, Any]):
    """The columns that an annotator is given.

    Attributes
    ----------
    context : object
        What an earlier annotator of the same stage computed, and left for the others.
    """

    context: Any = None


class Chain:
    """A detector and its annotators, in stages.

    A stage must wait until the one before has finished the beats around each beat, so their delays
    add up. An annotator that reads nothing new of those other beats joins the stage before it.
    """

    def __init__(self, detector: Any, annotators: Sequence[Any]) -> None:
        self._detector = detector
        self._stages: list[list[Any]] = []
        for annotator in annotators:
            if annotator._reads_neighbours or not self._stages:
                self._stages.append([])
            self._stages[-1].append(annotator)

    def find(self, signal: Array, fs: float) -> Columns:
        """Give all columns, with those that only serve to join leads."""
        beats = self._detector._find(signal, fs)
        for stage in self._stages:
            beats = _with_columns(beats, _annotate(stage, signal, fs, beats))
        return beats

    def reach(self, fs: float, n_stages: int | None = None) -> Reach:
        """Give the reach of `advance` through the first stages, or through all."""
        reach = self._detector._reach(fs)
        for own in self._stage_reaches(fs)[:n_stages]:
            after_s = own.after_s + reach.after_s + reach.hold_s
            reach = Reach(
                max(own.before_s, reach.before_s), after_s, math.lcm(own.grid, reach.grid)
            )
        return reach

    def _stage_reaches(self, fs: float) -> list[Reach]:
        """Give each stage's reach. A `max_delay_s` shortens those up to its own stage alike."""
        reaches, first = [_stage_reach(one, fs) for one in self._stages], self._detector._reach(fs)
        for count, stage in enumerate(self._stages, 1):
            left_s = min(map(most_ahead_s, stage)) - first.after_s - first.hold_s
            if left_s <= 0:
                raise InputError(
                    f"max_delay_s leaves no time after the {first.after_s + first.hold_s:.1f} s "
                    "that the detector takes. Raise it, or set the detector's max_delay_s too."
                )
            if (wanted_s := sum(reach.after_s for reach in reaches[:count])) > left_s:
                reaches[:count] = [
                    one._replace(after_s=one.after_s * left_s / wanted_s) for one in reaches[:count]
                ]
        return reaches

    def whole_reach(self, fs: float) -> Reach:
        """Give the reach of `find`, which remembers no earlier beats."""
        reaches = (_stage_reach(stage, fs).before_s for stage in self._stages)
        return self.reach(fs)._replace(
            before_s=sum(reaches, self._detector._whole_reach(fs).before_s)
        )

    def advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any, n_stages: int | None
    ) -> tuple[Columns, Any]:
        """Run the earlier stages ahead of the span, and keep their beats while they matter."""
        if not (stages := self._stages[:n_stages]):
            return self._detector._advance(signal, fs, span, state)
        n_earlier = len(stages) - 1
        own = self._stage_reaches(fs)[n_earlier]
        earlier_state, known, known_until_s = state or (None, [], span.start_s)
        until_s = span.stop_s + own.after_s + self.reach(fs, n_earlier).hold_s
        ahead = Span(span.offset_s, known_until_s, until_s)
        new, earlier_state = self.advance(signal, fs, ahead, earlier_state, n_earlier)

        beats = tables.between(tables.join([*known, new]), span.start_s - own.before_s, math.inf)
        added = _annotate(stages[-1], signal, fs, tables.shift(beats, -span.offset_s))
        events = _with_columns(beats, tables.shift(tables.public(added), span.offset_s))
        return tables.between(events, span.start_s, span.stop_s), (earlier_state, [beats], until_s)


def _annotate(stage: list[Any], signal: Array, fs: float, beats: Columns) -> Columns:
    given, added = StageColumns(beats), {}
    for annotator in stage:
        own = annotator._annotate(signal, fs, given)
        if annotator._columns and set(annotator._columns) != set(tables.public(own)):
            raise InputError(
                f"{type(annotator).__name__} declares the columns {list(annotator._columns)}, but "
                f"gave {list(tables.public(own))}. Make _columns and _annotate agree."
            )
        given.update(own)
        added.update(own)
    return added


def _stage_reach(stage: list[Any], fs: float) -> Reach:
    before_s, after_s, grids, _ = zip(*(one._annotation_reach(fs) for one in stage), strict=True)
    return Reach(max(before_s), max(after_s), math.lcm(*grids))


def _with_columns(beats: Columns, added: Columns) -> Columns:
    columns = beats | added
    last = {name: columns.pop(name) for name in tables.LAST_COLUMNS if name in columns}
    return columns | last
