"""One-to-one scoring of events, such as beats or coughs, by their times."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from biomodels.core.tables import check_tables, is_scored

BEAT_TOLERANCE_S = 0.15  # the matching window of ANSI/AAMI EC57


def match_events(
    reference_s: ArrayLike, found_s: ArrayLike, tolerance_s: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair found events with reference events, each at most once.

    The pairing has as many pairs as possible, and among those the least total distance.

    Parameters
    ----------
    reference_s, found_s : array-like of shape (n_events,)
        Times in any order. NaN pairs with nothing.
    tolerance_s : float
        The largest distance within a pair.

    Returns
    -------
    reference_index, found_index : ndarray of shape (n_pairs,)

    Examples
    --------
    >>> match_events([1.0, 2.0, 3.0], [0.9, 1.02, 3.1], tolerance_s=0.15)
    (array([0, 2]), array([1, 2]))
    """
    reference, found = np.asarray(reference_s, float), np.asarray(found_s, float)
    order = np.argsort(found)[: np.count_nonzero(~np.isnan(found))]
    reach = tolerance_s + 1e-9
    first = np.searchsorted(found[order], reference - reach, side="left")
    counts = np.searchsorted(found[order], reference + reach, side="right") - first
    rows = np.repeat(np.arange(len(reference)), counts)
    columns = order[np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)]

    # Most pairs have no rival. Only the others need the solver.
    contested = (counts[rows] > 1) | (np.bincount(columns)[columns] > 1)
    partner = np.full(len(reference), -1, dtype=np.intp)
    partner[rows[~contested]] = columns[~contested]
    if contested.any():
        rows, columns = rows[contested], columns[contested]
        rivals, row_numbers = np.unique(rows, return_inverse=True)
        # Whole numbers: the solver can loop forever on sums of floats that nearly tie.
        cost = 1 + np.round(1e4 * np.abs(reference[rows] - found[columns]) / reach)
        pairs = sparse.coo_array((cost, (row_numbers, columns)), (len(rivals), len(found)))
        unpaired = sparse.eye_array(len(rivals)) * 2e4 * len(rivals)
        won, by = min_weight_full_bipartite_matching(sparse.hstack([pairs, unpaired], "csr"))
        partner[rivals[won]] = np.where(by < len(found), by, -1)
    paired = np.flatnonzero(partner >= 0)
    return paired, partner[paired]


def match_tables(
    reference: pd.DataFrame, found: pd.DataFrame, column: str, tolerance_s: float
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Give the row numbers of pairs in each table, of missed events and of false ones.

    Reference events in unscored stretches are left out, and nothing found there is false.
    """
    reference_s, found_s = reference[column].to_numpy(float), found[column].to_numpy(float)
    reference_s = np.where(is_scored(reference, reference_s), reference_s, np.nan)
    in_reference, in_found = match_events(reference_s, found_s, tolerance_s)
    missed, false = ~np.isnan(reference_s), ~np.isnan(found_s) & is_scored(reference, found_s)
    missed[in_reference] = false[in_found] = False
    return in_reference, in_found, np.flatnonzero(missed), np.flatnonzero(false)


def beats_beside_errors(reference: pd.DataFrame, found: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which found beats are false, or bound an interval in which a beat was missed."""
    _, _, missed, false = match_tables(reference, found, "time_s", BEAT_TOLERANCE_S)
    after = np.searchsorted(found["time_s"], reference["time_s"].to_numpy()[missed])
    return np.isin(np.arange(len(found)), np.r_[false, after - 1, after])


def event_scores(
    y_true: Any,
    y_pred: Any,
    *,
    column: str = "time_s",
    tolerance_s: float = BEAT_TOLERANCE_S,
    label: str | None = None,
) -> pd.DataFrame:
    """Count hits, misses and false events, per recording and over all of them.

    Parameters
    ----------
    y_true, y_pred : sequence of DataFrame
        Reference and found events, a table per recording. A reference's ``attrs["unscored_s"]``
        may list (start, end) stretches to leave out.
    column : str
        The time to pair events by: ``"start_s"`` for coughs.
    tolerance_s : float
        The largest distance within a pair: 0.25 for coughs.
    label : str, optional
        Score only beats with this label. Reference beats labelled ``"other"``, such as fusion
        beats, then count neither way.

    Returns
    -------
    DataFrame
        A row per recording and a last row ``"all"``, from the summed counts. The columns are
        ``tp``, ``fn``, ``fp``, ``sensitivity``, ``ppv`` and ``f1``; a ratio of nothing is NaN.

    Examples
    --------
    >>> reference, found = pd.DataFrame({"time_s": [1, 2, 3]}), pd.DataFrame({"time_s": [1.1, 2]})
    >>> float(event_scores([reference], [found]).loc["all", "f1"])
    0.8
    """
    columns = [column] if label is None else [column, "label"]
    references = check_tables(y_true, columns, name="y_true")
    counts = []
    for reference, found in zip(
        references, check_tables(y_pred, columns, len(references), "y_pred"), strict=True
    ):
        in_reference, in_found, missed, false = match_tables(reference, found, column, tolerance_s)
        if label is None:
            counts.append((len(in_reference), len(missed), len(false)))
            continue
        true, said = (table["label"].to_numpy() == label for table in (reference, found))
        scored = reference["label"].to_numpy()[in_reference] != "other"
        is_true, is_said = true[in_reference], said[in_found] & scored
        counts.append(
            (
                np.sum(is_true & is_said),
                np.sum(is_true & ~is_said) + np.sum(true[missed]),
                np.sum(~is_true & is_said) + np.sum(said[false]),
            )
        )
    scores = pd.DataFrame(counts, columns=["tp", "fn", "fp"], dtype=int)
    scores.loc["all"] = scores.sum()
    return scores.assign(
        sensitivity=scores.tp / (scores.tp + scores.fn),
        ppv=scores.tp / (scores.tp + scores.fp),
        f1=f1_of(scores),
    )


def f1_of(counts: pd.DataFrame, prefix: str = "") -> pd.Series:
    """Give the F1 of each row's ``tp``, ``fn`` and ``fp``; NaN if all three are 0."""
    tp, fn, fp = (counts[prefix + name] for name in ("tp", "fn", "fp"))
    return 2 * tp / (2 * tp + fn + fp)
