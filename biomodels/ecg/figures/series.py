"""The beats and intervals that a summary is computed from, as arrays from NumPy or traced."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Self

import pandas as pd

from biomodels.core import ops
from biomodels.core.figures import Doubt
from biomodels.core.ops import Array, Spans
from biomodels.core.stretches import Stretches, stretches_of
from biomodels.core.tables import RHYTHM_COLUMNS, Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures.found import Found, Limits, mean_over
from biomodels.ecg.intervals import columns_of, interval_columns, is_normal, is_usable, rr_ms_of

# A gap shorter than this can't hide a beat.
_HARMLESS_GAP_S = 0.03

_BESIDE_AF_S = 30.0  # beside fibrillation, another rhythm must last this long to be measured
_BESIDE_MOSTLY_AF_S = 300.0  # or this long as the lesser part, which may be missed fibrillation
_LEAST_SHARE_BESIDE_AF = 0.1  # and then also this share of the time

# In a heart that fibrillates at times, a beat is taken as free of it below this probability.
_SURELY_NOT_AF = 0.1

# The other rhythms in which the sinus node doesn't time the beats, as a reason names them.
_NOT_SINUS = {
    "flutter": "possible flutter",
    "av_block": "possible block",
    "paced": "possible pacing",
}

# A beat lies in one of those if that is more likely than not, on average over this many beats to
# each side. Flutter lasts, and a fast sinus rhythm resembles it for moments.
_SMOOTHING_BEATS = {"flutter": 20, "av_block": 4, "paced": 4}

# A clean stretch lasts this long, or a third of the usable time.
_CLEAN_S = 20.0
BROKEN_UP = "noise breaks the signal up too often"

# The reasons for unusable time in which there was a signal, but no reliable beats.
UNREADABLE = ("noise", "no beats")

Reader = Callable[[Columns, AnyRecording], Columns]


class BeatSeries:
    """A recording's beats, with what each of them may be used for.

    Attributes
    ----------
    beats, intervals : dict of str to array
        The columns of the model's table, and the intervals of its beats.
    stretches : dict of str to Spans
        The unusable time, by reason.
    usable, normal, af : array of bool
        A beat is normal, or in fibrillation, only if it is usable.
    free_of_af : array of bool
        The usable beats outside fibrillation. If there is some, only those that clearly are.
    rr_ms : array
        The interval from the beat before, if both are usable and no beat could hide between them.
    duration_s, usable_s, unreadable_s : scalar
    recording : Recording, TracedRecording or None
        The signal, where there is one.
    reader : callable or None
        From the beats and the recording to the `readings`, also where there are no beats.
    limits : Limits
    found : dict of str to Found
        The episodes of the rhythms that have been searched so far.
    in_rhythm : dict of str to array of bool
        The beats in flutter, in block and in a paced rhythm.
    """

    def __init__(
        self,
        beats: Columns,
        stretches: Stretches,
        duration_s: Array,
        recording: AnyRecording | None = None,
        reader: Reader | None = None,
    ) -> None:
        self.recording, self.reader, self.limits = recording, reader, Limits()
        self.found: dict[str, Found] = {}
        self.has_readings = all(name in beats for name in RHYTHM_COLUMNS)
        self.xp = xp = ops.namespace(beats["time_s"])
        self.beats, self.stretches, self.duration_s = beats, stretches, xp.asarray(duration_s)
        if self.has_readings and "usable" in beats:
            is_beat = ~self.shows("pause") & ~self.shows("vf")
            self.beats = beats = beats | {"usable": beats["usable"] & is_beat}
        lost = self.lost_to(stretches)
        self.intervals = interval_columns(beats, lost)
        self.rr_ms = rr_ms_of(beats, lost, _HARMLESS_GAP_S)
        self.usable = is_usable(beats, lost)
        conducted = self.usable & ~self.shows("vt")
        self.normal = is_normal(beats, self.intervals["rr_ms"]) & conducted
        self.in_rhythm = {name: self._in_rhythm(name) for name in _NOT_SINUS}
        self.af = conducted & beats.get("af", False)
        self.free_of_af = self.usable & ~self.af
        if "af_probability" in beats:
            surely_not = (beats["af_probability"] < _SURELY_NOT_AF) | (ops.count(self.af) == 0)
            self.free_of_af = self.free_of_af & surely_not
        self.usable_s = self._time_outside(lost)
        live_s = self._time_outside(self.lost_to(set(stretches) - set(UNREADABLE)))
        self.unreadable_s = xp.maximum(live_s - self.usable_s, 0.0)

    @classmethod
    def from_tables(
        cls,
        beats: pd.DataFrame,
        unusable: pd.DataFrame,
        duration_s: float,
        recording: AnyRecording | None = None,
        reader: Reader | None = None,
    ) -> Self:
        """Make one from a model's table in the order of time, and the unusable stretches."""
        return cls(columns_of(beats), stretches_of(unusable), duration_s, recording, reader)

    def lost_to(self, reasons: Iterable[str]) -> Spans:
        """Give the time that is unusable for any of these reasons."""
        none = self.beats["time_s"][:0]
        found = [spans for reason, spans in self.stretches.items() if reason in reasons]
        return Spans.union(*found or [Spans(none, none)])

    def labelled(self, label: str) -> Array:
        """Tell which beats have a label, usable or not."""
        return self.beats["label"] == label if "label" in self.beats else self.no_beats

    def shows(self, state: str) -> Array:
        """Tell at which beats the signal more likely than not shows a state, such as "vt"."""
        return self.beats[f"{state}_probability"] > 0.5 if self.has_readings else self.no_beats

    @property
    def no_beats(self) -> Array:
        """A mask that is false for every beat."""
        return self.beats["time_s"] < -math.inf

    def _in_rhythm(self, name: str) -> Array:
        """Tell which beats lie in a rhythm, by its mean probability over the beats around them."""
        if not self.has_readings:
            return self.no_beats
        xp, reach = self.xp, _SMOOTHING_BEATS[name]
        rows = xp.arange(ops.length(self.beats["time_s"]), dtype=xp.int64)
        near = Spans(xp.maximum(rows - reach, 0), xp.minimum(rows + reach + 1, ops.length(rows)))
        mean = mean_over(near, self.beats[f"{name}_probability"])
        return (mean > 0.5) & (mean_over(near, self.usable) > 0.5)

    @cached_property
    def readings(self) -> Columns:
        """What the network reads, at the beats and between them. It needs `has_readings`."""
        if self.reader is None or self.recording is None:
            return self.beats
        return self.reader(self.beats, self.recording)

    @cached_property
    def has_no_kinds(self) -> Array:
        """Whether the model calls beats ectopic without telling their kind."""
        return ops.count(self.usable & self.labelled("ectopic")) > 0

    @cached_property
    def in_sinus_rhythm(self) -> Array:
        """The usable beats outside fibrillation, flutter, block and pacing."""
        flutter, block, paced = self.in_rhythm.values()
        return self.free_of_af & ~(flutter | block | paced)

    def not_sinus(self, text: str) -> list[Doubt]:
        """Give a doubt for each of those three, if it leaves too little sinus rhythm to measure."""
        return [
            Doubt(self.prevails(mask, self.in_sinus_rhythm), text.format(_NOT_SINUS[name]))
            for name, mask in self.in_rhythm.items()
            if self.has_readings
        ]

    def runs(self, mask: Array) -> Spans:
        """Give the indices of each unbroken run of beats in a mask."""
        goes_on = mask & ops.previous(mask, False) & ops.known(self.rr_ms)
        last = ops.nonzero(mask & ~ops.following(goes_on, False))
        return Spans(ops.nonzero(mask & ~goes_on), last + 1)

    @cached_property
    def no_intervals(self) -> Doubt:
        """The doubt of every figure that needs an RR interval."""
        return Doubt(ops.count(ops.known(self.rr_ms)) == 0, "no two usable beats follow each other")

    @cached_property
    def too_much_af(self) -> Array:
        """Whether fibrillation leaves too little of another rhythm to measure that."""
        return self.prevails(self.af, self.free_of_af)

    def prevails(self, rhythm: Array, other: Array) -> Array:
        """Tell whether the beats in a rhythm leave too little of another to measure that."""
        xp = self.xp
        own_s, other_s = (ops.total(ops.only(self.rr_ms, part)) / 1000 for part in (rhythm, other))
        as_lesser_s = xp.maximum(_LEAST_SHARE_BESIDE_AF * (own_s + other_s), _BESIDE_MOSTLY_AF_S)
        needed_s = xp.where(other_s > own_s, _BESIDE_AF_S, as_lesser_s)
        return (ops.count(rhythm) > 0) & (other_s < needed_s)

    @cached_property
    def in_clean_stretch(self) -> Array:
        """The usable beats in long stretches without an unusable one.

        Between bursts of noise, a few wrong beats pass as usable, and those few would spoil the
        variability.
        """
        if "usable" not in self.beats:
            return self.usable
        xp, unusable = self.xp, ~self.beats["usable"]
        starts = ops.pad(ops.nonzero(unusable), 1, 0, 0)
        ends = xp.concat([starts[1:], xp.asarray(ops.length(unusable))[None]], axis=0)
        sums_ms = Spans(starts, ends).sums(self.rr_ms)
        stretch_ms = ops.take(sums_ms, ops.count_so_far(unusable))
        return self.usable & (stretch_ms >= xp.minimum(ops.total(self.rr_ms) / 3, 1000 * _CLEAN_S))

    @cached_property
    def is_broken_up(self) -> Array:
        """Whether most usable beats lie in short stretches between noise."""
        return 2 * ops.count(self.in_clean_stretch) < ops.count(self.usable)

    def _time_outside(self, lost: Spans) -> Array:
        return self.xp.maximum(
            self.duration_s - lost.covered(self.xp.asarray(0.0), self.duration_s), 0.0
        )
