"""``biomodels sync``."""

import os
import re
import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from biomodels.cli import export
from biomodels.core.errors import InputError, describe, require

# MLflow would otherwise try a registry that is down for minutes, while the other models wait.
_PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}


def sync(
    folder: Annotated[Path, Argument(help="The folder that the host serves.")],
    models: Annotated[
        list[str],
        Argument(metavar="[NAME=]URI...", help="Registered models, as models:/ours@champion."),
    ],
    every: Annotated[
        float | None, Option(metavar="SECONDS", min=0.1, help="Look again this often, for ever.")
    ] = None,
    fs: export.Rate = None,
    figures: export.Figures = False,
    leads: export.Leads = None,
    raw: export.Raw = False,
    max_delay_s: export.Delay = None,
) -> None:
    """Keep a host's folder in step with aliases in MLflow's registry.

    Each model's logged ONNX file is taken. With --fs or another option of export, it is made anew.
    """
    from biomodels.export.graph_options import GraphOptions
    from biomodels.export.mirror import files_for, mirror

    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the folder that the host serves.")
    files, options = files_for(folder, models), GraphOptions(fs, leads, raw, figures, max_delay_s)
    require("mlflow", "mlflow")
    for name, value in _PATIENCE.items():
        os.environ.setdefault(name, value)
    faults: dict[Path, str] = {}
    while True:
        for file, uri in files.items():
            try:
                change = mirror(uri, file, options)
            except Exception as error:  # A registry that is down can raise anything.
                _tell_fault(file, error, faults)
                continue
            if faults.pop(file, None) or change or every is None:
                print(change or f"{file} is up to date.", flush=True)
        if every is None:
            raise Exit(1 if faults else 0)
        time.sleep(every)


def _tell_fault(file: Path, error: Exception, faults: dict[Path, str]) -> None:
    """Print a fault once, and not at every look."""
    # An address in memory would make each message a new one.
    text = re.sub(r" at 0x\w+", "", describe(error))
    if faults.get(file) != text:
        kept = f" {file} stays as it is." if file.exists() else ""
        print(f"error: {text}{kept}", file=sys.stderr, flush=True)
    faults[file] = text
