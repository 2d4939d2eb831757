"""The model that a command's argument names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from biomodels.core.errors import InputError
from biomodels.core.stages import kind_of, stages, unwrapped
from biomodels.core.weights import NAMES, shipped_model
from biomodels.export.joblib_file import load
from biomodels.export.lineage import find_origin
from biomodels.export.mlflow_store import using

_SIGNALS = {"ecg": "ECG", "audio": "sound", "imu": "IMU data"}


def open_model(name: str, kind: str | None = None) -> Any:
    """Open a shipped model, a joblib file or an MLflow URI, and check that it suits `kind`."""
    return open_with_lineage(name, kind)[0]


def open_models(
    names: Sequence[str], kind: str | None = None
) -> tuple[dict[str, Any], dict[str, str]]:
    """Give models by name, and the versions of those that are in MLflow's registry."""
    models, versions = {}, {}
    for name in names:
        models[name], lineage = open_with_lineage(name, kind)
        if "registered_version" in lineage:
            versions[name] = lineage["registered_version"]
    return models, versions


def open_with_lineage(name: str, kind: str | None = None) -> tuple[Any, dict[str, str]]:
    """Open a model, and say which registered version it is. An alias is looked up only once."""
    if name not in NAMES and ":/" not in name and not Path(name).exists():
        raise InputError(
            f"There is no model {name!r}. Give one of {', '.join(NAMES)}, a joblib file, "
            "or an MLflow URI such as models:/cough@champion."
        )
    origin = find_origin(name)
    with using(origin.store):
        model = shipped_model(name) if name in NAMES else unwrapped(load(origin.uri))
    gives_angles = hasattr(stages(model)[-1], "standing_s")
    if kind:
        check_kind(name, "imu" if gives_angles else kind_of(model), kind)
    return model, origin.lineage


def check_kind(name: str, kind: str | None, wanted: str) -> None:
    """Refuse a model for another kind of signal."""
    if kind != wanted:
        raise InputError(
            f"The model {name} isn't one for {_SIGNALS[wanted]}. Choose another --model."
        )
