"""Reference angles, and the gain and offset that bring ours to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.imu import columns
from biomodels.imu.blocks import Rows

# An angle that varies less than this, as an SD, shows an offset but no gain.
_LEAST_SPREAD_DEG = 1.0


def checked(y: Any, names: list[str], n_samples: int) -> Rows:
    """Give `y` with a column for each of the named angles, or refuse it."""
    if isinstance(y, pd.Series):
        y = y.to_frame()
    elif not isinstance(y, pd.DataFrame) and np.shape(y)[1:] == (len(names),):
        y = pd.DataFrame(y, columns=names)
    if not isinstance(y, pd.DataFrame) or len(y) != n_samples or set(names).isdisjoint(y):
        raise InputError(
            f"y must be a DataFrame with a row for each of the {n_samples} rows of X, and "
            f"reference angles under some of the names {names}."
        )
    return columns.read(y.reindex(columns=names), names).T


def fit_lines(angles: Mapping[str, Rows], reference: Rows) -> tuple[Rows, Rows]:
    """Give each angle's gain and offset by least squares; 1 and 0 where it has no reference."""
    gains, offsets_deg = np.ones(len(angles)), np.zeros(len(angles))
    for k, (angle, true) in enumerate(zip(angles.values(), reference.T, strict=True)):
        both = np.isfinite(angle + true)
        if both.any():
            angle, true = angle[both], true[both]
            if angle.std() >= _LEAST_SPREAD_DEG:
                gains[k] = np.polyfit(angle, true, 1)[0]
            offsets_deg[k] = np.mean(true - gains[k] * angle)
    return gains, offsets_deg
