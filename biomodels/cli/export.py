"""``biomodels export``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from biomodels.core.errors import InputError


def export(
    model: Annotated[str, Argument(help="A shipped model's name, a joblib file or an MLflow URI.")],
    out: Annotated[Path, Argument(help="The file to write: NAME.onnx or NAME.joblib.")],
    fs: Annotated[
        float | None, Option(help="Sampling rate in Hz of an ECG or cough model's ONNX file.")
    ] = None,
) -> None:
    """Write a model as one ONNX or joblib file."""
    from biomodels import save, to_onnx
    from biomodels.batch.models import open_model

    if out.suffix not in (".onnx", ".joblib"):
        raise InputError(f"Can't tell the format of {out}. End its name in .onnx or .joblib.")
    if out.resolve() == Path(model).resolve():
        raise InputError(f"{out} is the model itself. Choose another file to write.")
    opened = open_model(model)
    print(to_onnx(opened, out, fs=fs) if out.suffix == ".onnx" else save(opened, out))
