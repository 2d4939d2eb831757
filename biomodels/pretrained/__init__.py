"""Models that ship with the package."""

from typing import Any


def pretrained(name: str) -> Any:
    """Give a fitted model. Nothing is downloaded, and each call gives a new copy.

    Parameters
    ----------
    name : str
        ``"beats"`` finds heartbeats. ``"labels"`` adds their labels, tells which are usable and
        which are in atrial fibrillation, and reads the other rhythms. ``"ecg"`` marks their waves
        too. ``"quality"``, ``"af"``, ``"rhythm"`` and ``"waves"`` each add just that part to the
        beats, and ``"waves"`` needs ``"af"`` for it.
        ``"cough"`` finds coughs. ``"dotsinsky"``, ``"mmd"`` and ``"hull"`` are the papers' methods,
        tuned.

    Returns
    -------
    estimator
    """
    # Imported here, so that importing the package stays quick.
    from biomodels.core.weights import shipped_model

    return shipped_model(name)
