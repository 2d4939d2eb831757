"""The input of an ECG or cough graph: its rate and leads, an example, and what a host must know."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels import datasets
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import EventEstimator
from biomodels.core.recording import Recording, millivolts_per
from biomodels.core.stages import is_filter
from biomodels.core.traced_recording import TracedRecording
from biomodels.export.progress import progress

# The known input starts this long before the example's first event, and lasts this long.
_KNOWN_S = {"ecg": (0.5, 10.0), "audio": (0.4, 1.2)}


class SignalInput:
    """The input ``signal``, for a model with some filters ahead of it.

    `names` and `unit` are those of its leads. Give a unit only if the graph relies on it.

    Attributes
    ----------
    argument : array
        The graph's input.
    recording : TracedRecording
        The same, filtered.
    example : Recording
    model : estimator
        The form of the model that takes so many leads.
    """

    def __init__(
        self,
        filters: Sequence[Any],
        finder: EventEstimator,
        fs: float | None,
        leads: int | None,
        names: Sequence[str] = (),
        unit: str | None = None,
    ) -> None:
        xp = require("ndonnx", "onnx")
        if fs is None:
            raise InputError(
                "An ONNX file works at one sampling rate. Give it in Hz, as in fs=360 or --fs 360."
            )
        if others := [step for step in filters if not is_filter(step)]:
            raise InputError(
                f"The step {type(others[0]).__name__} can't be exported ahead of "
                f"{type(finder).__name__}. Leave it out, or store the Pipeline with save()."
            )
        _check_leads(leads, finder)
        self._finder, rate = finder, finder._check_rate(fs)
        self.model = finder._for_leads(leads or 1)
        progress.info("Tracing %s at %g Hz", type(finder).__name__, rate)
        shape = ("n",) if leads is None else ("n", int(leads))
        self.argument = xp.argument(shape=shape, dtype=xp.float32)
        signal = self.argument[:, 0] if leads == 1 else self.argument
        self.recording = TracedRecording(signal, rate, tuple(filters), None, tuple(names), unit)
        example = example_recording(finder, rate, leads or 1)
        samples = example.signal / np.float32(millivolts_per(unit) or 1)
        self.example = Recording(samples, rate, unit or example.unit, names or example.channels)

    def feed(self) -> dict[str, NDArray[np.float32]]:
        """Give the example as the graph takes it."""
        return {"signal": self.example.signal.reshape(-1, *self.argument.shape[1:])}

    def short_feed(self, first_event_s: float) -> dict[str, NDArray[np.float32]]:
        """Give a few seconds of the example that hold its first event."""
        before_s, length_s = _KNOWN_S[self._finder._kind]
        start = round(max(first_event_s - before_s, 0) * self.example.fs)
        return {"signal": self.feed()["signal"][start : start + round(length_s * self.example.fs)]}

    def metadata(self, *inner_filters: Any) -> dict[str, str]:
        """Describe the signal that the graph takes."""
        lowest, highest = self._finder._rate_range_hz
        steps = (*self.recording.filters, *inner_filters, self._finder)
        names = self.recording.channels
        return ({"lead_names": ", ".join(names)} if names else {}) | {
            "kind": self._finder._kind,
            "fs": repr(self.recording.fs),
            "min_fs": repr(lowest),
            "max_fs": repr(highest),
            "unit": next(
                (step._unit for step in steps if step._unit), self.recording.unit or "any"
            ),
        }


def example_recording(model: EventEstimator, fs: float, leads: int = 1) -> Recording:
    """Simulate a signal with every kind of event that the model finds, and a gap."""
    if model._kind == "ecg":
        recording, _ = datasets.simulate_ecg(
            40, fs, ventricular=0.1, supraventricular=0.1, random_state=0
        )
    else:
        recording, _ = datasets.simulate_coughs(12, fs, random_state=0)
    signal = recording.signal
    if leads > 1:
        noise = np.random.default_rng(0).normal(0, 0.01, (len(signal), leads))
        signal = np.outer(signal, np.linspace(1, -0.6, leads)) + noise
    signal = signal.astype(np.float32)
    middle = len(signal) // 2
    signal[middle : middle + round(0.7 * fs)] = np.nan
    return Recording(signal, fs, recording.unit, [str(k) for k in range(leads)])


def _check_leads(leads: Any, finder: EventEstimator) -> None:
    if leads is None:
        return
    if isinstance(leads, bool) or not isinstance(leads, numbers.Integral) or int(leads) < 1:
        raise InputError(f"leads must be the number of the signal's leads, got {leads!r}.")
    if finder._kind != "ecg":
        raise InputError(f"{type(finder).__name__} takes one channel of sound. Leave leads out.")
