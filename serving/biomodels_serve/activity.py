"""What each model is given and what it finds, as counts for Prometheus. No sample is kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import prometheus_client as prometheus
from numpy.typing import NDArray

from biomodels_serve.tensors import Arrays

# An ECG without a beat this near is counted as unusable, as noise alone must be.
_NEAREST_BEAT_S = 3.0


class Activity:
    """The counters of all models, which go on through each model's versions."""

    def __init__(self) -> None:
        self.registry = prometheus.CollectorRegistry()
        self.seconds = self._counter("signal_seconds", "Signal that was answered for.")
        self.unusable = self._counter("unusable_seconds", "The unusable part of that signal.")
        self.flat = self._counter("flat_seconds", "Time in which a lead was flat or lost.", "lead")
        self.events = self._counter("events", "Beats, coughs or strides that were found.")
        self.labels = self._counter("labels", "Rows of an output, by value.", "output", "label")

    def _counter(self, name: str, meaning: str, *labels: str) -> prometheus.Counter:
        return prometheus.Counter(
            f"biomodels_{name}", meaning, ["model", *labels], registry=self.registry
        )


class Watcher:
    """Counts for one model. Any thread may use it.

    Attributes
    ----------
    gives_events : bool
    """

    def __init__(self, activity: Activity, name: str, metadata: Mapping[str, str]) -> None:
        self._activity, self._name, self._kind = activity, name, metadata.get("kind")
        # The first files had only events, and didn't say so.
        self.gives_events = metadata.get("gives") == "events" or "chunks" in metadata

    def signal(
        self, signal: NDArray[np.float32], fs: float, rows: Arrays, nearby: Arrays | None = None
    ) -> None:
        """Count a signal and its outputs.

        For a part of a signal, `nearby` has the events in and around it, timed from its start.
        """
        leads = signal.reshape(len(signal), -1).T
        self.channels({str(k): lead for k, lead in enumerate(leads)}, fs, rows, nearby)

    def channels(
        self, channels: Arrays, fs: float, rows: Arrays, nearby: Arrays | None = None
    ) -> None:
        """Count named channels of one length, in blocks of about a second, and their outputs."""
        counters, n_samples = self._activity, len(next(iter(channels.values())))
        n_blocks = max(1, round(n_samples / fs))
        starts, block_s = np.arange(n_blocks) * n_samples // n_blocks, n_samples / fs / n_blocks
        flat = {name: _is_flat(samples, starts) for name, samples in channels.items()}
        for name, blocks in flat.items():
            counters.flat.labels(self._name, name).inc(blocks.sum() * block_s)
        judged = self._unusable_share(nearby or rows, starts / fs + block_s / 2)
        is_dead = np.all(list(flat.values()), axis=0)
        # A figure's share is of the whole, and already holds the flat time.
        share = np.maximum(judged, is_dead.mean() if np.ndim(judged) == 0 else is_dead).mean()
        counters.seconds.labels(self._name).inc(n_samples / fs)
        counters.unusable.labels(self._name).inc(share * n_samples / fs)
        self.rows(rows)

    def rows(self, rows: Arrays) -> None:
        """Count the events and the labels in an answer."""
        if self.gives_events:
            self._activity.events.labels(self._name).inc(len(next(iter(rows.values()))))
        # The strings of a graph that isn't ours could be anything, and each would stay in memory.
        for name, values in rows.items() if self._kind else ():
            if values.dtype.kind in "bO" or (name == "label" and values.dtype.kind in "iu"):
                for value, count in zip(*np.unique(values, return_counts=True), strict=True):
                    label = str(value).lower() if values.dtype.kind == "b" else str(value)
                    self._activity.labels.labels(self._name, name, label).inc(int(count))

    def _unusable_share(self, outputs: Arrays, times_s: NDArray[np.float64]) -> Any:
        """Give what the model says of each time, or of the whole signal."""
        if self.gives_events:
            return _lacks_usable_beat(outputs, times_s) if self._kind == "ecg" else 0.0
        if "usable" in outputs:
            usable = outputs["usable"].mean()
        elif "usable_percent" in outputs:
            usable = outputs["usable_percent"].item() / 100
        elif "usable_s" in outputs and "duration_s" in outputs:
            usable = outputs["usable_s"].item() / outputs["duration_s"].item()
        else:
            figures = [values for values in outputs.values() if values.dtype.kind == "f"]
            usable = not figures or not all(np.isnan(values).all() for values in figures)
        return 1 - np.clip(np.nan_to_num(float(usable)), 0, 1)


def _is_flat(samples: NDArray[Any], starts: NDArray[np.int64]) -> NDArray[np.bool_]:
    return ~(np.fmax.reduceat(samples, starts) > np.fmin.reduceat(samples, starts))


def _lacks_usable_beat(beats: Arrays, times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell for each time whether the nearest beat is unusable, or far away."""
    beats_s = next(iter(beats.values()))
    if not len(beats_s):
        return np.ones(len(times_s), bool)
    nearest = np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, times_s)
    is_far = np.abs(beats_s[nearest] - times_s) > _NEAREST_BEAT_S
    return is_far | ~beats["usable"][nearest] if "usable" in beats else is_far
