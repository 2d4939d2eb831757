"""What a gait lab reports of a set of strides, and of turns."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from biomodels.core import ops
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.scene import Scene

TURNING_DEG = 20.0  # a stride that turns further isn't straight
LEAST_STRIDES = 2  # that a median needs
LEAST_STEADY = 5  # and a variability

_LEAST_TURN_DEG = 45.0  # less is a swerve
_TURN_PAUSE_S = 2.0  # a turn may halt for this long
_CURVING_DEG = 10.0  # a stride that turns this far is part of a turn beside it


def prepared(strides: pd.DataFrame) -> pd.DataFrame:
    """Add to all of a trial's strides what their figures need."""
    end_s = strides["contact_s"] + strides["stride_s"]
    stance_s = strides["toe_off_s"] - strides["contact_s"]
    before, after = strides.shift(), strides.shift(-1)
    # A step lasts from the other foot's contact to this one's.
    step_s = strides["contact_s"] - before["contact_s"]
    follows = (strides["side"] != before["side"]) & (step_s < before["stride_s"])
    leads = follows.shift(-1, fill_value=False)
    # Both feet are down until the other lifts, and again from its next contact.
    both_s = (before["toe_off_s"] - strides["contact_s"]).clip(lower=0)
    both_s += (strides["toe_off_s"] - after["contact_s"]).clip(lower=0)
    straight = ~(strides["turn_deg"].abs() > TURNING_DEG)
    own = strides.assign(end_s=end_s).groupby(["side", "activity", straight])
    is_inner = np.isclose(own["end_s"].shift(), strides["contact_s"], 0, 1e-6)
    is_inner &= np.isclose(own["contact_s"].shift(-1), end_s, 0, 1e-6)
    return strides.assign(
        stance_s=stance_s,
        swing_s=strides["stride_s"] - stance_s,
        stance_percent=100 * stance_s / strides["stride_s"],
        step_s=step_s.where(follows),
        double_support_percent=(100 * both_s / strides["stride_s"]).where(follows & leads),
        straight=straight,
        steady=is_inner,
    )


def pooled_figures(strides: pd.DataFrame, sides: Sequence[str]) -> dict[str, float]:
    """Give the figures of both legs together, from the straight ones of `prepared` strides."""
    straight = _at_pace(strides)
    figures = {
        "strides": len(straight),
        "cadence_per_min": 120 / _median(straight["stride_s"]),
        "speed_m_s": _median(straight["speed_m_s"]),
        "speed_cv_percent": _cv(straight, "speed_m_s"),
    }
    if {"left_", "right_"} <= set(sides):
        figures["double_support_percent"] = _median(straight["double_support_percent"])
        figures["double_support_cv_percent"] = _cv(straight, "double_support_percent")
        for name in ("step", "stance", "swing"):
            medians = straight.groupby("side")[f"{name}_s"].median()
            left, right = (float(medians.get(side, math.nan)) for side in ("left", "right"))
            figures[f"{name}_asymmetry_percent"] = 200 * (left - right) / (left + right)
    return figures


def stride_figures(strides: pd.DataFrame) -> dict[str, float]:
    """Give the medians and the variability of one leg's `prepared` strides, or of both legs'."""
    straight = _at_pace(strides)
    return {
        "steps": len(strides),
        "stride_s": _median(straight["stride_s"]),
        "stance_percent": _median(straight["stance_percent"]),
        "swing_percent": 100 - _median(straight["stance_percent"]),
        "stride_m": _median(straight["stride_m"]),
        "stride_time_cv_percent": _cv(straight, "stride_s"),
        "stride_length_cv_percent": _cv(straight, "stride_m"),
        "stance_cv_percent": _cv(straight, "stance_percent"),
    }


def gait_figures(strides: pd.DataFrame, sides: Sequence[str]) -> dict[str, float]:
    """Give the figures of both legs together, and each leg's after its prefix."""
    figures = pooled_figures(strides, sides)
    for side in sides:
        own = stride_figures(strides[strides["side"] == side.rstrip("_")])
        figures |= {side + name: value for name, value in own.items()}
    return figures


def both_legs_figures(strides: pd.DataFrame, sides: Sequence[str]) -> dict[str, float]:
    """Give the figures that don't tell the legs apart, with the height gained per stride."""
    height_m = _median(_at_pace(strides)["height_m"])
    return pooled_figures(strides, sides) | stride_figures(strides) | {"height_m": height_m}


def find_turns(scene: Scene) -> pd.DataFrame:
    """Give a row per turn: ``start_s``, ``end_s`` and ``turn_deg``, positive to the left."""
    legs = [pd.DataFrame(swings) for swings in scene.swings.values()]
    legs = [leg[scene.code[leg["peak"] // scene.hop] <= CODES["run"]] for leg in legs]
    swings, rows = pd.concat(legs), []
    for sign in (1, -1):
        turning = swings[sign * swings["turn_deg"] > TURNING_DEG]
        start_s, end_s = turning["toe_off_s"].to_numpy(), turning["contact_s"].to_numpy()
        for start, end in zip(
            *ops.Spans.union(ops.Spans(start_s, end_s + _TURN_PAUSE_S)), strict=True
        ):
            end -= _TURN_PAUSE_S
            # Each leg turns as far as the body does, but may take a stride more or fewer.
            near = [leg["turn_deg"][leg["contact_s"].between(start - 1, end + 1.5)] for leg in legs]
            sums = [own[sign * own > _CURVING_DEG].sum() for own in near if own.notna().any()]
            rows.append((start, end, np.mean(sums)))
    turns = pd.DataFrame(rows, columns=["start_s", "end_s", "turn_deg"], dtype=float)
    turns = turns[turns["turn_deg"].abs() >= _LEAST_TURN_DEG]
    return turns.sort_values("start_s", ignore_index=True)


def _at_pace(strides: pd.DataFrame) -> pd.DataFrame:
    """Keep the straight strides, and of a leg with enough, those that neither start nor stop."""
    straight = strides[strides["straight"]]
    has_few = straight.groupby("side")["steady"].transform("sum") < LEAST_STEADY
    return straight[straight["steady"] | has_few]


def _median(values: pd.Series) -> float:
    """Give the median, unless few values are known, or under half."""
    is_enough = values.count() >= max(LEAST_STRIDES, len(values) / 2)
    return float(values.median()) if is_enough else math.nan


def _cv(strides: pd.DataFrame, name: str) -> float:
    """Give the SD over the mean in percent, without the first and last stride of each walk."""
    values = strides[name][strides["steady"]]
    is_enough = values.count() >= max(LEAST_STEADY, len(values) / 2) and values.mean() > 0
    return float(100 * values.std() / values.mean()) if is_enough else math.nan
