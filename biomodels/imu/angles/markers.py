"""The paper's optical reference: angles between the lines that join markers."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.imu import columns
from biomodels.imu.orientation.gravity import cross, dot

Vectors = NDArray[np.float64]


def marker_angles(
    markers: pd.DataFrame,
    *,
    hip: str,
    knee: str,
    ankle: str,
    fibula: str | None = None,
    heel: str | None = None,
    toe: str | None = None,
    vertical: str | None = None,
) -> pd.DataFrame:
    """Give one leg's angles from optical markers, by equations 4 to 6 of Bergmann et al. (2009).

    These are angles in space, not zeroed in standing. The knee's has no sign, so hyperextension
    shows as flexion. Two departures give them our convention: the ankle's is taken from 90°, and
    the thigh's is negative behind the vertical, going by the foot or else by how the knee bends.

    Parameters
    ----------
    markers : DataFrame
        ``<marker>_{x,y,z}``, as from ``io.read_markers``, with NaN where a marker is hidden.
    hip, knee, ankle : str
        The markers on the greater trochanter, the lateral femoral epicondyle and the lateral
        malleolus.
    fibula : str, optional
        The marker on the head of the fibula. Without it the shank starts at `knee`, which departs
        from equation 5.
    heel, toe : str, optional
        The markers on the side of the calcaneus and on the fifth metatarsal head.
    vertical : {"x", "y", "z"}, optional
        The laboratory's vertical axis; else the one that the leg mostly lies along.

    Returns
    -------
    DataFrame
        ``thigh_deg``, ``knee_deg``, and with `heel` and `toe` also ``ankle_deg``.

    Examples
    --------
    >>> names = [f"{marker}_{axis}" for marker in "HKFA" for axis in "xyz"]
    >>> row = [0, 0, 1, 0.3, 0, 0.7, 0.28, 0, 0.65, 0.28, 0, 0.3]
    >>> markers = pd.DataFrame([row], columns=names)
    >>> marker_angles(markers, hip="H", knee="K", fibula="F", ankle="A").round().loc[0].to_dict()
    {'thigh_deg': 45.0, 'knee_deg': 45.0}
    """
    if (heel is None) != (toe is None):
        raise InputError("The ankle angle needs both heel and toe. Name both markers, or neither.")
    if vertical not in (None, "x", "y", "z"):
        raise InputError(f'vertical must be "x", "y" or "z", got {vertical!r}.')
    thigh, shank = _line(markers, knee, hip), _line(markers, ankle, fibula or knee)
    lie = np.nansum(thigh + shank, axis=1)
    axis = int(np.argmax(np.abs(lie))) if vertical is None else "xyz".index(vertical)
    up = np.eye(3)[:, [axis]] * np.copysign(1, lie[axis])

    angles = {"knee_deg": _between(thigh, shank)}
    left = np.nansum(cross(thigh, shank), axis=1, keepdims=True)
    if heel and toe:
        foot = _line(markers, heel, toe)
        angles["ankle_deg"] = 90 - _between(shank, foot)
        # The foot follows turns. Where it is hidden, its last direction holds.
        left = pd.DataFrame(np.transpose(cross(shank, foot))).ffill().bfill().to_numpy().T
    lean = np.copysign(_between(thigh, up), dot(cross(thigh, up), left))
    table = pd.DataFrame({"thigh_deg": lean, **angles}, markers.index)
    table.attrs = {key: value for key, value in markers.attrs.items() if key == "fs"}
    return table


def _line(markers: pd.DataFrame, start: str, end: str) -> Vectors:
    """Give the vectors from one marker to another, of shape (3, n)."""
    known = [str(name)[:-2] for name in markers if str(name).endswith("_x")]
    if missing := [name for name in (start, end) if name not in known]:
        raise InputError(f"There is no marker {missing[0]!r}. Choose among {known}.")
    tail, head = (columns.read(markers, [f"{name}_{a}" for a in "xyz"]) for name in (start, end))
    if (head == tail).all():
        raise InputError(f"The markers {start!r} and {end!r} are at one place. Name two others.")
    return head - tail


def _between(a: Vectors, b: Vectors) -> NDArray[np.float64]:
    lengths = np.sqrt(dot(a, a) * dot(b, b))
    cosine = dot(a, b) / np.where(lengths > 0, lengths, np.nan)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
