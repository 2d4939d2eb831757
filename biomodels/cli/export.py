"""``biomodels export``."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from biomodels.core.errors import InputError

Rate = Annotated[float | None, Option(help="Sampling rate in Hz that the ONNX file works at.")]
Figures = Annotated[
    bool, Option("--figures", help="Give a recording's figures, in place of its events.")
]
Leads = Annotated[
    int | None, Option(help="Number of ECG leads that the ONNX file takes, as columns.")
]
Raw = Annotated[
    bool, Option("--raw", help="For joint angles: start at the accelerometers and gyroscopes.")
]
Delay = Annotated[
    float | None, Option(help="For live ECGs: give each beat at most this many seconds late.")
]


def export(
    model: Annotated[str, Argument(help="A shipped model's name, a joblib file or an MLflow URI.")],
    out: Annotated[Path, Argument(help="The file to write: NAME.onnx or NAME.joblib.")],
    fs: Rate = None,
    figures: Figures = False,
    leads: Leads = None,
    raw: Raw = False,
    max_delay_s: Delay = None,
    triton: Annotated[
        bool, Option("--triton", help="Take OUT as REPOSITORY/NAME, and add a version to it.")
    ] = False,
) -> None:
    """Write a model as one ONNX or joblib file, or into Triton's model repository."""
    from biomodels import save
    from biomodels.batch.models import open_with_lineage
    from biomodels.core.files import atomic
    from biomodels.export.graph_options import GraphOptions
    from biomodels.export.triton import version_file, write_version

    out = version_file(out) if triton else out
    if out.suffix not in (".onnx", ".joblib"):
        raise InputError(
            f"Can't tell the format of {out}. End its name in .onnx or .joblib, or add --triton."
        )
    if out.resolve() == Path(model).resolve():
        raise InputError(f"{out} is the model itself. Choose another file to write.")
    opened, lineage = open_with_lineage(model)
    options = GraphOptions(fs, leads, raw, figures, max_delay_s)
    if out.suffix == ".joblib":
        print(save(options.prepared(opened, model), out))
        return
    with _showing_progress():
        content = options.graph(opened, model, lineage)
    if triton:
        write_version(content, out)
    else:
        with atomic(out) as partial:
            partial.write_bytes(content)
    print(out)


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
