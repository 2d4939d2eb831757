"""Shipped models as JSON and arrays, so that loading one runs no stored code."""

import copy
import importlib
import inspect
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import atomic

FOLDER = Path(__file__).parents[1] / "pretrained"
NAMES = (
    "beats",
    "labels",
    "ecg",
    "af",
    "quality",
    "rhythm",
    "waves",
    "dotsinsky",
    "mmd",
    "cough",
    "hull",
)

# The annotators: the file of each, and the shipped model that it takes its beats from.
_ANNOTATORS = {
    "af": ("af", "beats"),
    "quality": ("quality", "beats"),
    "rhythm": ("rhythm", "beats"),
    "labels": ("labels", "beats"),
    "ecg": ("waves", "labels"),
    "waves": ("waves", "af"),  # in fibrillation there is no P wave to mark
}

_PACKAGES = ("biomodels", "sklearn")


def shipped_model(name: str) -> Any:
    """Put together the shipped model of that name."""
    if name not in NAMES:
        raise InputError(f"No shipped model is named {name!r}. Choose one of {', '.join(NAMES)}.")
    if name not in _ANNOTATORS:
        return load_weights(name)
    file, source = _ANNOTATORS[name]
    model, detector = load_weights(file), shipped_model(source)
    for part in model._companion_params:
        setattr(model, part, load_weights(part).set_params(detector=detector))
    return model.set_params(detector=detector)


def save_weights(model: Any, name: str, folder: Path = FOLDER) -> None:
    """Write ``name.json``, ``name.npz`` and the digests. Models within it each ship alone."""
    model = copy.copy(model)
    if "detector" in getattr(model, "_fitted_params", ()):
        vars(model).update(dict.fromkeys(model._fitted_params))
        for attribute in ("detector_", "_template_settings"):
            vars(model).pop(attribute, None)
    save_digests(vars(model).pop("digests_", None), name, folder)
    arrays: dict[str, Any] = {}
    layout = _encode(model, arrays)
    with atomic(folder / f"{name}.npz") as path, path.open("wb") as file:
        np.savez_compressed(file, **arrays)
    with atomic(folder / f"{name}.json") as path:
        path.write_text(json.dumps(layout, indent=1) + "\n", encoding="utf-8")


def load_weights(name: str, folder: Path = FOLDER) -> Any:
    """Rebuild a model that `save_weights` wrote."""
    layout = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    with np.load(folder / f"{name}.npz", allow_pickle=False) as arrays:
        model = _decode(layout, arrays)
    if (path := folder / f"{name}.digests.npy").exists():
        model.digests_ = np.load(path, allow_pickle=False)
    return model


def save_digests(digests: NDArray[Any] | None, name: str, folder: Path = FOLDER) -> None:
    """Write the digests of the recordings that the weights `name` learned from."""
    target = folder / f"{name}.digests.npy"
    if digests is None:
        target.unlink(missing_ok=True)
        return
    with atomic(target) as path, path.open("wb") as file:
        np.save(file, digests)


def _encode(value: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        key = f"a{len(arrays)}"
        arrays[key] = value
        return {"array": key}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if type(value) is tuple:
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    module = type(value).__module__
    if module.partition(".")[0] not in _PACKAGES:
        raise TypeError(f"A shipped model can't hold a {type(value).__name__}. Use plain arrays.")
    if module.startswith("sklearn"):
        # Its public name, such as sklearn.decomposition, outlasts the private module behind it.
        module = ".".join(module.split(".")[:2])
    return {"class": f"{module}.{type(value).__name__}", **_encode(vars(value), arrays)}


def _decode(layout: Any, arrays: Any) -> Any:
    if isinstance(layout, list):
        return [_decode(item, arrays) for item in layout]
    if not isinstance(layout, dict):
        return layout
    if "array" in layout:
        return arrays[layout["array"]]
    if "tuple" in layout:
        return tuple(_decode(layout["tuple"], arrays))
    attributes = {key: _decode(item, arrays) for key, item in layout["dict"].items()}
    if "class" not in layout:
        return attributes
    module, _, name = layout["class"].rpartition(".")
    kind = getattr(importlib.import_module(module), name)
    # Through the constructor, so that parameters added since then take their defaults.
    parameters = inspect.signature(kind).parameters
    instance = kind(**{key: value for key, value in attributes.items() if key in parameters})
    vars(instance).update(attributes)
    return instance
