"""The learned cough counter."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from biomodels.core import fine_tuning, ops, tables, temporal
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.temporal import TemporalNetwork
from biomodels.core.untimed import is_untimed
from biomodels.core.weights import shipped_model
from biomodels.cough import classes, spectra
from biomodels.cough.base import CoughEstimator, with_untimed
from biomodels.cough.spectra import HOP, N_FEATURES, SURROUNDINGS

_APART = 14  # hops of 16 ms within which two onsets are one
_SHORTEST = 7  # hops in the shortest cough
_LONGEST = 68  # hops in the longest cough
# Hops to each side that decide an onset.
_MARGIN = 2 * temporal.REACH + _APART + 14

# Also in hops.
_PEAK = 2  # an onset's score is a mean over this many to each side
_DELAY = 2  # this many after an onset,
_FOLLOWING = 12  # a cough must go on for this many
_CENTRE = 6  # its time is the centre of mass within this many
_PAUSE = 6  # it ends after a pause of this many
# From a score of 0.325 to one of 0.575, a cough goes from having stopped to going on.
_GOING_SLOPE = 4
_GOING_OFFSET = 1.3

_N_INPUTS = 2 * N_FEATURES  # a row of the network holds two frames
_WIDTH = 80  # units in each hidden layer
_STEPS_PER_S = 6  # training steps per second of sound
_STEPS = (300, 30_000)  # the fewest and the most training steps
_ENOUGH_TO_TEACH = 100  # marked coughs, from which a network learns to mark the others
_SHIFTS = (-2, 0, 2)  # hops by which a marked onset is moved while its class is learned


class CoughCounter(CoughEstimator):
    """Finds each cough in a sound recording, also within a peal, with a small neural network.

    A convolutional network follows the spectrum, loudness and voicing, and marks the onset and the
    course of each cough. Gain, sign and offset don't matter. Gaps count as silence, and so does
    the time before and after a recording. ``pretrained("cough")`` is a fitted one.

    The table has a row per cough: ``start_s``, ``end_s`` and ``probability``. A counter that was
    fitted on classes of your own, such as wet and dry, adds each cough's ``label``.

    Parameters
    ----------
    threshold : float
        The least `probability` of a cough, which is a score that seldom passes 0.9. It can be
        changed after `fit`.
    probabilities : bool
        With such classes, add a column for each, such as ``wet_probability``. They are those of
        equally common classes.
    n_networks : int
        Number of networks whose scores are averaged.
    n_steps : int, optional
        Training steps of each network, on stretches that are moved to other rooms, backgrounds
        and pitches. By default 6 per second of sound, from 300 to 30,000.
    warm_start : bool
        Let `fit` fine-tune the weights that the model has, or that it had before `clone`. With few
        clips of your own, start from the shipped counter this way.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings that `predict` works on at once.
    random_state : int or RandomState, optional
        Seed of the training.

    Attributes
    ----------
    networks_ : list of TemporalNetwork
    classes_ : ndarray of str
    class_network_ : Network
        The labels, and what tells them apart. Only if `y` had labels.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, coughs = bm.datasets.simulate_coughs(10, fs=16000, random_state=0)
    >>> found = bm.pretrained("cough").predict([recording])[0]
    >>> len(found), len(coughs)
    (5, 5)
    """

    def __init__(
        self,
        *,
        threshold: float = 0.5,
        probabilities: bool = False,
        n_networks: int = 1,
        n_steps: int | None = None,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.threshold = threshold
        self.probabilities = probabilities
        self.n_networks = n_networks
        self.n_steps = n_steps
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, *, rooms: Any = ()) -> Self:
        """Learn from recordings with marked coughs, with unmarked ones, and with none.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            Include recordings without coughs, with the sounds that must not be counted.
        y : sequence of DataFrame or None
            ``start_s`` and ``end_s`` of each single cough; an empty table where there is none.
            None stands for a clip that is only known to hold coughs. The counter marks those
            itself as it learns, with the shipped one's help if `y` has under 100 coughs.
            Recordings without coughs are drawn by their table's ``attrs["kind"]``, so that a rare
            kind of sound is drawn almost as often as a common one.
            A column ``label`` with two or more different values teaches those classes. It may be
            NaN for some coughs.
        rooms : sequence of Recording, optional
            Measured impulse responses to play the sounds through, beside simulated ones.

        Returns
        -------
        self
        """
        from biomodels.cough.training.rounds import train

        recordings = self._recordings(X)
        references = tables.check_references(with_untimed(y), recordings, ["start_s", "end_s"])
        _check_coughs(references)
        responses = self._recordings(rooms) if len(rooms) else []
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        duration_s = sum(recording.duration_s for recording in recordings)
        steps = int(self.n_steps or np.clip(_STEPS_PER_S * duration_s, *_STEPS))

        earlier = self._starting_point()
        if start := earlier.get("networks_"):
            teacher: CoughCounter | None = copy.copy(self)
            vars(teacher)["networks_"] = start
            networks, pace = copy.deepcopy(start), fine_tuning.PACE
        else:
            shape = _N_INPUTS, _WIDTH, 2
            networks = [TemporalNetwork.untrained(*shape, rng) for _ in range(int(self.n_networks))]
            is_few = sum(map(len, references)) < _ENOUGH_TO_TEACH
            pace, teacher = 1.0, shipped_model("cough") if is_few else None
        for network in networks:
            train(network, recordings, references, responses, teacher, steps, pace, rng)
        if start:
            pairs = zip(networks, start, strict=True)
            networks = [fine_tuning.shrunk_to_start(*pair, len(recordings)) for pair in pairs]
        self.networks_: list[TemporalNetwork] = networks
        for name in ("classes_", "class_network_"):
            self.__dict__.pop(name, None)
            if name in earlier:
                setattr(self, name, earlier[name])
        if names := classes.classes_in(references):
            self._fit_classes(recordings, references, names)
        return self

    def _fit_classes(
        self, recordings: list[Recording], references: list[pd.DataFrame], names: list[str]
    ) -> None:
        rows, labels = [], []
        for recording, table in zip(recordings, references, strict=True):
            own = table.reindex(columns=["start_s", "label"])
            own["next_s"] = own["start_s"].shift(-1, fill_value=2 * recording.duration_s)
            for cough in own[own["label"].astype(str).isin(names)].itertuples():
                rows.append(self._described(recording, cough.start_s, cough.next_s))
                labels += [str(cough.label)] * len(_SHIFTS)
        self.class_network_ = classes.fit_classes(np.concatenate(rows), labels)
        self.classes_ = np.array(names)

    def _described(self, recording: Recording, start_s: Any, next_s: Any) -> Array:
        """Describe one marked cough, a row for each shift of its onset."""
        fs, reach = recording.fs, self._reach(recording.fs)
        first = max(round((start_s - reach.before_s) * fs), 0)
        signal = recording.samples(first, round((start_s + reach.after_s) * fs))
        frames, chances = self._frames_and_chances(signal.astype(np.float32), fs)
        hops = (np.array([start_s, next_s]) - first / fs) * spectra.resampler(fs).fs / HOP
        at, following = np.round(hops + _MARGIN - 0.5).astype(int)[:, None] + np.array(_SHIFTS)
        return classes.describe(frames, chances[:, 1], at, following)

    @property
    def _labels(self) -> tuple[str, ...]:
        return tuple(map(str, getattr(self, "classes_", ())))

    def _check_params(self) -> None:
        check_range("threshold", self.threshold, 0.01, 1)
        check_range("n_networks", self.n_networks, 1, 100)
        if self.n_steps is not None:
            check_range("n_steps", self.n_steps, 1, 1e7)

    def _reach(self, fs: float) -> Reach:
        resample = spectra.resampler(fs)
        before, after = SURROUNDINGS
        return Reach(
            (before + _MARGIN) * HOP / resample.fs,
            # The next cough's onset can end this one.
            (after + _LONGEST + _APART + _MARGIN) * HOP / resample.fs,
            resample.grid(HOP),
        )

    def _find(self, signal: Array, fs: float) -> Columns:
        xp = ops.namespace(signal)
        frames, chances = self._frames_and_chances(signal, fs)
        at, start, end, probability = _coughs(chances[:, 0], chances[:, 1], self.threshold)

        rate = spectra.resampler(fs).fs
        duration_s = ops.to_seconds(xp.asarray(ops.length(signal)), fs)
        start_s, end_s = (
            xp.minimum(xp.maximum((row - _MARGIN + 0.5) * HOP / rate, 0.0), duration_s)
            for row in (start, end)
        )
        columns = {"start_s": start_s, "end_s": end_s, "probability": probability}
        if self._labels:
            rows = classes.describe(frames, chances[:, 1], at, ops.following(at, 2**40))
            columns |= self._classified(rows)
        return columns

    def _frames_and_chances(self, signal: Array, fs: float) -> tuple[Array, Array]:
        """Give the frames, and the networks' chances at each."""
        xp, frames = ops.namespace(signal), spectra.frame_features(signal, fs, _MARGIN)
        # Training pairs the frames one way. Using both makes it matter less where they fall.
        return frames, self._chances(xp.concat([frames[:-1, :], frames[1:, :]], axis=1))

    def _classified(self, rows: Array) -> Columns:
        # One more row, since onnxruntime can't take the largest in a table without any.
        xp, shares = ops.namespace(rows), ops.softmax(self.class_network_(ops.pad(rows, 0, 1, 0)))
        columns = {"label": xp.argmax(shares, axis=1)[:-1]}
        for at, name in enumerate(self._labels if self.probabilities else ()):
            columns[f"{name}_probability"] = xp.astype(shares[:-1, at], xp.float64)
        return columns

    def _chances(self, rows: Array) -> Array:
        """Give the probabilities that a cough starts at each row, and that one goes on there."""
        first, *others = (network(rows, density=2) for network in self.networks_)
        return ops.sigmoid(sum(others, first) / len(self.networks_))


def _coughs(onset: Array, inside: Array, threshold: float) -> tuple[Array, ...]:
    """Give each cough's peak row, its start and end as fractional rows, and its probability."""
    xp = ops.namespace(onset)
    # An onset counts for less if no cough follows it.
    followed = ops.running_mean(ops.pad(inside, 0, _DELAY, 0), 0, _FOLLOWING)[_DELAY:]
    strength = ops.running_mean(onset, _PEAK, _PEAK) * xp.sqrt(ops.relu(followed))
    at = ops.peaks(strength, _APART, _APART, threshold)

    # The centre of mass lies between the rows, so it hardly depends on where they fall.
    around = ops.windows(ops.pad(onset, _CENTRE, _CENTRE, 0), at, 2 * _CENTRE + 1)
    moment = ops.matmul(around, np.arange(-_CENTRE, _CENTRE + 1, dtype=np.float32)[:, None])[:, 0]
    row = xp.astype(at, xp.float64)
    start = row + xp.astype(moment / xp.sum(around, axis=1), xp.float64)

    # Each further row counts by how surely the cough goes on, until a pause has passed.
    width = _LONGEST - _SHORTEST
    course = ops.windows(ops.pad(inside, 0, _LONGEST, 0), at + _SHORTEST, width)
    going = xp.minimum(ops.relu(_GOING_SLOPE * course - _GOING_OFFSET), 1.0)
    paused = ops.matmul(1 - going, np.triu(np.ones((width, width), np.float32)))
    length = _SHORTEST - 0.5 + xp.sum(xp.minimum(going, ops.relu(_PAUSE - paused)), axis=1)
    following = ops.following(start, np.inf)
    end = xp.minimum(row + xp.astype(length, xp.float64), following)
    return at, start, end, xp.astype(ops.take(strength, at), xp.float64)


def _check_coughs(references: list[pd.DataFrame]) -> None:
    if not any(len(table) or is_untimed(table) for table in references):
        raise InputError("y holds no cough. Mark the coughs of at least one recording.")
    for index, table in enumerate(references):
        wrong = ~(pd.to_numeric(table["end_s"], errors="coerce") > table["start_s"])
        if wrong.any():
            start_s, end_s = table.loc[wrong, ["start_s", "end_s"]].iloc[0]
            raise InputError(
                f"Table {index} of y has a cough from {start_s} to {end_s} s. "
                "Mark each cough as a stretch, with end_s after start_s."
            )
