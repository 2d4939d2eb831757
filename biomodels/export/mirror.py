"""Keeping an ONNX file in step with an alias in MLflow's registry."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.core.files import atomic
from biomodels.export import mlflow_store
from biomodels.export.graph_options import GraphOptions
from biomodels.export.joblib_file import load
from biomodels.export.lineage import REGISTERED, Origin, find_origin, read_metadata, stamped

_FILE_NAME = re.compile(r"\w[\w. -]*")

# The metadata by which a request that suited one file could be refused or misread by the next.
_CONTRACT = ("kind", "gives", "unit", "lead_names")


def files_for(folder: Path, arguments: Sequence[str]) -> dict[Path, str]:
    """Give the file for each ``URI`` or ``NAME=URI``. By default it has the registered name."""
    files: dict[Path, str] = {}
    for argument in arguments:
        name, _, uri = (
            ("", "", argument) if argument.startswith("models:") else argument.partition("=")
        )
        if not (parts := REGISTERED.fullmatch(uri)):
            raise InputError(
                f"{argument!r} is no registered model. Write it as models:/ours@champion, or as "
                "NAME=models:/ours@champion to serve it under another name."
            )
        if not _FILE_NAME.fullmatch(name := name or parts["name"]):
            raise InputError(f"{name!r} can't name a file. Choose a name, as in ours={uri}.")
        if files.setdefault(folder / f"{name}.onnx", uri) != uri:
            raise InputError(f"Two models would be {name}.onnx. Name one, as in other={uri}.")
    return files


def mirror(uri: str, file: Path, options: GraphOptions) -> str | None:
    """Make a file the version that a URI means now, and say what changed, if anything.

    The file is replaced in one step, and only by one that is whole.
    """
    origin, present = find_origin(uri), _metadata(file)
    wanted = origin.lineage | {"export_options": json.dumps(options._asdict())}
    if wanted.items() <= present.items():
        return None
    content = stamped(_graph(origin, options), wanted)
    with atomic(file) as partial:
        partial.write_bytes(content)
    about = read_metadata(content)
    changes = [key for key in _CONTRACT if present and present.get(key) != about.get(key)]
    note = f" Its {' and '.join(changes)} changed, which clients may not expect." if changes else ""
    return f"{file} is now version {origin.lineage['registered_version']} of {uri}.{note}"


def _metadata(file: Path) -> dict[str, str]:
    """Give nothing for a file that is absent or damaged, so that it is written again."""
    with suppress(FileNotFoundError, InputError):
        return read_metadata(file.read_bytes())
    return {}


def _graph(origin: Origin, options: GraphOptions) -> bytes:
    with mlflow_store.using(origin.store):
        if options != GraphOptions():
            return options.graph(load(origin.uri), origin.uri, {})
        if content := mlflow_store.logged_graph(origin.uri):
            return content
    raise InputError(f"{origin.uri} was logged without an ONNX file. Give --fs to export one.")
