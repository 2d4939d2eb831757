"""The model that a command's argument names."""

from pathlib import Path
from typing import Any

from biomodels.core.errors import InputError
from biomodels.core.stages import kind_of, stages, unwrapped
from biomodels.core.weights import NAMES, shipped_model
from biomodels.export.joblib_file import load

_SIGNALS = {"ecg": "ECG", "audio": "sound", "imu": "IMU data"}


def open_model(name: str, kind: str | None = None) -> Any:
    """Open a shipped model, a joblib file or an MLflow URI, and check that it suits `kind`."""
    if name not in NAMES and ":/" not in name and not Path(name).exists():
        raise InputError(
            f"There is no model {name!r}. Give one of {', '.join(NAMES)}, a joblib file, "
            "or an MLflow URI such as models:/cough@champion."
        )
    model = shipped_model(name) if name in NAMES else unwrapped(load(name))
    gives_angles = hasattr(stages(model)[-1], "standing_s")
    if kind and kind != ("imu" if gives_angles else kind_of(model)):
        raise InputError(
            f"The model {name} isn't one for {_SIGNALS[kind]}. Choose another --model."
        )
    return model
