"""Errors of wave boundaries against a reference."""

from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.tables import check_tables
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_tables

BOUNDARIES = ("p_on_s", "p_off_s", "qrs_on_s", "qrs_off_s", "t_on_s", "t_off_s")


def wave_scores(y_true: Any, y_pred: Any, *, tolerance_s: float = BEAT_TOLERANCE_S) -> pd.DataFrame:
    """Pair each kind of boundary one to one with the reference's, and describe the errors.

    Parameters
    ----------
    y_true, y_pred : sequence of DataFrame
        Reference and found waves, a table per recording.
    tolerance_s : float
        A mark further than this from the reference's is one miss and one false mark.

    Returns
    -------
    DataFrame
        A row per boundary. ``n`` counts reference marks. ``mean_ms``, ``sd_ms`` and ``mae_ms`` pool
        the errors (found minus reference) of all pairs, and ``record_sd_ms`` averages each
        recording's own SD. ``ppv`` means something only where the reference marks every wave.
    """
    references = check_tables(y_true, BOUNDARIES, name="y_true")
    results = check_tables(y_pred, BOUNDARIES, len(references), "y_pred")
    rows = {}
    for column in BOUNDARIES:
        errors, n_missed, n_false = [], 0, 0
        for reference, found in zip(references, results, strict=True):
            true_at, found_at, missed, false = match_tables(reference, found, column, tolerance_s)
            error_s = found[column].to_numpy()[found_at] - reference[column].to_numpy()[true_at]
            errors.append(pd.Series(1000 * error_s, dtype=float))
            n_missed, n_false = n_missed + len(missed), n_false + len(false)
        pooled = pd.concat(errors)
        hits = len(pooled)
        rows[column] = {
            "n": hits + n_missed,
            "sensitivity": hits / (hits + n_missed) if hits + n_missed else np.nan,
            "ppv": hits / (hits + n_false) if hits + n_false else np.nan,
            "mean_ms": pooled.mean(),
            "sd_ms": pooled.std(),
            "record_sd_ms": pd.Series([error.std() for error in errors], dtype=float).mean(),
            "mae_ms": pooled.abs().mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
