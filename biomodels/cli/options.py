"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Files = Annotated[
    list[str], Argument(metavar="FILE...", help="Files, folders or patterns such as 'study/*.edf'.")
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Write tables and reports here. A rerun skips what is finished."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object per recording per line.")]
Model = Annotated[str, Option(help="A shipped model's name, a joblib file or an MLflow URI.")]
Channel = Annotated[
    str | None, Option(help="A channel's name, its position from 0, or all for every ECG lead.")
]
Rate = Annotated[float | None, Option(help="Sampling rate in Hz, for files that don't state it.")]
Jobs = Annotated[int, Option(min=-1, help="Recordings to work on at once; -1 for one per core.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask cluster, whose workers see the same files."),
]
Unit = Annotated[str | None, Option(help="Such as uV, for files that don't state it.")]
Partial = Annotated[bool, Option("--partial", help="Read a file that is cut short up to the cut.")]
Pattern = Annotated[str, Option(help="Take only the recordings that match, as in 'ward/*'.")]
Annotator = Annotated[str | None, Option(help="Which labels of an ECG to take, such as q2c.")]


def channel_of(text: str | None) -> str | int | None:
    """Take digits as a position."""
    return int(text) if text and text.isdecimal() else text


def ecg_reading(
    channel: str | None, annotator: str | None, fs: float | None, unit: str | None
) -> dict[str, Any]:
    """Give the options for a labelled folder as `load_ecg` takes them."""
    return {"channel": channel_of(channel), "annotator": annotator, "fs": fs, "unit": unit}
