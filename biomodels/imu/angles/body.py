"""The paper's six-link model: where the joints are, seen from the side."""

import numpy as np
import pandas as pd

from biomodels.core.estimator import check_range
from biomodels.imu import columns

# The end of each link, with the link's share of body height (Winter 1990) and its direction in
# standing, in degrees up from straight down.
_LINKS = {"knee": (0.245, 0.0), "ankle": (0.246, 0.0), "toe": (0.152, 90.0)}


def joint_positions(angles: pd.DataFrame, height_m: float) -> pd.DataFrame:
    """Give the positions of knee, ankle and toe relative to the hip, which both legs share.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`, `normalize_time` or `mean_cycle`.
    height_m : float
        Body height. Thigh, shank and foot are 24.5%, 24.6% and 15.2% of it.

    Returns
    -------
    DataFrame
        ``knee_x_m`` (forward), ``knee_z_m`` (up), the same for ``ankle``, and with an ankle angle
        for ``toe``; after each leg's prefix, on the index of `angles`.

    Examples
    --------
    >>> seated = pd.DataFrame({"thigh_deg": [90], "knee_deg": [90]})
    >>> joint_positions(seated, height_m=2.0)[["ankle_x_m", "ankle_z_m"]].round(3).to_numpy()
    array([[ 0.49 , -0.492]])
    """
    check_range("height_m", height_m, 0.3, 3)
    positions = {}
    for side in columns.angle_sides(angles):
        names = [side + angle for angle in columns.ANGLES if side + angle in angles]
        turns = columns.read(angles, names)
        turns[1] *= -1
        x, z = np.zeros((2, len(angles)))
        for end, pitch in zip(_LINKS, np.cumsum(turns, axis=0), strict=False):
            share, standing_deg = _LINKS[end]
            direction = np.radians(pitch + standing_deg)
            x = positions[f"{side}{end}_x_m"] = x + share * height_m * np.sin(direction)
            z = positions[f"{side}{end}_z_m"] = z - share * height_m * np.cos(direction)
    return pd.DataFrame(positions, angles.index)
