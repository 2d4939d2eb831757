"""Agreement between two ways of measuring the same thing."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biomodels.core.errors import InputError


def bland_altman(first: ArrayLike, second: ArrayLike) -> pd.Series:
    """Give the bias and the 95% limits of agreement of two counters or listeners.

    Parameters
    ----------
    first, second : array-like of shape (n_subjects,)
        Their results for the same subjects, in the same order. A pair with NaN is left out.

    Returns
    -------
    Series
        ``bias`` and ``sd`` are the mean and the sample SD of `first` minus `second`. ``lower`` and
        ``upper`` lie 1.96 SD from the bias, and ``n`` is the number of pairs.

    Examples
    --------
    >>> bland_altman([10, 22, 33], [9, 20, 30]).round(2).to_dict()
    {'bias': 2.0, 'sd': 1.0, 'lower': 0.04, 'upper': 3.96, 'n': 3.0}
    """
    differences = np.subtract(*complete_pairs(first, second))
    bias, sd = differences.mean(), differences.std(ddof=1)
    limits = {"lower": bias - 1.96 * sd, "upper": bias + 1.96 * sd}
    return pd.Series({"bias": bias, "sd": sd, **limits, "n": len(differences)})


def complete_pairs(first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
    """Give the pairs of two finite values as two rows, or refuse them."""
    rule = "first and second must each hold one number per subject"
    try:
        pairs = np.array([first, second], float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{rule}, and be equally long: {error}") from error
    if pairs.ndim != 2:
        raise InputError(f"{rule}, got shape {pairs.shape[1:]}. Give one column of each.")
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < 2:
        raise InputError(f"Agreement needs at least 2 pairs without NaN, got {pairs.shape[1]}.")
    return pairs
