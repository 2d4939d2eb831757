"""An endless supply of varied, labelled ECG from a fixed training set."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops, tables
from biomodels.core.draws import log_uniform
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, as_recordings
from biomodels.ecg.beats.context import APART_S
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training import augmentation, rhythms
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.rhythms import NORMAL, OTHER, SUPRAVENTRICULAR, VENTRICULAR, Beats

_SHORTEST_EPOCH_S = 1800.0  # an epoch is as long as the training set, but at least this
_LONGEST_EPOCH_S = 36_000.0  # and at most this

# Strips are joined into signals of about this length, which are much quicker to work on.
_BATCH_S = 1800.0
_GAP_S = 6.5

# Faster or slower than this, a recording no longer looks like any heart's.
_EXTREME_STRETCH = (0.22, 1.9)

_FAST_RUN_S = 0.45  # the longest interval in a run whose complexes merge into one another


class Strip(NamedTuple):
    """A labelled signal at `RATE_HZ`, whose QRS complexes are about 1 high.

    Attributes
    ----------
    signal : ndarray of shape (n_samples,)
    scored : ndarray of shape (n_samples,)
        Where the beats are all marked.
    time_s, label : ndarray of shape (n_beats,)
    """

    signal: Samples
    scored: NDArray[np.bool_]
    time_s: NDArray[np.float64]
    label: NDArray[np.int64]

    def in_fast_run(self, time_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Tell which times lie between two ventricular beats that follow each other closely."""
        wide = self.label == VENTRICULAR
        close = wide[:-1] & wide[1:] & (np.diff(self.time_s) < _FAST_RUN_S)
        return np.r_[False, close, False][np.searchsorted(self.time_s, time_s)]


class StripSampler:
    """Draws strips of recordings: faster or slower, and some with another rhythm.

    Parameters
    ----------
    recordings, references : sequence of Recording and of DataFrame
    noise : sequence of Recording or None
        Recordings of noise alone.
    random_state : RandomState
    labels : sequence of str
        A strip's labels are positions in these. Any other is `OTHER`.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        references: Sequence[pd.DataFrame],
        noise: Any,
        random_state: np.random.RandomState,
        labels: Sequence[str] = tables.BEAT_LABELS,
    ) -> None:
        if not any(len(table) for table in references):
            raise InputError("y has no beats to learn from. Give their times in time_s.")
        self.random_state = random_state
        self.rng = np.random.default_rng(random_state.randint(2**31))
        self.noise = noise_samples(noise)
        self.n_recordings = len(recordings)
        self._recordings, self._references = recordings, references
        self._times = [table["time_s"].to_numpy(float) for table in references]
        self._labels = [_codes(table, labels) for table in references]
        self._usual_rr_s = [np.median(np.diff(t)) if len(t) > 1 else 1.0 for t in self._times]
        self.kinds = {int(code) for codes in self._labels for code in np.unique(codes)}
        durations_s = np.array([recording.duration_s for recording in recordings])
        self._shares = durations_s / durations_s.sum()
        self._epoch_s = np.clip(durations_s.sum(), _SHORTEST_EPOCH_S, _LONGEST_EPOCH_S)
        self._donors: deque[Beats] = deque(maxlen=4)

    def epoch(self, draw: Callable[[Self], Strip]) -> list[Strip]:
        """Give an epoch's worth of calls of `draw`, joined with gaps between them."""
        batches = int(np.ceil(self._epoch_s / _BATCH_S))
        return [_join(lambda: draw(self), self._epoch_s / batches) for _ in range(batches)]

    def recorded(self, duration_s: float, most_stretch: float, rr_s: float | None = None) -> Strip:
        """Give up to `duration_s` of a recording, slowed or hastened by up to `most_stretch`.

        With `rr_s`, it is played at the speed that makes this its usual interval.
        """
        index = self.rng.choice(len(self._shares), p=self._shares)
        recording, fs = self._recordings[index], self._recordings[index].fs
        wanted = most_stretch ** self.rng.triangular(-1, 0, 1)
        if rr_s is not None:
            wanted = float(np.clip(rr_s / self._usual_rr_s[index], *_EXTREME_STRETCH))
        size = min(round(duration_s * fs / min(wanted, 1)), recording.n_samples)
        start = int(self.rng.integers(recording.n_samples - size + 1))
        samples = recording.samples(start, start + size)
        signal, factor = augmentation.stretch(samples, fs, RATE_HZ, wanted)

        source = np.minimum(np.arange(len(signal)) * (fs / RATE_HZ / factor), size - 1)
        scored = tables.is_scored(self._references[index], (start + source) / fs)
        scored &= np.isfinite(samples[source.astype(np.int64)])
        rows = slice(*np.searchsorted(self._times[index], [start / fs, (start + size) / fs]))
        time_s = (self._times[index][rows] - start / fs) * factor

        at = np.minimum(ops.to_index(time_s, RATE_HZ), len(signal) - 1)
        heights = np.ptp(ops.windows(ops.pad(signal, 8, 8), at, 17), axis=1) if len(at) else [0]
        signal = (signal - signal.mean()) / float(np.median(heights) or signal.std() or 1)
        return Strip(signal, scored, time_s, self._labels[index][rows])

    def rearranged(
        self, strip: Strip, rr_s: float, tallest: float = 1.4, af: bool | None = None
    ) -> Strip:
        """Set a strip's normal beats to a new rhythm, with any strip's ventricular beats.

        Those grow by up to `tallest`. Whether the rhythm is atrial fibrillation is drawn, unless
        `af` says. A strip with too few usable beats comes back as it is.
        """
        signal, _, time_s, label = strip
        wide = rhythms.cut_beats(signal, time_s, label == VENTRICULAR, wide=True)
        if len(wide.atrial) > (len(self._donors) > 1):
            self._donors.append(wide)
        normal = rhythms.cut_beats(signal, time_s, label == NORMAL, wide=False)
        if len(normal.atrial) < 3:
            return strip
        ectopic = {}
        if self._donors:
            gain = self.rng.choice([-1, 1]) * log_uniform(self.rng, 0.7, tallest)
            atrial, ventricular = self._donors[-1]
            ectopic[VENTRICULAR] = Beats(atrial, gain * ventricular)
        # With bundle branch block or a pacemaker, normal beats look like ventricular ones.
        if len(self._donors) == self._donors.maxlen and rr_s > 0.55 and self.rng.random() < 0.15:
            normal = rhythms.widened(normal, self._donors[0], self.rng)
        if SUPRAVENTRICULAR in self.kinds:
            ectopic[SUPRAVENTRICULAR] = normal
        af = self.rng.random() < 0.4 and rr_s < 1.3 if af is None else af
        signal, time_s, label = rhythms.compose(len(signal), rr_s, normal, ectopic, af, self.rng)
        return Strip(signal, np.ones(len(signal), bool), time_s, label)


def noise_samples(noise: Any) -> list[Samples]:
    """Bring recordings of noise, or None, to `RATE_HZ`."""
    recordings = () if noise is None else as_recordings(noise, None)
    return [augmentation.stretch(one.signal, one.fs, RATE_HZ)[0] for one in recordings]


def apart(signals: Sequence[Samples]) -> tuple[Samples, NDArray[np.float64]]:
    """Join signals with gaps so long that each stands alone, and give the time of each start."""
    parts = [ops.pad(signal, 0, round(APART_S * RATE_HZ), np.nan) for signal in signals]
    starts = np.cumsum([0, *map(len, parts[:-1])])
    return np.concatenate(parts, dtype=np.float32), starts / RATE_HZ


def _codes(reference: pd.DataFrame, labels: Sequence[str]) -> NDArray[np.int64]:
    if "label" not in reference:
        return np.full(len(reference), NORMAL)
    codes = pd.Index(labels).get_indexer(reference["label"])
    return np.where(codes < 0, OTHER, codes)


def _join(draw: Callable[[], Strip], duration_s: float) -> Strip:
    gap = round(_GAP_S * RATE_HZ)
    parts: list[tuple[NDArray[Any], ...]] = []
    length = 0
    while length - gap * len(parts) < duration_s * RATE_HZ:
        signal, scored, time_s, label = draw()
        signal, scored = ops.pad(signal, 0, gap, np.nan), ops.pad(scored, 0, gap, False)
        parts.append((signal.astype(np.float32), scored, time_s + length / RATE_HZ, label))
        length += len(signal)
    return Strip(*(np.concatenate(column) for column in zip(*parts, strict=True)))
