"""Fitting rows with untidy time stamps or counters onto evenly spaced samples."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from biomodels.core.errors import InputError
from biomodels.io.limits import check_gaps

Slots = NDArray[np.int64]  # for each row, the index of its sample

# A late stamp is a gap only if this many rows after it are all late too.
_WITNESSES = 32
_MAX_REORDERING = 32
_MAX_DRIFT_S = 0.25

# Times fit a rate exactly if, in its samples...
_EXACT_ERROR = 0.02  # every step is this near to a whole number,
_LEAST_SINGLE_SHARE = 0.1  # this share of the steps is one sample,
_MOST_REPEATED_SHARE = 0.01  # and few are none, as they are in whole samples with jitter.

_STEADY_SHARE = 0.8  # steps are steady if this share of them
_STEADY_ERROR = 0.25  # lies within this many samples of a whole number
# A step of more samples than this may be a gap.
_JUMP = 1.5


class UnevenError(InputError):
    """A column of times or counts doesn't describe evenly spaced samples."""


def unwrap(values: NDArray[np.float64], modulus: int) -> NDArray[np.float64]:
    """Undo the wraps of a counter, taking each step the shorter way round."""
    steps = (np.diff(values) + modulus // 2) % modulus - modulus // 2
    return values[0] + np.concatenate([[0], np.cumsum(steps)])


def from_counter(path: Path, counts: NDArray[np.float64], lines: Slots) -> tuple[Slots, int]:
    """Give the slots of a packet counter, and the count at which it wraps."""
    bits = next((bits for bits in (4, 8, 16, 32) if counts.max() < 2**bits), 62)
    if not (np.diff(counts) < -(2**bits) / 2).any():
        bits = max(bits, 16)
    if bits == 4:
        # So short a counter has no room for packets out of order.
        counts = np.concatenate([[0], np.cumsum(np.diff(counts) % 16)])
    elif bits < 62:
        counts = unwrap(counts, 2**bits)
    steps = np.diff(counts)
    if len(steps) and steps.min() < -_MAX_REORDERING:
        raise InputError(
            f"{path}, line {lines[steps.argmin() + 1]}: the counter runs back by "
            f"{-steps.min():g}. If another recording starts there, split the file."
        )
    check_gaps(path, np.ptp(counts), len(counts))
    return (counts - counts.min()).astype(np.int64), 2**bits


def from_times(
    path: Path, time_s: NDArray[np.float64], lines: Slots, likely_hz: float | None
) -> tuple[Slots, float, float]:
    """Give the slots of rows with these times, their rate, and that rate's relative uncertainty.

    A `likely_hz` that the times fit exactly tells heavy loss of packets from a lower rate.
    """
    steps = np.diff(time_s)
    if not len(steps) or steps.max() <= 0:
        raise UnevenError(f"{path}: the time doesn't advance")
    usual = float(np.median(steps[steps > 0]))
    if steps.min() < -max(_MAX_DRIFT_S, 2 * usual):
        raise InputError(
            f"{path}, line {lines[steps.argmin() + 1]}: the time runs back by {-steps.min():g} s. "
            "Sort the rows, or split the file there if another recording starts."
        )
    ticks = steps * (likely_hz or 0)
    exact = (
        np.abs(ticks - np.rint(ticks)).max() < _EXACT_ERROR
        and np.mean(np.rint(ticks) == 1) > _LEAST_SINGLE_SHARE
        and np.mean(ticks < 0.5) < _MOST_REPEATED_SHARE
    )
    if exact:
        slots = np.concatenate([[0], np.cumsum(np.rint(ticks))])
        slots -= slots.min()
    elif _is_steady(steps / usual, usual):
        slots = _steady_slots(time_s, usual)
    else:
        slots = _unsteady_slots(time_s)
    check_gaps(path, slots.max(), len(slots))

    centred = slots - slots.mean()
    period = centred @ (time_s - time_s.mean()) / (centred @ centred) if centred.any() else 0
    errors = np.abs(time_s - time_s.mean() - period * centred)
    duration_s, error_s = np.ptp(time_s), float(np.quantile(errors, 0.99))
    drifts = error_s > max(_MAX_DRIFT_S, 2 * usual, duration_s / 1000)
    riddled = not exact and np.count_nonzero(np.diff(slots) > 1) > 2 + len(slots) / 4
    if period <= 0 or drifts or riddled:
        raise UnevenError(f"{path}: the times aren't evenly spaced, or the rate changes")
    # The roundest rate that the times can't tell from the fitted one.
    doubt = min(2 * error_s / duration_s, 0.1) + 1e-9
    close = min(doubt, 6 * errors.std() * 2 / duration_s / math.sqrt(len(slots)) + doubt / 4)
    rates = (round(1 / period, digits) for digits in range(10))
    fs = next((fs for fs in rates if abs(fs * period - 1) <= close), 1 / period)
    return slots.astype(np.int64), float(fs), doubt


def _is_steady(steps: NDArray[np.float64], usual: float) -> bool:
    """Tell whether steps, in units of the usual one, are whole numbers of samples."""
    if np.mean(np.abs(steps - np.maximum(1, np.rint(steps))) < _STEADY_ERROR) <= _STEADY_SHARE:
        return False
    # Times rounded to about one sample skip or repeat at even intervals, with nothing lost.
    odd = np.flatnonzero((np.abs(steps - 1) > 0.5) & (steps < 2.5))
    if len(odd) < 4 or abs(math.log10(usual) - round(math.log10(usual))) > 1e-3:
        return True
    intervals = np.diff(odd)
    return bool(np.mean(np.abs(intervals - np.median(intervals)) <= 1) < 0.9)


def _steady_slots(time_s: NDArray[np.float64], usual: float) -> NDArray[np.float64]:
    # A row that is no later than an earlier one, by whole samples, is a repeat or out of order.
    latest = np.maximum.accumulate(time_s)
    behind = (latest[:-1] - time_s[1:]) / usual
    exact = np.mean(np.abs(np.diff(time_s) / usual - 1) < 0.01) > _STEADY_SHARE
    stray = np.concatenate([[False], (behind == 0) | (exact & (behind > 0))])
    if (behind[stray[1:]] > 0).any():
        distinct, inverse = np.unique(time_s, return_inverse=True)
    else:
        distinct, inverse = time_s[~stray], np.cumsum(~stray) - 1
    steps = np.diff(distinct)
    period = steps[steps < _JUMP * usual].mean() if (steps < _JUMP * usual).any() else usual
    return _with_gaps(distinct, period if period > 0 else usual, 0)[inverse]


def _unsteady_slots(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    steps, span = np.diff(time_s), max(1, min(len(time_s) // 8, 5000))
    period = np.median(time_s[span:] - time_s[:-span]) / span
    period = period if period > 0 else np.ptp(time_s) / len(steps)
    # Samples that arrive in packets, or have times in whole seconds, share a stamp.
    long = steps[steps > _JUMP * period]
    packet_s = float(np.median(long)) if np.median(steps) < period / 4 and len(long) else 0.0
    starts = np.flatnonzero(steps > packet_s / 2)
    packets = slice(starts[0], starts[-1]) if packet_s else slice(None)
    for _ in range(3):
        slots = _with_gaps(time_s, period, packet_s)
        whole = np.where(np.diff(slots) == 1, steps, max(period, packet_s))[packets]
        period = whole.mean() if whole.sum() > 0 else period
    return slots


def _with_gaps(time_s: NDArray[np.float64], period: float, packet_s: float) -> NDArray[np.float64]:
    """Give each row its slot, leaving room wherever the time jumps and stays ahead."""
    steps, advance = np.diff(time_s), np.ones(len(time_s))
    jumps = np.flatnonzero(steps > _JUMP * max(period, packet_s))
    if len(jumps):
        lateness = time_s - period * np.arange(len(time_s))
        size = int(min(max(_WITNESSES, 2 * packet_s / period), len(time_s))) | 1
        before = ndimage.maximum_filter1d(lateness, size, mode="nearest", origin=size // 2)
        after = ndimage.minimum_filter1d(lateness, size, mode="nearest", origin=-(size // 2))
        jumps = jumps[after[jumps + 1] - before[jumps] > period / 4 - packet_s / 2]
        advance[jumps + 1] += np.rint((steps[jumps] - max(period, packet_s)) / period)
    return np.cumsum(advance) - 1
