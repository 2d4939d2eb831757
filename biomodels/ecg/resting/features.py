"""The shape of each 12-lead ECG as a row of features."""

from typing import Any, Self

import numpy as np
import pandas as pd

from biomodels.core import ops
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.features import RecordingFeatures
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, as_recordings, millivolts_per
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.intervals import columns_of
from biomodels.ecg.resting.amplitudes import PER_LEAD
from biomodels.ecg.resting.measurements import OVERALL, Measurements
from biomodels.ecg.resting.table import warn_of_lost_leads
from biomodels.ecg.resting.twelve import standard_columns
from biomodels.ecg.unusable import unusable_spans
from biomodels.io.channels import STANDARD_LEADS

_STORED_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")

_LEAD_COLUMNS = tuple(f"{lead}_{name}" for lead in STANDARD_LEADS for name in PER_LEAD)

_WAVEFORM_MS = range(-250, 550, 10)  # from the QRS onset
_WAVEFORM_COLUMNS = tuple(f"{k}_at_{ms}ms_mv" for k in STANDARD_LEADS for ms in _WAVEFORM_MS)


class LeadFeatures(RecordingFeatures):
    """Measure each resting ECG as an ECG machine does, for any scikit-learn model to follow.

    All comes from the `median_beats`. The page ``docs/resting.md`` defines each column.

    - Over all leads: ``p_axis_deg``, ``qrs_axis_deg``, ``t_axis_deg``, ``qrs_t_angle_deg``,
      ``sokolow_lyon_mv``, ``cornell_mv``, ``averaged_beats``, and ``swapped_electrodes``, which is
      1 if an exchange is suspected.
    - For each of the 12 leads, as in ``V1_r_mv``: ``p_mv``, ``q_mv``, ``r_mv``, ``s_mv``, ``t_mv``,
      ``q_ms``, ``qrs_area_mvms``, ``st_j_mv``, ``st_60_mv`` and ``st_80_mv``.

    Leads are found by their names, and limb leads that aren't stored are derived from I and II. A
    lead that is missing or bad gives NaN for its own columns. Without a known unit, every lead
    does, and the axes remain.

    Parameters
    ----------
    model : str or estimator
        A fitted ECG model that marks waves, or the name of a shipped one.
    waveforms : bool
        Add the median beats themselves: each lead every 10 ms, from 250 ms before the QRS onset to
        540 ms after it, as in ``V1_at_40ms_mv``.
    fs : float, optional
        Sampling rate in Hz of an exported graph, unless `to_onnx` is given one.
    n_jobs : int, optional
        Recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> signal = simulate_ecg(10, fs=250, random_state=0)[0].signal
    >>> gains = [0.5, 1, -0.8, -0.4, 0.3, 1, 1.2, 1]
    >>> recording = Recording(np.outer(signal, gains), 250, "mV", "I II V1 V2 V3 V4 V5 V6".split())
    >>> LeadFeatures().fit_transform([recording])[["qrs_axis_deg", "V5_r_mv"]].round(1)
       qrs_axis_deg  V5_r_mv
    0          60.0      1.2
    """

    _kind = "ecg"

    def __init__(
        self,
        model: Any = "ecg",
        *,
        waveforms: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.waveforms = waveforms
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the input. Nothing is learned: the model is used as it is."""
        for recording in as_recordings(X, self.fs, many_leads=True):
            _check_leads(recording)
        return super().fit(X, y)

    @property
    def _names(self) -> tuple[str, ...]:
        return (*OVERALL, *_LEAD_COLUMNS, *(_WAVEFORM_COLUMNS if self.waveforms else ()))

    def _graph_leads(self, count: int | None) -> tuple[int, tuple[str, ...], str]:
        """Give the number, names and unit of a graph's leads: those of `fit`, or else the usual."""
        names, unit = getattr(self, "leads_", None) or (), getattr(self, "unit_", None)
        if not names or count not in (None, len(names)):
            names = {8: _STORED_LEADS, 12: STANDARD_LEADS}.get(12 if count is None else count, ())
        if not names:
            raise InputError(
                f"LeadFeatures can't tell which leads these {count} are. Export it with leads=12, "
                "with leads=8 for I, II and V1 to V6, or fit it on recordings with those leads."
            )
        return len(names), names, unit if unit and millivolts_per(unit) else "mV"

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        # A figure is computed also where a doubt then withholds it.
        with np.errstate(divide="ignore", invalid="ignore"):
            found = _measure(recording, columns_of(events))
            _warn(found, recording)
            return dict(zip(self._names, self._values(found), strict=True))

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        values = self._values(_measure(recording, events))
        return {name: values[k] for k, name in enumerate(self._names)}

    def _values(self, found: Measurements) -> Array:
        xp, medians = ops.namespace(found.is_measured), found.medians
        parts = [
            xp.stack([found.figures[name].number(xp) for name in OVERALL]),
            xp.stack([found.per_lead[name] for name in PER_LEAD], axis=1),
        ]
        if self.waveforms:
            offsets_s = ops.constant(np.array(_WAVEFORM_MS) / 1000, medians.samples)
            levels = medians.at(medians.marks["qrs_on_s"] + offsets_s)
            parts.append(ops.only(levels, found.is_measured[:, None]))
        return xp.concat([xp.reshape(part, (-1,)) for part in parts], axis=0)


def _measure(recording: AnyRecording, beats: Columns) -> Measurements:
    _check_leads(recording)
    if "qrs_on_s" not in beats:
        raise InputError('LeadFeatures needs a model that marks waves, such as "ecg".')
    stretches = unusable_spans(recording, beats)
    return Measurements(BeatSeries(beats, stretches, recording.duration_s, recording))


def _check_leads(recording: AnyRecording) -> None:
    if recording.n_leads < 2 or not standard_columns(recording.channels):
        raise InputError(
            f"LeadFeatures needs leads with names such as I, II and V1, and got "
            f"{', '.join(recording.channels) or 'a signal without any'}. Open a file with "
            'read(path, channel="all"), or name the columns, as in '
            'Recording(signal, fs, "mV", channels=names).'
        )


def _warn(found: Measurements, recording: Recording) -> None:
    about = f"{recording.name}: " if recording.name else ""
    warn_of_lost_leads(found.medians, list(STANDARD_LEADS), about)
    if found.exchange:
        warn_quality(about + found.exchange.text)
    if not found.medians.in_mv:
        warn_quality(
            "Amplitudes are withheld, since the signal's unit is unknown. "
            'Give it, as in read(path, channel="all", unit="mV").'
        )
