"""The bases of transformers that turn each recording into one row of figures."""

import re
from abc import ABCMeta, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import Tags, TransformerTags
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core.digests import Digests, digests_of, joined
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.estimator import Estimator
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, as_recordings
from biomodels.core.stages import kind_of
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.core.weights import shipped_model

_OF_A_SENSOR = re.compile(r"_(?:acc|gyr|quat|mat)_|_deg$")

# By a transformer's settings and a recording's identity: the recording, and what was measured.
_MEASURED: ContextVar[dict[Any, Any] | None] = ContextVar("measured", default=None)


@contextmanager
def measuring_once() -> Iterator[None]:
    """Let equal transformers share their rows, so that no recording is measured twice.

    `experiments` does so within each of its calls. Open this block around several, to compare
    Pipelines on the same features. The recordings must not change meanwhile.

    Examples
    --------
    >>> import biomodels as bm
    >>> X = [bm.datasets.simulate_ecg(10, 250, random_state=0)[0]]
    >>> with measuring_once():
    ...     slow, at_once = (bm.ecg.ECGFeatures("beats").transform(X) for _ in range(2))
    """
    outer = _MEASURED.get()
    token = _MEASURED.set({} if outer is None else outer)
    try:
        yield
    finally:
        _MEASURED.reset(token)


class FeatureTransformer(TransformerMixin, Estimator, metaclass=ABCMeta):
    """Gives a row of figures per recording or trial. It learns nothing of the signals."""

    n_jobs: int | None
    _fitted_params = ("model",)

    @property
    @abstractmethod
    def _names(self) -> tuple[str, ...]:
        """The figures, in the order of the columns."""

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Give the names of the columns."""
        return np.array(self._names, dtype=object)

    def _remember(self, X: Any, others: Digests) -> None:
        # For the steps that follow in a Pipeline, which never see a recording.
        known = _MEASURED.get()
        known = {} if known is None else known
        for one in X:
            if ("digests", id(one)) not in known:
                known["digests", id(one)] = one, digests_of([one])
        self.digests_ = joined(*(known["digests", id(one)][1] for one in X))
        if trials := [one for one in X if isinstance(one, pd.DataFrame)]:
            shared = [name for name in trials[0] if all(name in one for one in trials)]
            self.sensor_columns_ = [name for name in shared if _OF_A_SENSOR.search(str(name))]

    def _gather(self, jobs: Iterable[Any], X: Any, names: Sequence[str]) -> pd.DataFrame:
        """Run jobs that each give a summary, and put those in a table."""
        rows = self._run(list(jobs), names)
        index = X.index if isinstance(X, pd.Series | pd.DataFrame) and len(X) == len(rows) else None
        return pd.DataFrame(rows, index=index, columns=list(names), dtype=float)

    def _run(self, jobs: list[Any], names: Sequence[str]) -> list[Any]:
        if (measured := _MEASURED.get()) is None:
            return list(Parallel(n_jobs=self.n_jobs)(jobs))
        settings = joblib.hash([type(self), self.get_params(deep=False), names])
        subjects = [
            next(one for one in arguments if isinstance(one, Recording | pd.DataFrame))
            for _, arguments, _ in jobs
        ]
        new = [k for k, one in enumerate(subjects) if (settings, id(one)) not in measured]
        for k, row in zip(new, Parallel(n_jobs=self.n_jobs)(jobs[k] for k in new), strict=True):
            measured[settings, id(subjects[k])] = subjects[k], row
        return [measured[settings, id(one)][1] for one in subjects]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.transformer_tags = TransformerTags(preserves_dtype=[])
        tags.input_tags.allow_nan = True
        return tags


def checked_names(names: Sequence[str], known: Collection[str]) -> tuple[str, ...]:
    """Give the figures that a user asked for, or refuse them."""
    if not names or len(set(names) & set(known)) < len(names):
        raise InputError(
            f'figures must be "all" or a list of different names, got {list(names)!r}. '
            f"Choose from {', '.join(known)}."
        )
    return tuple(names)


class RecordingFeatures(FeatureTransformer):
    """Runs `model`, a fitted event estimator or a shipped one's name, and sums up its events.

    Attributes
    ----------
    leads_ : tuple of str or None
        The leads seen in `fit`, which an exported file then takes. Empty for a single channel, and
        None if their number varied.
    unit_ : str or None
        The unit of the first recording.
    """

    model: Any
    fs: float | None

    @property
    @abstractmethod
    def _kind(self) -> str:
        """The kind of signal: "ecg" or "audio"."""

    @abstractmethod
    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        """Give at least the figures in `_names`."""

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        """Give the figures that are written over the array operations, and so can be exported.

        Each is a scalar, with NaN where it is withheld. The columns of `_episodes` may follow.
        """
        return {}

    def _episodes(self, recording: Recording, events: pd.DataFrame) -> Columns:
        """Give the table that a graph has after the figures, in columns named ``episode_...``."""
        return {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the input. Nothing is learned: the model is used as it is."""
        self._event_model()
        self.get_feature_names_out()
        as_recordings(X, self.fs, many_leads=True)
        return self

    def _remember(self, X: Any, others: Digests) -> None:
        first, *_ = recordings = as_recordings(X, self.fs, many_leads=True)
        super()._remember(recordings, others)
        self.leads_: tuple[str, ...] | None = first.channels if first.n_leads > 1 else ()
        self.unit_ = first.unit
        if len({recording.n_leads for recording in recordings}) > 1:
            self.leads_ = None

    def transform(self, X: Any) -> pd.DataFrame:
        """Measure each recording.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            Bare arrays need `fs`.

        Returns
        -------
        DataFrame of shape (n_recordings, n_figures)
            A figure that a recording is too short or too poor for is NaN.
        """
        model, recordings = self._event_model(), as_recordings(X, self.fs, many_leads=True)
        if (leads := getattr(self, "leads_", None)) and any(one.n_leads == 1 for one in recordings):
            warn_quality(
                f"{type(self).__name__} was fitted on {len(leads)} leads, and one lead gives other "
                'figures. Open the recordings with read(path, channel="all").'
            )
        jobs = (delayed(self._row)(model, recording) for recording in recordings)
        return self._gather(jobs, X, self._names)

    def _row(self, model: Any, recording: Recording) -> dict[str, Any]:
        return self._summarize(recording, model.predict([recording])[0])

    def _event_model(self) -> Any:
        model = shipped_model(self.model) if isinstance(self.model, str) else self.model
        if kind_of(model) != self._kind:
            raise InputError(
                f"model must be a fitted {self._kind} estimator or the name of a shipped one, "
                f"got {self.model!r}."
            )
        return model
