"""Which registered model, version and run an MLflow URI means, and writing that into a file."""

import hashlib
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from biomodels.core.errors import InputError, require
from biomodels.export import mlflow_store
from biomodels.export.seal import sealed

REGISTERED = re.compile(r"models:/(?P<name>[^/@]+)(@(?P<alias>[^/]+)|/(?P<version>[^/]+))/?")
_OF_RUN = re.compile(r"runs:/(?P<run_id>[^/]+)/.*")


class Origin(NamedTuple):
    """Where a model comes from, fixed at one moment. An alias may move on afterwards.

    Attributes
    ----------
    uri : str
        For a registered model, it names the version.
    store : Path or None
        The SQLite file that holds it, or None for the user's own setting.
    lineage : dict of str to str
        Those that are known of ``registered_model``, ``registered_version``, ``run_id``, ``score``,
        ``measure`` and ``data_digest``.
    """

    uri: str
    store: Path | None
    lineage: dict[str, str]


def find_origin(name: str) -> Origin:
    """Look up a model's name in MLflow. A shipped model or a file has no lineage."""
    if parts := REGISTERED.fullmatch(name):
        store, version = mlflow_store.search(name, partial(_version, **parts.groupdict()))
        return Origin(f"models:/{version.name}/{version.version}", store, _lineage(version))
    parts = _OF_RUN.fullmatch(name)
    return Origin(name, None, parts.groupdict() if parts else {})


def read_metadata(content: bytes) -> dict[str, str]:
    """Give the metadata of an ONNX file, or refuse it if it is damaged."""
    onnx = require("onnx", "onnx")
    try:
        about = {item.key: item.value for item in onnx.load_from_string(content).metadata_props}
    except require("google.protobuf.message", "onnx").DecodeError:
        about = {}
    # Files of the first releases have no digest.
    digest = about.get("sha256", "")
    is_changed = digest and hashlib.sha256(content[: -len(digest)]).hexdigest() != digest
    if is_changed or "format_version" not in about:
        raise InputError("The ONNX file is damaged or cut off. Export or log the model again.")
    return about


def stamped(content: bytes, lineage: Mapping[str, str]) -> bytes:
    """Give an ONNX file with more metadata, and a new digest."""
    onnx, about = require("onnx", "onnx"), read_metadata(content)
    about.pop("sha256", None)
    # It stays last, since a host knows a file that was cut off by its absence.
    last = {"format_version": about.pop("format_version")}
    proto = onnx.load_from_string(content)
    onnx.helper.set_model_props(proto, {**about, **lineage, **last})
    return sealed(proto)


def _version(name: str, alias: str | None, version: str | None) -> Any:
    mlflow = require("mlflow", "mlflow")
    client, wanted = mlflow.MlflowClient(), (version or "").lower()
    if alias:
        return client.get_model_version_by_alias(name, alias)
    if wanted.isdecimal():
        return client.get_model_version(name, wanted)
    newest = client.get_registered_model(name).latest_versions  # one for each stage
    if not (found := [v for v in newest if wanted in ("latest", v.current_stage.lower())]):
        raise mlflow.MlflowException(f"{name} has no version {version!r}")
    return max(found, key=lambda v: int(v.version))


def _lineage(version: Any) -> dict[str, str]:
    data_digest, _, measure = version.tags.get("validation", "").partition(" ")
    facts = {
        "registered_model": version.name,
        "registered_version": version.version,
        "run_id": version.run_id,
        "score": version.tags.get("score"),
        "measure": measure,
        "data_digest": data_digest,
    }
    return {key: str(value) for key, value in facts.items() if value}
