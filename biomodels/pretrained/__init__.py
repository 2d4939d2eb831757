"""Models that ship with the package."""

from typing import Any


def pretrained(name: str) -> Any:
    """Give a fitted model. Nothing is downloaded, and each call gives a new copy.

    Parameters
    ----------
    name : {"beats", "labels", "ecg", "dotsinsky", "mmd", "cough", "hull"}
        ``"beats"`` finds heartbeats, ``"labels"`` adds their labels and the verdicts on noise and
        fibrillation, and ``"ecg"`` their waves too. ``"cough"`` finds coughs. The others are the
        papers' methods, tuned.

    Returns
    -------
    estimator
    """
    # Imported here, so that importing the package stays quick.
    from biomodels.core.weights import shipped_model

    return shipped_model(name)
