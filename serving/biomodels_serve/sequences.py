"""The open sequences, as Triton's sequence extension has them, and their limits."""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from biomodels_serve.errors import RequestError
from biomodels_serve.limits import Limits
from biomodels_serve.live import Stream
from biomodels_serve.model import Model

Id = int | str

_SWEEP_S = 1.0


@dataclass
class LiveSequence:
    """A stream, with the version of the model that it began on."""

    model: Model
    stream: Stream
    heard_at: float = field(default_factory=time.monotonic)
    is_busy: bool = False


class Sequences:
    """Holds each sequence by its model's name and its id. Any thread may use it.

    Attributes
    ----------
    expired : Counter
        By model, how many were dropped for being idle.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._lock = threading.Lock()
        self._open: dict[tuple[str, Id], LiveSequence] = {}
        self.expired: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._open)

    def counts(self) -> Counter[str]:
        """Give the number of open sequences of each model."""
        with self._lock:
            return Counter(name for name, _ in self._open)

    def find(self, name: str, sequence_id: Id) -> LiveSequence:
        """Give an open sequence."""
        with self._lock:
            return self._find((name, sequence_id))

    def is_open(self, name: str, sequence_id: Id) -> bool:
        """Tell whether an id is in use."""
        return (name, sequence_id) in self._open

    @contextmanager
    def turn(
        self, sequence_id: Id, sequence: LiveSequence, starts: bool, ends: bool
    ) -> Iterator[None]:
        """Hold a sequence for one request. A refused request leaves everything as it was."""
        key = (sequence.model.name, sequence_id)
        with self._lock:
            before = self._open.get(key) if starts else self._find(key)
            if before and (before.is_busy or not (starts or before is sequence)):
                raise RequestError(
                    "Another request of this sequence is in hand. Wait for each answer before "
                    "sending the next samples, so that they keep their order.",
                    409,
                )
            if starts:
                self._check_room(sequence, before)
            self._open[key], sequence.is_busy = sequence, True
        # After any other failure its context can't be trusted, so it is dropped.
        after = None
        try:
            yield
            after = None if ends else sequence
        except RequestError:
            after = before
            raise
        finally:
            with self._lock:
                sequence.is_busy, sequence.heard_at = False, time.monotonic()
                del self._open[key]
                if after:
                    self._open[key] = after

    async def keep_sweeping(self) -> None:
        """Drop idle sequences, so that their samples don't stay in memory, until cancelled."""
        while True:
            await asyncio.sleep(_SWEEP_S)
            with self._lock:
                self._sweep()

    def _find(self, key: tuple[str, Id]) -> LiveSequence:
        if (sequence := self._open.get(key)) is None or self._is_idle(sequence):
            raise RequestError(
                f"{key[0]} has no open sequence of this sequence_id. It never started here, "
                f"has ended, or expired after {self._limits.sequence_idle_s:g} s idle "
                "(--sequence-idle-s). Begin a new one with sequence_start."
            )
        return sequence

    def _is_idle(self, sequence: LiveSequence) -> bool:
        idle_s = time.monotonic() - sequence.heard_at
        return idle_s > self._limits.sequence_idle_s and not sequence.is_busy

    def _sweep(self) -> None:
        for key in [key for key, sequence in self._open.items() if self._is_idle(sequence)]:
            del self._open[key]
            self.expired[key[0]] += 1

    def _check_room(self, new: LiveSequence, replaced: LiveSequence | None) -> None:
        limits, needed_mb = self._limits, new.stream.most_bytes / 1e6
        others = [s for s in self._open.values() if s is not replaced and not self._is_idle(s)]
        if len(others) >= limits.max_sequences:
            raise RequestError(
                f"The host is at its limit of {limits.max_sequences} open sequences. End one, or "
                "start the host with a larger --max-sequences.",
                429,
            )
        if needed_mb + sum(s.stream.most_bytes for s in others) / 1e6 > limits.max_sequence_mb:
            raise RequestError(
                f"This sequence needs {needed_mb:.2g} MB of memory, which would take all sequences "
                f"over the limit of {limits.max_sequence_mb:g} MB. End one, or start the host with "
                "a larger --max-sequence-mb.",
                429,
            )
