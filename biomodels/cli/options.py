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
Target = Annotated[
    str | None,
    Option(
        "--target", "--column", metavar="COLUMN", help="The manifest's class or number to predict."
    ),
]
Measure = Annotated[str | None, Option(help="What to score by, such as roc_auc or mae.")]
Person = Annotated[
    str | None, Option(metavar="COLUMN", help="The manifest's column of people, if it isn't found.")
]
KeepEmpty = Annotated[
    bool,
    Option("--keep-empty", help="Take an ECG's empty label file to mean that it has no beats."),
]


def channel_of(text: str | None) -> str | int | None:
    """Take digits as a position."""
    return int(text) if text and text.isdecimal() else text


def reading(channel: str | None, fs: float | None, unit: str | None) -> dict[str, Any]:
    """Give the options for a labelled folder as `read` takes them."""
    return {"channel": channel_of(channel), "fs": fs, "unit": unit}
