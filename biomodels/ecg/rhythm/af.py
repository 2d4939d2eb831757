"""The learned detector of atrial fibrillation."""

from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import was_fitted
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.ecg.beats.context import shared_context
from biomodels.ecg.beats.trace import trace_grid
from biomodels.ecg.figures.fibrillation import FIBRILLATION
from biomodels.ecg.leads.fusion import Leads, lead_mean
from biomodels.ecg.rhythm.af_features import atrial_features, timing_features
from biomodels.ecg.rhythm.base import SequenceAnnotator
from biomodels.ecg.rhythm.sequence import Sequence, sequence_reach_s
from biomodels.metrics.scorers import FlagF1

# The log odds are averaged over this many beats to each side, so that the label doesn't flicker.
_SMOOTHING_ROWS = 8

# A table with fewer rows a minute than this marks rhythms, not beats.
_SLOWEST_BPM = 10


def _af_in_leads(leads: Leads, name: str) -> Array:
    """Take the rhythm as fibrillation if the leads' mean probability passes the threshold."""
    return lead_mean(leads, "_af_margin") > 0


class AFDetector(SequenceAnnotator):
    """Tell which beats are in atrial fibrillation, in the columns ``af`` and ``af_probability``.

    Three networks follow the RR intervals, and whether the same P wave comes before each beat. It
    works on a strip of 10 s and on a day. Gain and polarity don't matter. Trust it only
    where the beats are usable, as `af_episodes` and `ECGFeatures` do.

    ``score`` is the F1 of fibrillation over the beats that are found, and ``pretrained("af")``
    gives a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data, which must then mark every beat.
    threshold : float
        The least ``af_probability`` of a beat in fibrillation. It can be changed without fitting
        again.
    max_delay_s : float, optional
        The longest that a stream waits, as for `BeatClassifier`.
    epochs : int
        Length of each network's training. An epoch is as much signal as `X` holds, but 30 minutes
        to 10 hours.
    warm_start : bool
        Let `fit` fine-tune the weights that the model has, or that it had before `clone`, for a
        tenth of the epochs. With little data, start from a shipped model this way.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to predict at once.
    random_state : int, optional
        Seed of the training.

    Attributes
    ----------
    detector_ : ECG estimator
        The detector in use.
    networks_ : list of TemporalNetwork
        Their log odds are averaged.

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(20, fs=250, af=True, random_state=0)
    >>> bool(pretrained("labels").predict([recording])[0]["af"].all())
    True
    """

    _name = "af"
    _columns = MappingProxyType({"af": _af_in_leads, "af_probability": lead_mean})
    _scorer = FlagF1("af", "AF F1")
    _figure_groups = (FIBRILLATION,)

    # Networks that were stored in format 5 or before keep their features and their answers.
    _is_format_5 = False

    def fit(self, X: Any, y: Any = None, noise: Any = None, beat_series: Any = None) -> Self:
        """Learn from recordings whose rhythm is known.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s`` and ``af``: true, false, or NaN where unknown. A row holds until the next, so
            there may be one per beat, one per change of rhythm, or one for a whole strip.
        noise : sequence of Recording, optional
            Noise without beats, such as electrode motion, to mix in beside synthetic noise.
        beat_series : sequence of DataFrame, optional
            ``time_s`` and ``af`` of every beat in recordings whose signal isn't at hand.

        Returns
        -------
        self
        """
        from biomodels.ecg.training.af_network import fit_af

        recordings, references = self._labelled(X, y, ["time_s", "af"])
        series = tables.check_tables(
            () if beat_series is None else beat_series, ["time_s", "af"], name="beat_series"
        )
        _check_rhythms([*references, *series])
        start = self._starting_point().get("networks_", ())
        if not was_fitted(self._detector):
            _check_beats_are_marked(recordings, references)
        self._fit_detector(recordings, references)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        self.networks_ = fit_af(
            recordings, references, series, noise, self._detector, self.epochs, rng, start
        )
        self.__dict__.pop("_is_format_5", None)
        return self

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        if version < 6 and hasattr(self, "networks_"):
            self._is_format_5 = True

    def _annotation_reach(self, fs: float) -> Reach:
        return Reach(*sequence_reach_s(_SMOOTHING_ROWS), trace_grid(fs))

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        context = shared_context(signal, fs, beats)
        xp, sequence = ops.namespace(context.beats.at), Sequence(context.beats.at)
        features = timing_features(context, self._is_format_5) | atrial_features(context)
        each = sequence.log_odds(self.networks_, features)
        log_odds = sequence.mean(each, _SMOOTHING_ROWS)
        probability = xp.astype(ops.sigmoid(log_odds), xp.float64)
        columns = {
            "af": self._passes(log_odds),
            "af_probability": probability,
            "_af_margin": probability - self.threshold,
        }
        if self._is_format_5:
            return columns
        # The mean is slow to follow an episode's ends, where its beats would pass for a run.
        sides = sequence.mean(each, _SMOOTHING_ROWS, 0), sequence.mean(each, 0, _SMOOTHING_ROWS)
        return columns | {"_near_af": columns["af"] | self._passes(xp.maximum(*sides))}


def has_row_per_beat(recording: Recording, table: pd.DataFrame) -> bool:
    """Tell whether a table of rhythms is long enough to mark each beat, and not just changes."""
    return len(table) > max(1, _SLOWEST_BPM * recording.duration_s / 60)


def _check_beats_are_marked(recordings: list[Recording], references: list[pd.DataFrame]) -> None:
    for index, (recording, table) in enumerate(zip(recordings, references, strict=True)):
        if not has_row_per_beat(recording, table):
            raise InputError(
                f"Table {index} of y has too few rows to teach a new detector its beats. "
                'Give a row per beat, or a fitted detector such as pretrained("beats").'
            )


def _check_rhythms(references: list[pd.DataFrame]) -> None:
    given = {value for table in references for value in table["af"].dropna().unique()}
    if given - {0, 1}:
        raise InputError(f"af must be true, false or NaN, got {next(iter(given - {0, 1}))!r}.")
    if len(given) < 2:
        raise InputError("y must hold both fibrillation and other rhythms. Add the one it lacks.")
