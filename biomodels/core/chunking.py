"""Running a model over overlapping chunks, for long recordings and live streams alike."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, check_samples
from biomodels.core.tables import Columns

# A chunk is as long as both allow. They bound memory at high and at low rates.
_CHUNK_SAMPLES = 2**21
_CHUNK_S = 1900.0

# A block with more columns than this has its samples along the wrong axis.
MOST_LEADS = 64

# Cuts fall this far between two samples, so that rounding can't move an event across one.
CUT_OFFSET = 1 / math.pi


class Reach(NamedTuple):
    """How much signal around an event decides it.

    Attributes
    ----------
    before_s, after_s : float
        Samples further than this from the event's time can't change its row.
    grid : int
        A chunk starts at a multiple of this many samples, so that resampled samples and frames
        fall where they would in one pass.
    hold_s : float
        The longest that a model with state keeps an event back for review, beyond `after_s`.
    """

    before_s: float
    after_s: float
    grid: int = 1
    hold_s: float = 0.0


class Span(NamedTuple):
    """The stretch that a chunk answers for, in seconds from the recording's start.

    Attributes
    ----------
    offset_s : float
        Time of the chunk's first sample.
    start_s, stop_s : float
        Successive spans meet exactly. The first starts at -inf and the last stops at inf.
    """

    offset_s: float
    start_s: float
    stop_s: float


def chunk_samples(reach: Reach, fs: float, n_leads: int = 1) -> int:
    """Give the length of a chunk without its context, which adds a quarter at most."""
    context = math.ceil(reach.before_s * fs) + math.ceil(reach.after_s * fs)
    return max(min(_CHUNK_SAMPLES // n_leads, int(_CHUNK_S * fs)), 4 * context)


class Chunkable(Protocol):
    """What a model offers to be run in chunks."""

    def _reach(self, fs: float) -> Reach: ...

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]: ...

    def _table(self, columns: Columns) -> pd.DataFrame: ...

    def _for_leads(self, n_leads: int) -> "Chunkable": ...


class Stream:
    """Finds events in samples as they arrive, in constant memory. Made by ``model.stream(fs)``.

    Attributes
    ----------
    delay_s : float
        An event is returned once the signal has run at most this far past it.
    """

    # None until the first block shows it.
    _n_leads: int | None = 1

    def __init__(self, model: Chunkable, fs: float, n_leads: int | None = 1) -> None:
        self._model, self._fs, self._n_leads = model._for_leads(n_leads or 1), fs, n_leads
        self._reach = reach = self._model._reach(fs)
        self._before = math.ceil(reach.before_s * fs)
        self._after = math.ceil(reach.after_s * fs)
        # Each run goes over the whole context again, so tiny blocks are gathered first.
        self._step = max(1, int(min(reach.after_s / 8, 0.25) * fs))
        self._chunk = chunk_samples(reach, fs, n_leads or 1)
        self.delay_s = (self._after + self._step + 1) / fs + reach.hold_s

        self._blocks: list[NDArray[np.float32]] = []
        self._first = 0  # index of the first sample in the blocks
        self._received = 0
        self._answered = 0  # events before this sample have been looked for
        self._state: Any = None
        self._ended = False

    @cached_property
    def _no_events(self) -> pd.DataFrame:
        silence = self._zeros(1)
        return self._model._table(self._model._advance(silence, self._fs, Span(0, 0, 0), None)[0])

    def _zeros(self, count: int) -> NDArray[np.float32]:
        return np.zeros((count, n) if (n := self._n_leads or 1) > 1 else count, np.float32)

    def push(self, block: ArrayLike) -> pd.DataFrame:
        """Take the next samples, and give the events that have become final.

        Parameters
        ----------
        block : array-like of shape (n_samples,) or (n_samples, n_leads)
            Any number of samples, with NaN for lost ones.

        Returns
        -------
        DataFrame
            The columns of ``predict``, with times from the start of the stream.
        """
        self._check_open()
        samples = self._checked(np.atleast_1d(block) if np.isscalar(block) else block)
        starts = range(0, len(samples), self._chunk)
        return self._gather([self._take(samples[at : at + self._chunk]) for at in starts])

    def flush(self) -> pd.DataFrame:
        """End the stream, and give the events that still waited for more signal."""
        self._check_open()
        self._ended = True
        return self._gather([self._take(self._zeros(0))] if self._received else [])

    def _checked(self, block: ArrayLike) -> NDArray[Any]:
        """Give a block's samples. The first that has any decides the number of leads."""
        n_leads = self._n_leads
        if n_leads is None:
            shape = np.shape(np.asarray(block, object) if isinstance(block, list) else block)
            has_leads = len(shape) == 2 and shape[0] > 1 and 1 < shape[1] <= MOST_LEADS
            n_leads = shape[1] if has_leads else 1
        samples = check_samples(block, n_leads)
        if len(samples) and samples[0].size != n_leads:
            raise InputError(
                f"This stream has {n_leads} leads. Give blocks of shape (n_samples, {n_leads})."
            )
        if len(samples) and self._n_leads is None:
            Stream.__init__(self, self._model, self._fs, n_leads)
        return samples

    def _read(self, recording: Recording, gain: float) -> pd.DataFrame:
        """Give the events of a whole recording."""
        parts = []
        for block in recording.blocks(self._chunk):
            self._ended = self._received + len(block) == recording.n_samples
            parts.append(self._take(block if gain == 1 else block * gain))
        return self._model._table(tables.join([part for part in parts if part]))

    def _take(self, block: NDArray[Any]) -> Columns | None:
        # A copy: the caller may fill the same array again.
        self._blocks.append(block.astype(np.float32))
        self._received += len(block)
        ready = self._received - self._after
        if not self._ended and ready - self._answered < self._step:
            return None

        signal = np.concatenate(self._blocks) if len(self._blocks) > 1 else self._blocks[0]
        span = Span(
            self._first / self._fs,
            (self._answered - CUT_OFFSET) / self._fs if self._answered else -math.inf,
            math.inf if self._ended else (ready - CUT_OFFSET) / self._fs,
        )
        events, self._state = self._model._advance(signal, self._fs, span, self._state)

        grid = self._reach.grid
        first = max(0, ready - self._before - 1) // grid * grid
        self._blocks = [signal[first - self._first :].copy()]
        self._first, self._answered = first, ready
        return events

    def _gather(self, parts: list[Columns | None]) -> pd.DataFrame:
        found = [part for part in parts if part and len(next(iter(part.values())))]
        return self._model._table(tables.join(found)) if found else self._no_events.copy()

    def _check_open(self) -> None:
        if self._ended:
            raise InputError("This stream was flushed. Start another with model.stream(fs).")
