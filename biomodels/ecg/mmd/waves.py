"""The marks of each beat by our form of the paper's steps 4 to 7."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.mmd import qrs, ranges, slow_waves
from biomodels.ecg.mmd.peaks import Filtered, baseline, r_waves, samples
from biomodels.ecg.mmd.ties import break_ties

# Our choices.
_T_FLOOR_SHARE = 0.5  # of the lower threshold, which a T wave must top
_P_CONTRAST = break_ties(7, by=0.01)  # times the mean size of the noise, which a P wave must top


class Settings(NamedTuple):
    """The lengths that `fit` tunes, named as the delineator's parameters."""

    baseline_s: float
    noise_s: float
    qrs_scale_s: float
    p_scale_s: float
    t_scale_s: float


class Marks(NamedTuple):
    """The wave columns with each boundary at its sharpest bend, and its tail from there in s."""

    at_bends: Columns
    tails_s: Columns

    def with_tails(self, shares: Mapping[str, float]) -> Columns:
        """Give the wave columns, with some boundaries moved by a share of their tail."""
        return self.at_bends | {
            name: self.at_bends[name] + share * self.tails_s[name] for name, share in shares.items()
        }


def delineate(
    x: Filtered, time_s: Array, settings: Settings, min_wave: float, slow_baseline_s: float | None
) -> Marks:
    """Give the marks of the beats at `time_s`, yet to be put in order."""
    xp = ops.namespace(x.clean)
    r, polarity, floor = r_waves(x, time_s, min_wave)
    qrs_on, qrs_off = qrs.limits(x, r, polarity, samples(settings.qrs_scale_s))
    on, off = qrs_on.bend, qrs_off.bend
    if slow_baseline_s is None:
        rest, level = qrs.cut_out(x.clean, on, off), qrs.isoelectric(x.clean, on)
    else:
        drifting = qrs.cut_out(x.clean + (x.raw - x.level), on, off)
        rest = drifting - baseline(drifting, slow_baseline_s)
        level = qrs.isoelectric(rest, on)

    t_range = ranges.t_range(r, on, off)
    t = slow_waves.find(rest, samples(settings.t_scale_s), t_range, level, _T_FLOOR_SHARE * floor)
    p_range = ranges.p_range(r, on, t.peak, t.off.bend)
    p = slow_waves.find(rest, samples(settings.p_scale_s), p_range, level, floor, polarity)
    is_clear = (p.contrast > _P_CONTRAST) & (on - p.peak <= ranges.P_LONGEST_LEAD)
    p = p._replace(present=p.present & is_clear)

    def seconds(at: Array, present: Array) -> Array:
        return xp.where(present, ops.to_seconds(at, x.fs), math.nan)

    q, s = qrs.q_and_s(x, r, on, off, polarity, floor)
    marks = {"q_s": seconds(*q), "r_s": ops.to_seconds(r, x.fs), "s_s": seconds(*s)}
    marks |= {"p_peak_s": seconds(p.peak, p.present), "t_peak_s": seconds(t.peak, t.present)}
    complexes = slow_waves.Wave(qrs_on, r, qrs_off, present=r >= 0)
    tails_s = {}
    for name, wave in {"p": p, "qrs": complexes, "t": t}.items():
        for column, limit in {f"{name}_on_s": wave.on, f"{name}_off_s": wave.off}.items():
            marks[column] = seconds(limit.bend, wave.present)
            tails_s[column] = ops.to_seconds(limit.flat - limit.bend, x.fs)
    return Marks(marks, tails_s)
