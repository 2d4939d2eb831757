"""``biomodels export``."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from biomodels.core.errors import InputError


def export(
    model: Annotated[str, Argument(help="A shipped model's name, a joblib file or an MLflow URI.")],
    out: Annotated[Path, Argument(help="The file to write: NAME.onnx or NAME.joblib.")],
    fs: Annotated[
        float | None, Option(help="Sampling rate in Hz that the ONNX file works at.")
    ] = None,
    figures: Annotated[
        bool, Option("--figures", help="Give a recording's figures, in place of its events.")
    ] = False,
    leads: Annotated[
        int | None, Option(help="Number of ECG leads that the ONNX file takes, as columns.")
    ] = None,
    raw: Annotated[
        bool, Option("--raw", help="For joint angles: start at the accelerometers and gyroscopes.")
    ] = False,
) -> None:
    """Write a model as one ONNX or joblib file."""
    from biomodels import save, to_onnx
    from biomodels.batch.models import open_model

    if out.suffix not in (".onnx", ".joblib"):
        raise InputError(f"Can't tell the format of {out}. End its name in .onnx or .joblib.")
    if out.resolve() == Path(model).resolve():
        raise InputError(f"{out} is the model itself. Choose another file to write.")
    opened = _with_figures(open_model(model), model) if figures else open_model(model)
    with _showing_progress():
        is_onnx = out.suffix == ".onnx"
        print(to_onnx(opened, out, fs=fs, leads=leads, raw=raw) if is_onnx else save(opened, out))


def _with_figures(model: Any, name: str) -> Any:
    from biomodels import cough, ecg
    from biomodels.core.features import RecordingFeatures, kind_of
    from biomodels.core.stages import stages

    if isinstance(stages(model)[-1], RecordingFeatures):
        return model
    if (kind := kind_of(model)) is None:
        raise InputError(f"{name} finds no beats or coughs to sum up. Leave --figures out.")
    return ecg.ECGFeatures(model, figures="all") if kind == "ecg" else cough.CoughFeatures(model)


@contextmanager
def _showing_progress() -> Iterator[None]:
    from biomodels.export.progress import progress

    handler, level = logging.StreamHandler(sys.stderr), progress.level
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    try:
        yield
    finally:
        progress.removeHandler(handler)
        progress.setLevel(level)
