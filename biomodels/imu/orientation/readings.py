"""What is known of a trial's sensors before their mounting is."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.constants import g

from biomodels.core.errors import InputError, warn_quality
from biomodels.imu import columns
from biomodels.imu.blocks import Rows, block_means, bridged, known
from biomodels.imu.orientation.gravity import dot
from biomodels.imu.orientation.linkage import Joint, Swing, find_swing, hip_surge
from biomodels.imu.orientation.upright import find_upright, upright_in_walking

# Sensor to its upward direction, of shape (3, n).
Ups = Mapping[str, Rows]

_BRIDGED_S = 0.05  # a gap up to this long gets a straight line
_UPRIGHT_HZ = 20.0  # the rate at which a rise is sought
_SLOW_RAD_S = 0.2  # if the thigh turns more slowly than this
_POSTURES_DEG = 40.0  # in postures this far apart
_LEAST_USABLE = 0.8  # and this share of the trial is there


class NoAnglesError(InputError):
    """A trial can't give joint angles, though nothing is wrong with its table or the settings."""

    def __init__(self, message: str, reason: str = "the trial can't be calibrated") -> None:
        super().__init__(message)
        self.reason = reason


class Linkage(NamedTuple):
    """What the accelerometers say.

    Attributes
    ----------
    joints : dict of str to Joint
        The joint above each shank and foot, unless it hardly moved.
    surges : dict of str to ndarray
        The `hip_surge` of each thigh.
    uprights : dict of str to ndarray
        The upward direction in each thigh's sensor while standing, if the trial shows it.
    """

    joints: Mapping[str, Joint]
    surges: Mapping[str, Rows]
    uprights: Mapping[str, Rows] = MappingProxyType({})

    def store(self, table: pd.DataFrame) -> None:
        """Leave it in a table's `attrs` as plain lists, for the next step of a Pipeline."""
        table.attrs["linkage"] = _Passenger(
            joints={s: [j.planes.tolist(), j.covariance.tolist()] for s, j in self.joints.items()},
            surges={sensor: surge.tolist() for sensor, surge in self.surges.items()},
            uprights={sensor: up.tolist() for sensor, up in self.uprights.items()},
        )

    @classmethod
    def stored(cls, table: pd.DataFrame) -> Self | None:
        """Give what `store` left."""
        if not isinstance(lists := table.attrs.get("linkage"), dict):
            return None
        return cls(
            {sensor: Joint(*map(np.array, parts)) for sensor, parts in lists["joints"].items()},
            {sensor: np.array(surge) for sensor, surge in lists["surges"].items()},
            {sensor: np.array(up) for sensor, up in lists.get("uprights", {}).items()},
        )


class _Passenger(dict[str, Any]):
    """A dict in `attrs` that doesn't get in the way of pandas."""

    def __deepcopy__(self, memo: Any) -> Self:
        """Spare the copy that is made at every operation."""
        return self

    def __eq__(self, other: object) -> bool:
        """Let joined tables keep their rate, which they do only if all their `attrs` are equal."""
        return isinstance(other, _Passenger)

    __hash__ = None


class Readings(NamedTuple):
    """A trial's sensors.

    Attributes
    ----------
    orientations : dict of str to ndarray
        The quaternion or matrix columns, of those sensors that may agree on north.
    too_short_s : float
        The time that a sensor lost in pieces too short to filter.
    """

    ups: Ups
    linkage: Linkage
    orientations: Mapping[str, Rows]
    too_short_s: float = 0.0

    def of_legs(self) -> Self:
        """Leave out the pelvis."""
        return self._replace(ups={s: up for s, up in self.ups.items() if s != columns.PELVIS})

    def bridged(self, fs: float) -> Self:
        """Fill brief gaps, on which every sample at a lower rate could otherwise fall."""
        longest = round(_BRIDGED_S * fs)
        return self._replace(ups={s: bridged(up, longest) for s, up in self.ups.items()})


def link(ups: Ups, accs: Mapping[str, Rows], swings: Mapping[str, Swing], fs: float) -> Linkage:
    """Join each sensor to the one above it."""
    pairs = columns.neighbours(list(swings))
    joints = {lower: Joint.between(swings[upper], swings[lower]) for upper, lower in pairs}
    surges = {
        sensor: hip_surge(swing, ups[columns.PELVIS], accs[columns.PELVIS], fs)
        for sensor, swing in swings.items()
        if sensor.endswith("thigh") and columns.PELVIS in accs
    }
    uprights = {
        upper: found
        for upper, lower in pairs
        if upper.endswith("thigh") and (found := _upright(ups, accs, upper, lower, fs)) is not None
    }
    return Linkage({sensor: joint for sensor, joint in joints.items() if joint}, surges, uprights)


def _upright(ups: Ups, accs: Mapping[str, Rows], thigh: str, shank: str, fs: float) -> Rows | None:
    """Give what walking or a rise shows to be upright. One posture alone needs no such work."""
    size = max(1, round(fs / _UPRIGHT_HZ))
    up = ups[thigh][:, size // 2 :: size][:, : ups[thigh].shape[1] // size]
    is_slow = np.square(np.diff(up)).sum(axis=0) < (_SLOW_RAD_S * size / fs) ** 2
    held = up[:, 2:][:, is_slow[1:] & is_slow[:-1]]
    if not held.size or np.square(np.ptp(held, axis=1)).sum() < math.radians(_POSTURES_DEG) ** 2:
        return None
    rows = block_means(np.vstack([accs[thigh], ups[shank], dot(accs[shank], ups[shank])]), size)
    usable = ~np.isnan(rows.sum(axis=0) + up[0])
    if usable.mean() < _LEAST_USABLE:
        return None
    x, y, z, *rest = bridged(np.vstack([up, rows]))
    below = (rest[3], rest[4], rest[5]), rest[6]
    walked, walks = upright_in_walking((x, y, z), below[0], usable, fs / size)
    if walks:
        return np.array(walked)
    found, is_sure = find_upright((x, y, z), (rest[0], rest[1], rest[2]), below, usable, fs / size)
    return np.array(found) if is_sure else None


def find_swings(ups: Ups, accs: Mapping[str, Rows], fs: float) -> dict[str, Swing]:
    """Give the swing of each sensor on a leg."""
    return {s: find_swing(ups[s], acc, fs) for s, acc in accs.items() if s != columns.PELVIS}


def accelerations(table: pd.DataFrame, ups: Ups) -> dict[str, Rows]:
    """Give the accelerations that stand beside a device's orientations and agree with them."""
    found = {}
    for sensor, up in ups.items():
        names = columns.names(sensor, "acc")
        if all(name in table and is_numeric_dtype(table[name]) for name in names):
            acc = columns.read(table, names)
            lift = known(dot(acc, up)[None])
            # Their unit is whichever gives gravity. Without gravity, neither does.
            for unit in (1.0, g):
                if lift.size and 0.8 * g < unit * lift.mean() < 2.5 * g:
                    found[sensor] = unit * acc
    return found


@contextmanager
def dispensable(sensor: str) -> Iterator[None]:
    """Turn a refusal of the pelvis into a warning, since the legs don't need it."""
    try:
        yield
    except InputError as error:
        if sensor != columns.PELVIS:
            raise
        warn_quality(f"There is no hip angle. {error}")
