"""One live signal: the context that is kept, and the events that each block makes final."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from biomodels_serve import tensors
from biomodels_serve.errors import RequestError
from biomodels_serve.resampling import LiveResampler
from biomodels_serve.signals import Context, SignalGraph, shifted
from biomodels_serve.tensors import Arrays
from biomodels_serve.units import Voltages

# Each run goes over the whole context again, so tiny blocks are gathered first, as in Python.
_LONGEST_STEP_S = 0.25
_STEPS_PER_DELAY = 8


class Stream(Protocol):
    """What a sequence feeds.

    Attributes
    ----------
    most_bytes : int
        The most that it keeps between requests.
    received : int
        The number of samples so far.
    """

    most_bytes: int
    received: int

    def push(self, inputs: Arrays, ends: bool, max_samples: int) -> Arrays:
        """Give the rows that have become final. After a `RequestError`, nothing has changed."""

    def describe(self) -> dict[str, Any]:
        """Give the parameters of an answer."""


class LiveSignal:
    """A stream through a graph whose events are decided by the signal around them."""

    def __init__(self, graph: SignalGraph, context: Context, fs: float) -> None:
        self._graph, self._context, self._fs = graph, context, fs
        self._resampler = None if fs == graph.fs else LiveResampler(fs, graph.fs)
        self._voltages = Voltages(graph.unit, fs)
        step_s = min(context.after / graph.fs / _STEPS_PER_DELAY, _LONGEST_STEP_S)
        self._step = max(1, int(step_s * fs))
        self._delay_s = (context.after + 1) / graph.fs + self._step / fs
        most_samples = sum(context) + self._step + math.ceil(fs)
        if self._resampler:
            self._delay_s += self._resampler.delay_s
            most_samples += self._resampler.most_kept
        self.most_bytes = most_samples * math.prod(graph.leads) * np.float32().nbytes

        self._waiting = self._kept = np.empty((0, *graph.leads), np.float32)
        self.received = 0
        # These two count samples at the graph's rate.
        self._first = 0  # of those that are kept
        self._answered = 0  # events before this one have been given

    def push(self, inputs: Arrays, ends: bool, max_samples: int) -> Arrays:
        """Take the next samples, and give the events that have become final."""
        block = self._checked(inputs["signal"], inputs["fs"].item(), ends, max_samples)
        self.received += len(block)
        self._waiting = block = np.concatenate([self._waiting, block])
        if ends or len(block) >= self._step:
            self._waiting = block[:0].copy()
            block = self._resampler.push(block, ends) if self._resampler else block
            self._kept = np.concatenate([self._kept, block])
        ready = self._first + len(self._kept) - (0 if ends else self._context.after)
        if ready <= self._answered and not (ends and len(self._kept)):
            return self._graph.nothing
        return self._advance(ready, ends)

    def describe(self) -> dict[str, Any]:
        """Say up to which time all events have been given, and how late one can be."""
        return {"final_until_s": self._answered / self._graph.fs, "delay_s": self._delay_s}

    def _checked(
        self, samples: NDArray[Any], fs: float, ends: bool, max_samples: int
    ) -> NDArray[np.float32]:
        if fs != self._fs:
            raise RequestError(
                f"This sequence began at {self._fs:g} Hz, got {fs:g}. Start another for a new rate."
            )
        self._graph.check(samples, fs, max_samples)
        block = tensors.converted(samples, "signal", "FP32")
        self._voltages = self._voltages.checked(block, ends)
        return block

    def _advance(self, ready: int, ends: bool) -> Arrays:
        graph, kept, first, start = self._graph, self._kept, self._first, self._answered
        found = graph.outputs(kept, {})
        events = graph.between(shifted(found, first / graph.fs), start, math.inf if ends else ready)
        if len(final := kept[start - first : ready - first]):
            graph.watcher.signal(
                final, graph.fs, events, shifted(found, (first - start) / graph.fs)
            )
        self._first, self._answered = self._context.first_for(ready), ready
        self._kept = kept[self._first - first :].copy()
        return events


class LiveRows:
    """A stream through a graph that gives a row for each row, and so keeps nothing."""

    most_bytes = 0

    def __init__(self, run: Callable[[Arrays, int], Arrays]) -> None:
        self._run = run
        self.received = 0

    def push(self, inputs: Arrays, ends: bool, max_samples: int) -> Arrays:
        """Give the rows at once."""
        outputs = self._run(inputs, max_samples)
        self.received += len(next(iter(inputs.values())))
        return outputs

    def describe(self) -> dict[str, Any]:
        """Say that nothing is late."""
        return {"delay_s": 0.0}
