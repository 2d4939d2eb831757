"""The movements of the simulated leg."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator


class Activity(NamedTuple):
    """A movement that repeats.

    Attributes
    ----------
    knots : sequence
        Thigh, knee and ankle angles in degrees at each tenth of the cycle.
    lag : float
        How far the left leg is behind, in cycles.
    seated : bool
        The rest before it is in the first knot's posture, and not standing.
    planted : bool
        The ankle stays in place, and not the hip.
    holds : bool
        The leg is still between equal knots.
    lean : float
        The pelvis tilts forward by this share of the shank's lean.
    """

    cycle_s: float
    knots: Sequence[Sequence[float]]
    speed_m_s: float = 0.0
    lag: float = 0.0
    seated: bool = False
    planted: bool = False
    holds: bool = False
    lean: float = 0.0

    def curves(self) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
        """Give the three angles as a function of the number of cycles."""
        knots = np.array(self.knots).T
        if not self.holds:
            return CubicSpline(np.linspace(0, 1, 11), knots[np.arange(11) % 10], 0, "periodic")
        tenths = np.arange(-1, 12)
        spline = PchipInterpolator(tenths / 10, knots[tenths % 10])
        return lambda cycles: spline(cycles % 1)


# fmt: off
_CHAIR = np.array([(0, 0, 0, 25, 70, 85, 85, 85, 70, 25),
                   (0, 0, 0, 38, 92, 90, 90, 90, 94, 38),
                   (0, 0, 0, 13, 22, 5, 5, 5, 24, 13)])
ACTIVITIES = {
    "walk": Activity(1.1, [(22, 20, 12, 2, -7, -14, -10, 6, 20, 25),
                           (4, 16, 16, 9, 5, 10, 36, 60, 50, 15),
                           (0, -5, 3, 7, 10, 8, -13, -12, -1, 1)], speed_m_s=1.2, lag=0.5),
    "run": Activity(0.72, [(26, 25, 10, -10, -20, -14, 4, 25, 38, 36),
                           (16, 38, 38, 20, 18, 50, 82, 92, 66, 26),
                           (3, 12, 20, 2, -22, -20, -10, -2, 2, 3)], speed_m_s=3.0, lag=0.5),
    "stairs": Activity(1.4, [(52, 46, 32, 19, 10, 5, 3, 18, 46, 57),
                             (64, 58, 42, 26, 17, 13, 16, 64, 92, 78),
                             (12, 17, 14, 10, 9, 5, -16, -5, 10, 12)], speed_m_s=0.4, lag=0.5),
    "stairs_down": Activity(1.2, [(20, 17, 14, 13, 14, 17, 27, 36, 34, 26),
                                  (10, 20, 24, 29, 42, 66, 88, 80, 44, 16),
                                  (-18, 3, 10, 16, 28, 30, 14, 2, -12, -20)],
                            speed_m_s=0.5, lag=0.5),
    "squat": Activity(3.0, [(0, 7, 24, 46, 63, 70, 63, 46, 24, 7),
                            (0, 10, 35, 66, 90, 100, 90, 66, 35, 10),
                            (0, 3, 11, 20, 27, 30, 27, 20, 11, 3)], lean=1.0),
    "stand_to_sit": Activity(6.0, _CHAIR.tolist(), planted=True, holds=True, lean=1.2),
    "sit_to_stand": Activity(6.0, np.roll(_CHAIR, -6, axis=1).tolist(),
                             seated=True, planted=True, holds=True, lean=1.2),
    "lunge": Activity(4.0, [(0, -6, -18, -22, -16, -12, -16, -22, -18, -6),
                            (0, 4, 18, 48, 78, 90, 78, 48, 18, 4),
                            (0, 8, 18, 24, 24, 22, 24, 24, 18, 8)], planted=True),
    "leg_raise": Activity(4.0, [(0, 6, 21, 39, 54, 60, 54, 39, 21, 6), [0] * 10, [0] * 10]),
    "knee_extension": Activity(4.0, [(88, 88, 89, 90, 91, 91, 91, 90, 89, 88),
                                     (90, 82, 60, 35, 13, 5, 13, 35, 60, 82),
                                     (2, 2, 0, -3, -5, -6, -5, -3, 0, 2)], seated=True),
    "cycling": Activity(1.0, [(69, 68, 59, 47, 34, 25, 27, 39, 53, 64),
                              (109, 97, 77, 56, 40, 40, 59, 84, 103, 112),
                              (10, 12, 10, 3, -6, -12, -12, -5, 2, 7)], lag=0.5, seated=True),
}
# fmt: on
