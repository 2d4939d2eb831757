"""The learned reader of rhythms in the signal itself."""

from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import was_fitted
from biomodels.core.ops import Array
from biomodels.core.tables import RHYTHM_COLUMNS, RHYTHM_STATES, Columns
from biomodels.ecg.beats.annotator import ContextAnnotator
from biomodels.ecg.figures.rhythms import EPISODES
from biomodels.ecg.leads.fusion import Leads
from biomodels.ecg.rhythm.af import has_row_per_beat
from biomodels.ecg.rhythm.frames import frame_grid, frame_rate_hz
from biomodels.ecg.rhythm.network import REACH_S, across_leads, read_frames
from biomodels.metrics.scorers import StatesF1


def _in_leads(leads: Leads, name: str) -> Array:
    found = ops.namespace(leads.weight).astype(leads.weight > 0, leads.weight.dtype)
    return across_leads(leads.columns, name, found)


class RhythmClassifier(ContextAnnotator):
    """Read the rhythms that the beats alone don't show, from the signal itself.

    A network follows one lead five times a second, and needs no beats. Each beat gets what it says
    then: ``vt_probability`` (ventricular tachycardia or worse), ``vf_probability`` (ventricular
    flutter or fibrillation), ``pause_probability`` (the ventricles stand still, so the beat is a
    pacing spike or a P wave), ``flutter_probability``, ``paced_probability``,
    ``av_block_probability`` and ``artefact_probability``. `episodes` turns those into episodes, and
    has the network read the stretches without beats too. Gain and polarity don't matter.

    ``score`` is the mean F1, over the beats that are found, of the rhythms that `y` marks.
    ``pretrained("rhythm")`` gives a fitted one, which ``"labels"`` and ``"ecg"`` hold.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data, which must then mark every beat.
    epochs : int
        Length of training. An epoch is as much signal as `X` holds, but 30 minutes
        to 10 hours, drawn anew with other speeds, made-up rhythms and noise.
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
    network_ : TemporalNetwork

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(20, fs=250, random_state=0)
    >>> bool(pretrained("rhythm").predict([recording])[0]["vt_probability"].max() < 0.1)
    True
    """

    _name = "rhythm"
    _columns = MappingProxyType(dict.fromkeys(RHYTHM_COLUMNS, _in_leads))
    _scorer = StatesF1("rhythm", RHYTHM_STATES)
    _figure_groups = (EPISODES,)
    _thresholds = MappingProxyType({})

    def __init__(
        self,
        detector: Any = None,
        *,
        epochs: int = 20,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, noise: Any = None) -> Self:
        """Learn from recordings whose rhythm is known, and from rhythms made of their beats.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s``, and any of ``vt``, ``vf``, ``pause``, ``flutter``, ``paced``, ``av_block``
            and ``artefact``: true, false, or NaN where unknown. A row holds until the next. Rows
            that have a ``label``, as for `BeatClassifier`, are beats to make up rhythms from.
        noise : sequence of Recording, optional
            Noise without beats, such as electrode motion, to mix in beside synthetic noise.

        Returns
        -------
        self
        """
        from biomodels.ecg.training.rhythm_network import fit_network
        from biomodels.ecg.training.rhythm_strips import RhythmSampler

        recordings, references = self._labelled(X, y, ["time_s"])
        _check_states(references)
        if not was_fitted(self._detector) and not all(
            map(has_row_per_beat, recordings, references)
        ):
            raise InputError(
                "y has too few rows to teach a new detector its beats. "
                'Give a row per beat, or a fitted detector such as pretrained("beats").'
            )
        start = self._starting_point().get("network_")
        self._fit_detector(recordings, references)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        sampler = RhythmSampler(recordings, references, noise, rng)
        self.network_ = fit_network(sampler, self.epochs, start)
        return self

    def _annotation_reach(self, fs: float) -> Reach:
        return Reach(REACH_S, REACH_S, frame_grid(fs))

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        xp, found = ops.namespace(signal), read_frames(self.network_, signal, fs)
        # Between the middles of two frames, so that rounding a beat's time changes nothing.
        place = xp.maximum(beats["time_s"] * frame_rate_hz(fs) - 0.5, 0.0)
        last = ops.length(found) - 1
        first = xp.minimum(xp.astype(place, xp.int64), last)
        before, after = (
            xp.astype(ops.take(found, at), xp.float64)
            for at in (first, xp.minimum(first + 1, last))
        )
        values = before + (after - before) * (place - xp.floor(place))[:, None]
        return {name: values[:, k] for k, name in enumerate(RHYTHM_COLUMNS)}


def _check_states(references: list[pd.DataFrame]) -> None:
    if not any(name in table for table in references for name in (*RHYTHM_STATES, "label")):
        raise InputError(
            f"y marks no rhythm. Give it any of the columns {', '.join(RHYTHM_STATES)}."
        )
    for name in RHYTHM_STATES:
        given = {value for table in references if name in table for value in table[name].unique()}
        if odd := [value for value in given - {0, 1} if not pd.isna(value)]:
            raise InputError(f"{name} must be true, false or NaN, got {odd[0]!r}.")
