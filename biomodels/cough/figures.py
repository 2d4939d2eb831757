"""The figures of one recording's coughs, as pure functions over the Array API."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array

HOUR_S = 3600.0

# Coughs less than this apart are one bout, the usual limit in cough studies.
BOUT_GAP_S = 2.0


def cough_figures(
    start_s: Array, end_s: Array, duration_s: Array, usable_s: Array, bout_gap_s: float
) -> dict[str, Array]:
    """Give each figure as a float64 scalar, from coughs whose starts and ends are both in order."""
    xp = ops.namespace(start_s)

    def total(values: Array) -> Array:
        return xp.sum(ops.pad(xp.astype(values, xp.float64), 1, 0, 0))

    last_end_s = ops.previous(end_s, -math.inf)
    second = xp.floor(start_s)
    coughs, bouts = total(xp.ones_like(start_s)), total(start_s - last_end_s >= bout_gap_s)
    return {
        "coughs": coughs,
        "coughs_per_hour": ratio(coughs * HOUR_S, usable_s),
        "bouts": bouts,
        "bouts_per_hour": ratio(bouts * HOUR_S, usable_s),
        "coughs_per_bout": ratio(coughs, bouts),
        "cough_s": total(end_s - xp.maximum(start_s, last_end_s)),
        "cough_seconds": total(second > ops.previous(second, -1)),
        "duration_s": duration_s,
        "usable_s": usable_s,
    }


def ratio(amount: Array, per: Array) -> Array:
    """Divide, with NaN where there is nothing to divide by."""
    # Sums of unusable stretches can leave a rounding error in place of zero.
    return amount / ops.namespace(per).where(per > 1e-7, per, math.nan)
