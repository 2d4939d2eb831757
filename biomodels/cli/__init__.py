"""The command line. Heavy imports wait inside the commands, so that ``--help`` is quick."""

import sys
from typing import Annotated

import typer

from biomodels.cli import cough, ecg, evaluate, export, imu, train
from biomodels.core.errors import EXPECTED, describe
from biomodels.core.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Its tracebacks would print local variables, which hold samples.
    pretty_exceptions_enable=False,
)
for command in (ecg.ecg, cough.cough, imu.imu, evaluate.evaluate, train.train, export.export):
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
    try:
        app(argv, prog_name="biomodels")
    except EXPECTED as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        sys.exit(1)
