"""The learned classifier of signal quality."""

from types import MappingProxyType
from typing import Any, Self

import pandas as pd
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.beats.context import shared_context
from biomodels.ecg.beats.trace import trace_grid
from biomodels.ecg.leads.averages import weighted_mean
from biomodels.ecg.leads.fusion import Leads
from biomodels.ecg.rhythm.base import SequenceAnnotator
from biomodels.ecg.rhythm.quality_features import quality_features
from biomodels.ecg.rhythm.sequence import Sequence, sequence_reach_s
from biomodels.metrics.events import beats_beside_errors
from biomodels.metrics.scorers import FlagF1

# A beat with less of the leads' vote is unusable. Chosen on the detector's training people.
_CLEAR_SUPPORT = 0.6

# The leads in which a beat is usable must hold this share of the weight, since among many poor
# leads one will pass by chance.
_LEAST_USABLE_SHARE = 0.2


def _usable_in_leads(leads: Leads, name: str) -> Array:
    xp, matches = ops.namespace(leads.weight), leads.matches
    share = weighted_mean(xp.astype(leads.columns[name], xp.float64), matches.weight)
    return (share > _LEAST_USABLE_SHARE) & (matches.support > _CLEAR_SUPPORT)


class _UsableRecall(FlagF1):
    """The mean of two shares: of correct detections that are usable, and of others that aren't."""

    needs_every_event, is_inherited = True, False

    def __init__(self) -> None:
        super().__init__("usable")
        self.name, self.columns = "usable_recall", ("time_s",)
        self.titles = {self.name: "Mean recall of usable and unusable beats"}

    def _truth(self, reference: pd.DataFrame, found: pd.DataFrame) -> Any:
        return ~beats_beside_errors(reference, found)

    def score(self, sums: pd.DataFrame) -> pd.Series:
        tp, fn, fp, tn = (sums[f"usable_{name}"] for name in ("tp", "fn", "fp", "tn"))
        return pd.concat([tp / (tp + fn), tn / (tn + fp)], axis=1).mean(axis=1)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: self.score(sums)}


class QualityClassifier(SequenceAnnotator):
    """Tell which beats of a detector are reliable, in the column ``usable``.

    A beat is usable if it is real and on time, if no beat beside it was missed or false, and if
    noise hasn't changed its label. A network learns where the detector errs from the beat's shape,
    from how exactly that shape recurs, and from the signal between the beats. An ectopic beat in a
    clean signal is usable. Gain and polarity don't matter.

    ``score`` is the mean of two shares: of correct detections that are usable, and of the others
    that aren't. A detection is correct if it is in `y`, and no beat beside it is missed or false.
    ``pretrained("quality")`` gives a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        The model whose errors to learn. A fitted one, such as ``pretrained("beats")``, is used as
        it is. By default a new `BeatDetector` is fitted on the same data.
    threshold : float
        The least score of a usable beat, from 0 to 1. It can be changed without fitting again.
    max_delay_s : float, optional
        The longest that a stream waits, as for `BeatClassifier`.
    epochs : int
        Length of training, as for `BeatDetector`.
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
    >>> recording, _ = simulate_ecg(20, fs=250, ventricular=0.2, random_state=0)
    >>> bool(pretrained("labels").predict([recording])[0]["usable"].all())
    True
    """

    _name = "quality"
    _columns = MappingProxyType({"usable": _usable_in_leads})
    _scorer = _UsableRecall()

    def fit(
        self, X: Any, y: Any = None, noise: Any = None, readable: Any = None, unreadable: Any = None
    ) -> Self:
        """Add noise to recordings with marked beats, and learn where the detector then errs.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s`` of every beat, and optionally its ``label``.
        noise : sequence of Recording, optional
            Noise without beats, such as electrode motion, to mix in beside synthetic noise.
        readable, unreadable : sequence of Recording, optional
            Short strips without marks, of which most or next to nothing should be usable.

        Returns
        -------
        self
        """
        from biomodels.ecg.training.quality_network import fit_quality
        from biomodels.ecg.training.strips import StripSampler

        recordings, references = self._labelled(X, y, ["time_s"])
        readable, unreadable = (
            [] if x is None else [lead for one in self._recordings(x) for lead in one.leads]
            for x in (readable, unreadable)
        )
        sampler = StripSampler(recordings, references, noise, check_random_state(self.random_state))
        start = self._starting_point().get("network_")
        self._fit_detector(recordings, references)
        self.network_ = fit_quality(
            sampler, self._detector, readable, unreadable, self.epochs, start
        )
        return self

    def _annotation_reach(self, fs: float) -> Reach:
        return Reach(*sequence_reach_s(), trace_grid(fs))

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        context = shared_context(signal, fs, beats)
        features = quality_features(context, beats.get("probability"))
        log_odds = Sequence(context.beats.at).log_odds([self.network_], features)
        return {"usable": self._passes(log_odds), "_usable_odds": log_odds}
