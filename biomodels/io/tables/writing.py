"""Results as CSV and as Audacity labels."""

import numbers
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike, atomic


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table as UTF-8 CSV that is safe to open in a spreadsheet.

    Parameters
    ----------
    table : DataFrame
        Written without its index. Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an
        apostrophe in front, so that it can't run as a formula. Numbers stay as they are.
    path : path
        Replaced only once the new file is whole.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "summary.csv")
    ...     write_csv(pd.DataFrame({"lead": ["=1+1"], "low_mv": [-0.5]}), path)
    ...     path.read_text().split()
    ['lead,low_mv', "'=1+1,-0.5"]
    """
    safe = table.rename(columns=_inert)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind not in "iufbmM":
            # Series.map would turn counts beside an empty cell into floats.
            column = table.iloc[:, index].astype(object)
            safe.isetitem(index, pd.Series(map(_inert, column), table.index, object))
    with atomic(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n", errors="backslashreplace")


def write_labels(table: pd.DataFrame, path: PathLike) -> None:
    """Write events as an Audacity label track.

    Parameters
    ----------
    table : DataFrame
        Coughs with ``start_s`` and ``end_s``, or beats with ``time_s``, which become point labels.
        The text is the column ``label`` if there is one, and else ``cough`` or ``beat``.
    path : path
        Audacity expects the ending ``.txt``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "night.txt")
    ...     write_labels(pd.DataFrame({"start_s": [1.5], "end_s": [2.0]}), path)
    ...     path.read_text().split()
    ['1.500000', '2.000000', 'cough']
    """
    beats = "time_s" in table and "start_s" not in table
    times = check_times(table, ["time_s"] * 2 if beats else ["start_s", "end_s"])
    texts = table.get("label", ["beat" if beats else "cough"] * len(table))
    lines = (
        f"{start_s:.6f}\t{end_s:.6f}\t{_inert(' '.join(str(text).split()))}\n"
        for (start_s, end_s), text in zip(times, texts, strict=True)
    )
    with atomic(path) as partial:
        partial.write_text("".join(lines), encoding="utf-8", newline="\n")


def check_times(table: pd.DataFrame, columns: list[str]) -> NDArray[np.float64]:
    """Give columns of times as an array, or refuse them."""
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise InputError(
            f"Expected one DataFrame with the columns {columns}, as in predict([recording])[0]."
        )
    times = table[columns].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise InputError(f"Every row needs {columns} in seconds, 0 or more. Drop those without.")
    return times


def _inert(value: Any) -> Any:
    if isinstance(value, numbers.Number) or value is None or value is pd.NA:
        return value
    # A spreadsheet set to semicolons or tabs starts a new cell after each, quoted or not.
    text = re.sub(r'(^|[;\t\n])(?=[\s"]*[-=+@])', r"\1'", str(value).replace("\r", "\n"))
    return value if text == str(value) else text
