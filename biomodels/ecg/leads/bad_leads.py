"""Which leads of a recording are bad."""

import numpy as np
import pandas as pd

from biomodels.core.recording import Recording, as_recordings, millivolts_per
from biomodels.core.stretches import usable_s
from biomodels.core.weights import shipped_model
from biomodels.ecg.unusable import unusable_stretches

_LEAST_USABLE_PERCENT = 50.0  # of the time, in a good lead

_BLOCK_S = 10.0  # a lead's range is measured per resting strip
_WIDEST_MV = 8.0  # a loose electrode swings further than this, and no heart's signal does


def lead_quality(recording: Recording) -> pd.DataFrame:
    """Assess each lead of an ECG by itself, with the shipped quality model.

    Parameters
    ----------
    recording : Recording
        Such as ``read(path, channel="all")`` gives.

    Returns
    -------
    DataFrame
        A row per lead, by name. ``usable_percent`` is the share of the time that is usable in that
        lead alone. ``range_mv`` is its usual range within 10 s, or NaN without a unit. A lead is
        ``bad`` if under half is usable, or if its range is over 8 mV.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> signal = simulate_ecg(10, fs=250, random_state=0)[0].signal
    >>> lead_quality(Recording(np.c_[signal, 0 * signal], 250, "mV", ["I", "II"]))["bad"].to_dict()
    {'I': False, 'II': True}
    """
    leads = as_recordings([recording], None, many_leads=True)[0].leads
    model = shipped_model("quality")
    rows = [
        {
            "usable_percent": _usable_percent(lead, model.predict([lead])[0]),
            "range_mv": _range_mv(lead),
        }
        for lead in leads
    ]
    table = pd.DataFrame(rows, pd.Index([" + ".join(lead.channels) for lead in leads], name="lead"))
    is_bad = (table["usable_percent"] < _LEAST_USABLE_PERCENT) | (table["range_mv"] > _WIDEST_MV)
    return table.assign(bad=is_bad)


def _usable_percent(lead: Recording, beats: pd.DataFrame) -> float:
    seconds = usable_s(unusable_stretches(lead, beats), 0, lead.duration_s)
    return 100 * float(seconds) / lead.duration_s


def _range_mv(lead: Recording) -> float:
    blocks = (block[np.isfinite(block)] for block in lead.blocks(round(_BLOCK_S * lead.fs)))
    ranges = [float(block.max()) - float(block.min()) for block in blocks if len(block)]
    gain = millivolts_per(lead.unit)
    return gain * float(np.median(ranges)) if gain and ranges else np.nan
