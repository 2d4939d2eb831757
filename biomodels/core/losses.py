"""The loss of each network by step, for whoever is listening during a `fit`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from biomodels.core.fit_hooks import HOOKS

Curves = dict[str, list[float]]

_LISTENERS: list["_Listener"] = []


class _Listener:
    def __init__(self) -> None:
        self.curves: Curves = {}
        self._fitting: list[str] = []
        self._learner: Any = None
        self._curve: list[float] = []

    @contextmanager
    def watch(self, model: Any, X: Any) -> Iterator[None]:
        self._fitting.append(type(model).__name__)
        try:
            yield
        finally:
            self._fitting.pop()

    def note(self, learner: Any, loss: float) -> None:
        if learner is not self._learner:
            owner = self._fitting[-1] if self._fitting else "network"
            number = 1 + sum(name.startswith(f"{owner}.") for name in self.curves)
            self._learner, self._curve = learner, self.curves.setdefault(f"{owner}.{number}", [])
        self._curve.append(loss)


@contextmanager
def recording_losses() -> Iterator[Curves]:
    """Gather a curve for each network that this process trains, as ``BeatDetector.1`` and so on."""
    listener = _Listener()
    _LISTENERS.append(listener)
    HOOKS.append(listener.watch)
    try:
        yield listener.curves
    finally:
        HOOKS.remove(listener.watch)
        _LISTENERS.remove(listener)


def note_loss(learner: Any, loss: Callable[[], Any]) -> None:
    """Tell a network's loss in one step. It is computed only if someone is listening."""
    if _LISTENERS:
        _LISTENERS[-1].note(learner, float(loss()))
