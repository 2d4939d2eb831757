"""Agreement of joint angles with a reference, as Bergmann et al. (2009) report it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from biomodels.core.errors import InputError
from biomodels.core.recording import check_rate
from biomodels.core.tables import check_tables

OFFSETS = ("none", "standing", "mean")
_FIGURES = ["rmse_deg", "r", "slope", "rom_deg", "reference_rom_deg"]


def angle_scores(
    y_true: Any,
    y_pred: Any,
    *,
    offset: str = "none",
    standing_s: tuple[float, float] | None = None,
    fs: float | None = None,
) -> pd.DataFrame:
    """Compare each angle of each trial with its reference, over the rows where both are known.

    Parameters
    ----------
    y_true, y_pred : DataFrame or sequence of DataFrame
        Reference and measured angles, row for row, a table per trial. The columns that both have
        and whose names end in ``_deg`` are compared.
    offset : {"none", "standing", "mean"}
        What is taken off the error before its RMSE: nothing, its mean in standing, or its mean.
        The RMSE is NaN if that needs standing and the reference doesn't cover it.
    standing_s, fs : optional
        The standing's start and end in seconds, and the rate in Hz; else from the `attrs` of each
        measured table, where `joint_angles` leaves them.

    Returns
    -------
    DataFrame
        A row per ``trial`` and ``angle``: ``rmse_deg``, Pearson's ``r``, the ``slope`` of measured
        on reference angles, their ranges ``rom_deg`` and ``reference_rom_deg``, and ``r_p``, the
        two-sided p-value of r. As in the paper it takes the samples as independent, which they
        aren't, so it is far too small.

    Examples
    --------
    >>> reference = pd.DataFrame({"knee_deg": [0.0, 20.0, 40.0]})
    >>> angle_scores(reference, reference + 3).loc[(0, "knee_deg")].round(6).tolist()
    [3.0, 1.0, 1.0, 40.0, 40.0, 0.0]
    """
    if offset not in OFFSETS:
        raise InputError(f"offset must be one of {list(OFFSETS)}, got {offset!r}.")
    rows = {}
    for trial, (reference, found) in enumerate(paired_trials(y_true, y_pred)):
        standing = _standing(found, standing_s, fs) if offset == "standing" else slice(None)
        for name in found:
            true, measured = reference[name].to_numpy(float), found[name].to_numpy(float)
            bias = 0.0 if offset == "none" else pd.Series(measured - true).iloc[standing].mean()
            both = np.isfinite(true) & np.isfinite(measured)
            rows[trial, name] = _figures(true[both], measured[both], bias) if both.any() else {}
    index = pd.MultiIndex.from_tuples(rows, names=["trial", "angle"])
    return pd.DataFrame(list(rows.values()), index, [*_FIGURES, "r_p"], dtype=float)


def angle_agreement(scores: pd.DataFrame, groups: ArrayLike | None = None) -> pd.DataFrame:
    """Sum up `angle_scores` over trials, with the paper's two t-tests.

    Parameters
    ----------
    scores : DataFrame
        From `angle_scores`.
    groups : array-like of shape (n_trials,), optional
        The person in each trial. The tests take one mean per person; without it, one per trial.

    Returns
    -------
    DataFrame
        A row per angle: ``trials``, the means over trials of the scores, ``rmse_sd_deg`` and
        ``r_sd``, and two-sided p-values: ``slope_p`` for a slope of 1, and ``rom_p`` for equal
        ranges of motion, paired. They are NaN with fewer than two people, as are the SDs of the
        ranges over people, ``rom_sd_deg`` and ``reference_rom_sd_deg``. ``r_p`` is the largest of
        the trials' p-values of r.

    Examples
    --------
    >>> reference = pd.DataFrame({"knee_deg": [0.0, 20.0, 40.0]})
    >>> scores = angle_scores([reference] * 3, [reference * gain for gain in (1.1, 1.15, 1.2)])
    >>> angle_agreement(scores).loc["knee_deg", ["slope", "slope_p"]].round(3).tolist()
    [1.15, 0.035]
    """
    trials = scores.index.get_level_values("trial").to_numpy()
    if groups is not None and np.shape(groups) != (trials.max() + 1,):
        raise InputError(f"groups must name the person in each of the {trials.max() + 1} trials.")
    scores = scores.assign(person=trials if groups is None else np.asarray(groups)[trials])
    rows = {}
    for name, own in scores.groupby(level="angle", sort=False):
        people = own.groupby("person").mean()
        rows[name] = {
            "trials": own["rom_deg"].count(),
            **own[_FIGURES].mean(),
            "rmse_sd_deg": own["rmse_deg"].std(),
            "r_sd": own["r"].std(),
            "slope_p": _p_of_zero(people["slope"] - 1),
            "rom_p": _p_of_zero(people["rom_deg"] - people["reference_rom_deg"]),
            "rom_sd_deg": people["rom_deg"].std(),
            "reference_rom_sd_deg": people["reference_rom_deg"].std(),
            "r_p": own["r_p"].max() if "r_p" in own else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def paired_trials(y_true: Any, y_pred: Any) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """Give each trial's reference and measured table, cut to the angles that both have."""
    y_true, y_pred = ([y] if isinstance(y, pd.DataFrame) else y for y in (y_true, y_pred))
    references = check_tables(y_true, [], name="y_true")
    results = check_tables(y_pred, [], len(references), "y_pred")
    if not references:
        raise InputError("y_true is empty. Give at least one trial.")
    pairs = []
    for trial, (reference, found) in enumerate(zip(references, results, strict=True)):
        names = [name for name in found if str(name).endswith("_deg") and name in reference]
        if not names or len(reference) != len(found):
            raise InputError(
                f"Trial {trial} has {len(reference)} reference rows of {list(reference)} and "
                f"{len(found)} measured rows of {list(found)}. Give them the same rows, and the "
                "same names for their angles, such as knee_deg."
            )
        pairs.append((reference[names], found[names]))
    return pairs


def _standing(
    found: pd.DataFrame, standing_s: tuple[float, float] | None, fs: float | None
) -> slice:
    span = found.attrs.get("standing_s") if standing_s is None else standing_s
    fs = found.attrs.get("fs") if fs is None else fs
    if span is None or fs is None:
        raise InputError('offset="standing" needs standing_s=(start, end) and fs in Hz.')
    return slice(*(round(edge * check_rate(fs)) for edge in span))


def _figures(true: NDArray[Any], measured: NDArray[Any], bias: float) -> dict[str, float]:
    figures = {
        "rmse_deg": np.sqrt(np.mean((measured - true - bias) ** 2)),
        "rom_deg": np.ptp(measured),
        "reference_rom_deg": np.ptp(true),
    }
    if np.ptp(true) > 0:
        line = stats.linregress(true, measured)
        figures |= {"r": line.rvalue, "slope": line.slope, "r_p": line.pvalue}
    return figures


def _p_of_zero(differences: pd.Series) -> float:
    """Give the t-test's p-value, which needs values that differ by more than rounding."""
    known = differences.dropna().to_numpy()
    if len(known) < 2 or np.ptp(known) < 1e-9:
        return np.nan
    return float(stats.ttest_1samp(known, 0).pvalue)
