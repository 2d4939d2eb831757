"""Models that ship with the package."""

from typing import Any

from biomodels.core.errors import InputError

NAMES = ("beats", "ecg", "dotsinsky", "mmd", "cough", "hull")


def pretrained(name: str) -> Any:
    """Give a fitted model. Nothing is downloaded, and each call gives a new copy.

    Parameters
    ----------
    name : {"beats", "ecg", "dotsinsky", "mmd", "cough", "hull"}
        ``"beats"`` finds heartbeats, ``"ecg"`` adds their labels and waves, and ``"cough"`` finds
        coughs. The others are the papers' methods, tuned.

    Returns
    -------
    estimator
    """
    # Imported here, so that importing the package stays quick.
    from biomodels.pretrained.weights import load_weights

    if name not in NAMES:
        raise InputError(f"No shipped model is named {name!r}. Choose one of {', '.join(NAMES)}.")
    if name != "ecg":
        return load_weights(name)
    model = load_weights("beats")
    for stage in ("labels", "waves"):
        model = load_weights(stage).set_params(detector=model)
    return model
