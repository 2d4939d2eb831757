"""Whether the rule for noise sets aside the time in which coughs are missed, and only that."""

from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.cough import masking
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.cough.unusable import levels_of
from biomodels.metrics.events import match_tables
from training.data.cough_conditions import crowd, excerpt, lasting, with_noise
from training.data.cough_parts import Sounds

_LEVELS_DB = (-20, -10, -5, 0, 5, 10)
_SNR_EDGES_DB = (-np.inf, 0, 3, 6, 9, 12, 18, np.inf)


def noisy_coughs(model: Any, sounds: Sounds) -> pd.DataFrame:
    """Give a row per marked cough and level of noise: the rule's margin, and whether it is found.

    Each recording is a clip as it is, and then the same clip in noise.
    """
    marked, rng, rows = sounds.marked(), np.random.default_rng(0), []
    speech, places = lasting(sounds, "speech"), lasting(sounds, "background")
    for clip, coughs in zip(marked.X, marked.y, strict=True):
        for level_db in _LEVELS_DB if len(coughs) else ():
            noises = (
                crowd(speech, places, clip, rng),
                *(excerpt(s, clip, rng) for s in (speech, places)),
            )
            noisy = with_noise(clip, coughs, noises[rng.integers(len(noises))], level_db)
            both = bm.Recording(np.r_[clip.signal, noisy.signal], clip.fs)
            found, later = model.predict([both])[0], coughs + clip.duration_s
            hits = match_tables(later, found, "start_s", COUGH_TOLERANCE_S)[0]
            snr_db = masking.snr_db(levels_of(both), found["start_s"].to_numpy(), both.fs)
            part = {"snr_db": snr_db[later["start_s"].astype(int)], "level_db": level_db}
            rows.append(pd.DataFrame(part).assign(found=np.isin(np.arange(len(later)), hits)))
    return pd.concat(rows, ignore_index=True)


def masking_scores(model: Any, sounds: Sounds) -> pd.DataFrame:
    """Give the share of coughs that is found by the rule's margin, and in its two verdicts."""
    coughs = noisy_coughs(model, sounds)
    verdict = np.where(coughs["snr_db"] < masking.MIN_SNR_DB, "unusable", "usable")
    groups = pd.cut(coughs["snr_db"], _SNR_EDGES_DB, right=False), verdict
    table = pd.concat(
        coughs.groupby(by, observed=True)["found"].agg(coughs="size", sensitivity="mean")
        for by in groups
    )
    clips = [clip for clip, y in zip(sounds.X, sounds.y, strict=True) if len(y)]
    times_s = bm.cough.CoughFeatures(model, flat_s=np.inf).transform(clips).sum()
    table.loc["clips as they are", "usable_share"] = times_s["usable_s"] / times_s["duration_s"]
    return table
