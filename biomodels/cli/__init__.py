"""The command line. Heavy imports wait inside the commands, so that ``--help`` is quick."""

import gc
import sys
from typing import Annotated

import typer

from biomodels.cli import cough, ecg, evaluate, export, imu, sync, train
from biomodels.core.errors import EXPECTED, describe
from biomodels.core.version import __version__

# Importing the libraries makes many objects and no garbage. Searching them again and again, and
# once more at the exit, would take a fifth of a short recording's time.
_OBJECTS_PER_COLLECTION = 100_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Its tracebacks would print local variables, which hold samples.
    pretty_exceptions_enable=False,
)
for command in (
    ecg.ecg,
    cough.cough,
    imu.imu,
    evaluate.evaluate,
    train.train,
    export.export,
    sync.sync,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"biomodels {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Heartbeats and waves from an ECG, coughs from sound, and joint angles from leg IMUs."""


def main(argv: list[str] | None = None) -> None:
    """Run a command. A user's mistake gives one line and the exit code 1."""
    is_program = argv is None
    if is_program:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app(argv, prog_name="biomodels")
    except EXPECTED as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        sys.exit(1)
    finally:
        if is_program:
            gc.freeze()
