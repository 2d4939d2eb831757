"""Noticing an accelerometer whose range is too short."""

from collections.abc import Mapping

import numpy as np
from scipy.constants import g

from biomodels.core.errors import warn_quality
from biomodels.imu.blocks import Rows

WIDER_RANGE = "Record with a wider range, such as 16 g."

_SHORTEST_RANGE_G = 2.0  # that accelerometers offer
_AT_TOP = 0.999  # a clipped sample is at this share of the top
_NEAR_TOP = 0.95  # and there are more of those than from this share up to them
_LEAST_SHARE = 0.005  # of the samples. Fewer are the peaks of impacts, which do little harm
_OFTEN = 0.05  # of the samples


def clips_at(acc: Rows) -> float:
    """Give the range in g at which an axis is cut off, or 0."""
    sizes = np.abs(acc)
    top = np.fmax.reduce(sizes, axis=None)
    if not top > _NEAR_TOP * _SHORTEST_RANGE_G * g:
        return 0.0
    cut = sizes >= _AT_TOP * top
    if not (cut[:, 1:] & cut[:, :-1]).any():
        return 0.0
    n_cut, n_near = np.count_nonzero(cut), np.count_nonzero(sizes >= _NEAR_TOP * top)
    return float(top / g) if n_cut > max(_LEAST_SHARE * acc.shape[1], n_near / 2, 3) else 0.0


def seems_to_clip_at(acc: Rows) -> float:
    """Give 2 g if readings often pass that and never its cube's corner, as in axes since turned."""
    size = np.linalg.norm(acc, axis=0) / (_SHORTEST_RANGE_G * g)
    fills_cube = np.nanmax(size) < 1.05 * np.sqrt(3) and np.mean(size > 1) > _OFTEN
    return _SHORTEST_RANGE_G * bool(fills_cube)


def warn_of_clipping(accs: Mapping[str, Rows]) -> None:
    """Name the sensors whose accelerometers clip."""
    if ranges := {sensor: top for sensor, acc in accs.items() if (top := clips_at(acc))}:
        warn_quality(
            f"The accelerometer clips at {min(ranges.values()):.0f} g in {', '.join(ranges)}. "
            f"Angles may be some degrees off, and distances too short. {WIDER_RANGE}"
        )
