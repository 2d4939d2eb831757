"""Refusing samples that can't be in the unit that a graph needs.

The limits are those by which biomodels refuses the same samples in Python.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from biomodels_serve.errors import RequestError

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_SMALLEST_MV = 0.02  # a second of ECG spans a few hundredths of a millivolt at least
_LARGEST_MV = 40.0  # and a few millivolts at most, far less than this
_ENOUGH_S = 5  # to refuse a signal before its end
_BLOCK_S = 600  # judged at a time

_GRAVITY_M_S2 = 9.80665
_TO_SI = {"m/s^2": 1.0, "g": _GRAVITY_M_S2, "rad/s": 1.0, "deg/s": math.pi / 180}
_TYPICAL_G = (0.5, 8.0)  # the range of a worn sensor's median acceleration
_BRISK_RAD_S = 5.0  # a leg turns faster in any stride
_ABSURD_RAD_S = 40.0  # and this fast at most in an impact

# Files of earlier releases name the sensors' units only in this sentence.
_STARTS_AT = re.compile(
    r"gravity in (?P<acc_unit>\S+), and angular velocity in (?P<gyr_unit>\S+)\."
)


class Voltages(NamedTuple):
    """How many seconds of a signal's leads could be an ECG in a unit, and how many could not.

    Flat stretches, gaps and faint noise count neither way, and no unit but a voltage is judged.
    """

    unit: str
    fs: float
    plausible: int = 0
    large: int = 0
    small: int = 0
    rest: NDArray[np.float32] | None = None  # the start of a second

    def checked(self, signal: NDArray[np.float32], ends: bool = True) -> Self:
        """Count the next samples too, and refuse them if most seconds so far are implausible."""
        if (millivolts := _MILLIVOLTS.get(self.unit.lower())) is None:
            return self
        signal = signal if self.rest is None else np.concatenate([self.rest, signal])
        width = round(self.fs)
        stop = len(signal) if ends else len(signal) // width * width
        counts = np.array([self.plausible, self.large, self.small])
        for start in range(0, stop, _BLOCK_S * width):
            counts += _count(signal[start : min(start + _BLOCK_S * width, stop)], width, millivolts)
        plausible, large, small = counts.tolist()
        wrong = max(large, small)
        if wrong > plausible and (ends or wrong >= _ENOUGH_S):
            fault = (
                f"span more than {_LARGEST_MV / millivolts:g}, as in a smaller unit or ADC counts"
                if large > small
                else f"have beats smaller than {_SMALLEST_MV / millivolts:g}, as in a larger unit"
            )
            raise RequestError(
                f"The signal isn't in {self.unit}, the unit that this model needs: most of its "
                f"seconds {fault}. Convert it to {self.unit}."
            )
        return self._replace(
            plausible=plausible, large=large, small=small, rest=signal[stop:].copy()
        )


def check_sensors(columns: Mapping[str, NDArray[Any]], metadata: Mapping[str, str]) -> None:
    """Refuse raw accelerometers that don't show gravity, and gyroscopes faster than a leg."""
    stated = _STARTS_AT.search(metadata.get("starts_at", ""))
    units = {**(stated.groupdict() if stated else {}), **metadata}
    for first in [name for name in columns if name.endswith(("_acc_x", "_gyr_x"))]:
        sensor, kind, _ = first.rsplit("_", 2)
        names = [f"{sensor}_{kind}_{axis}" for axis in "xyz"]
        if (unit := units.get(f"{kind}_unit")) not in _TO_SI or not columns.keys() >= set(names):
            continue
        sizes = np.linalg.norm([columns[name] for name in names], axis=0)
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if len(sizes):
            (_check_force if kind == "acc" else _check_speed)(sensor, sizes, unit)


def _check_force(sensor: str, force: NDArray[Any], unit: str) -> None:
    typical, gravity = np.median(force), _GRAVITY_M_S2 / _TO_SI[unit]
    if not _TYPICAL_G[0] < typical / gravity < _TYPICAL_G[1]:
        raise RequestError(
            f"The acceleration of {sensor} is typically {typical:.3g}, but gravity alone is "
            f"{gravity:.3g} {unit}. Send it in that unit, with gravity."
        )


def _check_speed(sensor: str, speed: NDArray[Any], unit: str) -> None:
    rad_s = speed * _TO_SI[unit]
    if np.count_nonzero(rad_s > _ABSURD_RAD_S) > 2 + np.count_nonzero(rad_s > _BRISK_RAD_S) / 10:
        raise RequestError(
            f"The gyroscope of {sensor} reaches {speed.max():.0f} {unit}, faster than a leg "
            "turns. Send it in that unit."
        )


def _count(signal: NDArray[np.float32], width: int, millivolts: float) -> list[int]:
    """Count the plausible, the large and the small seconds."""
    leads = signal.reshape(len(signal), -1).T.astype(np.float64)
    seconds = np.pad(leads, ((0, 0), (0, -len(signal) % width)), "edge").reshape(-1, width)
    seconds[np.isinf(seconds)] = np.nan
    ranges = (np.fmax.reduce(seconds, axis=1) - np.fmin.reduce(seconds, axis=1)) * millivolts
    return [
        int(np.sum((ranges >= _SMALLEST_MV) & (ranges <= _LARGEST_MV))),
        int(np.sum(ranges > _LARGEST_MV)),
        _count_spiky(seconds[(ranges > 0) & (ranges < _SMALLEST_MV)]),
    ]


def _count_spiky(seconds: NDArray[np.float64]) -> int:
    """Count the rows with a peak far beyond their noise, which a flickering last bit isn't."""
    ordered = np.sort(seconds[~np.isnan(seconds).any(axis=1)], axis=1)
    width = ordered.shape[1]
    lowest, lower, upper, highest = ordered[:, [0, width // 4, 3 * width // 4, -1]].T
    levels = np.count_nonzero(np.diff(ordered, axis=1), axis=1)
    return int(np.sum((highest - lowest > 7 * (upper - lower)) & (levels > 10)))
