"""References of clips that are labelled as a whole, without the times of their events."""

import math

import pandas as pd

from biomodels.core.tables import UNSCORED

UNTIMED = "untimed"  # in a reference's `attrs`: the clip holds events that nobody gave a time
KIND = "kind"  # in a reference's `attrs`: the kind of sound


def untimed_table() -> pd.DataFrame:
    """Give the reference of a clip that is only known to hold events. No score counts it."""
    table = pd.DataFrame(columns=["start_s", "end_s"], dtype=float)
    table.attrs = {UNTIMED: True, UNSCORED: [(0.0, math.inf)]}
    return table


def is_untimed(reference: pd.DataFrame) -> bool:
    """Tell whether a clip holds events that nobody gave a time."""
    return bool(reference.attrs.get(UNTIMED))
