"""The figures of each sound recording as a row of features."""

from typing import Any

import pandas as pd

from biomodels.core import ops
from biomodels.core.features import RecordingFeatures
from biomodels.core.ops import Array, Spans
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.cough import masking
from biomodels.cough.figures import BOUT_GAP_S, cough_figures
from biomodels.cough.summary import summarize
from biomodels.cough.unusable import FLAT_S, NOISE, unusable_spans


class CoughFeatures(RecordingFeatures):
    """Turns each recording into one row of cough figures, for any model that follows.

    The columns are:

    - ``coughs`` and ``coughs_per_hour``, per hour of usable time;
    - ``bouts``, runs of coughs with short gaps, a lone cough included, and ``bouts_per_hour``;
    - ``coughs_per_bout``;
    - ``cough_s``, the time spent coughing;
    - ``cough_seconds``, the number of the recording's seconds in which a cough starts;
    - ``duration_s`` and ``usable_s``, which leaves out gaps, flat lines and loud noise.

    A cough in loud noise counts in no figure, since its neighbours there may have been missed.
    `summarize` gives the same figures, with the reason for each that is NaN.

    Parameters
    ----------
    model : str or estimator
        A fitted cough counter, or the name of a shipped one.
    bout_gap_s : float
        A cough belongs to the bout before it if it starts less than this after that bout's end.
    flat_s : float
        Digital silence of at least this length is unusable. Raise it for a recorder that writes
        zeros whenever the room is quiet.
    min_snr_db : float
        Time is unusable where the recording's typical cough would stand less than this above the
        noise. ``-inf`` keeps all noisy time.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> recording, _ = simulate_coughs(10, fs=16000, random_state=0)
    >>> CoughFeatures().transform([recording])[["coughs", "coughs_per_hour"]]
       coughs  coughs_per_hour
    0     5.0           1800.0
    """

    _kind = "audio"
    _names = (
        *("coughs", "coughs_per_hour", "bouts", "bouts_per_hour", "coughs_per_bout"),
        *("cough_s", "cough_seconds", "duration_s", "usable_s"),
    )

    def __init__(
        self,
        model: Any = "cough",
        *,
        bout_gap_s: float = BOUT_GAP_S,
        flat_s: float = FLAT_S,
        min_snr_db: float = masking.MIN_SNR_DB,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.bout_gap_s = bout_gap_s
        self.flat_s = flat_s
        self.min_snr_db = min_snr_db
        self.fs = fs
        self.n_jobs = n_jobs

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        limits = {name: getattr(self, name) for name in ("bout_gap_s", "flat_s", "min_snr_db")}
        return summarize(recording, events, **limits)

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        start_s, duration_s = events["start_s"], recording.duration_s
        stretches = unusable_spans(recording, self.flat_s, start_s, self.min_snr_db)
        lost_s = Spans.union(*stretches.values()).covered(0 * duration_s, duration_s)
        coughs = Spans(start_s, events["end_s"])
        if NOISE in stretches:
            coughs = coughs.where(~stretches[NOISE].hold(start_s))
        usable_s = ops.namespace(start_s).maximum(duration_s - lost_s, 0.0)
        return cough_figures(*coughs, duration_s, usable_s, self.bout_gap_s)
