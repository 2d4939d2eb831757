"""The named phases of a study, such as rest and task, from a table or a recording's markers."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.io import units
from biomodels.io.channels import Channel
from biomodels.io.dates import Start
from biomodels.io.ecg import bids, edf, xdf
from biomodels.io.ecg.edf_files import read_notes
from biomodels.io.ecg.edf_marks import mark_beats, mark_of
from biomodels.io.limits import local_file, parsing
from biomodels.io.reader import head_of
from biomodels.io.reading import refuse_signal
from biomodels.io.tables import cells
from biomodels.io.tables.labels import audacity_rows
from biomodels.io.tables.named_rows import column_for, named_rows
from biomodels.io.tables.text import read_text

_COLUMNS = ["phase", "start_s", "end_s"]
# The first of these that a table has names its phases. BIDS has trial_type, and else value.
_NAMES = ("phase", "trial_type", "condition", "stage", "period", "segment", "block", "task", "name")
_OTHER_NAMES = ("marker", "value", "comment", "note")
_OPENS = r"start(?:s|ed)?|begins?|onset"
_CLOSES = r"end(?:s|ed)?|stop(?:s|ped)?|offset"
_DAY_S = 86_400


def read_phases(
    path: PathLike, *, start: Start | None = None, channel: Channel = None
) -> pd.DataFrame:
    r"""Read the named phases of a recording.

    A marker without a duration opens a phase that lasts until the next marker. A pair such as
    ``rest start`` and ``rest end`` makes one phase.

    Parameters
    ----------
    path : path
        A table with a name, a start, and perhaps an end or a duration; Audacity's labels; an EDF+
        or XDF recording; or a BIDS ``_events.tsv`` or the recording that it belongs to.
    start : datetime or time, optional
        The recording's start, as `start_time` gives it, if a table has the times of the clock.
    channel : str or int, optional
        As for `read`. The times of XDF markers count from the first sample of this channel.

    Returns
    -------
    DataFrame
        ``phase``, ``start_s`` and ``end_s`` in order of time, after ``file`` if a table has it.
        The last phase of a table ends at infinity if nothing says when it ends.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "phases.csv")
    ...     _ = path.write_text("phase,start,end\nrest,0:00,5:00\ntilt,5:30,9:00")
    ...     read_phases(path)
      phase  start_s  end_s
    0  rest      0.0  300.0
    1  tilt    330.0  540.0
    """
    file = local_file(path)
    head = head_of(file)
    if edf.READER.recognises(file, head):
        table = _from_edf(file)
    elif xdf.READER.recognises(file, head):
        markers, length_s = xdf.read_xdf_markers(file, channel)
        table = _phases(file, [(text, time_s, math.nan) for time_s, text in markers], length_s)
    else:
        if not (is_bids := bids.is_physio(file) or file.name.endswith("_events.tsv")):
            refuse_signal(file, "markers that can be read", "Give a table of the phases.")
        with parsing(file, "a table of phases"), np.errstate(all="ignore"):
            table = _from_bids(file) if is_bids else _from_table(file, start)
    if table.empty:
        raise InputError(f"{file} names no phases. Give a table with phase, start_s and end_s.")
    return table


def _from_edf(path: Path) -> pd.DataFrame:
    notes = read_notes(path)
    if mark_beats(notes):
        notes = [note for note in notes if mark_of(note) is None]
    marks = [(text, time_s, time_s + (length_s or math.nan)) for time_s, length_s, text in notes]
    return _phases(path, marks, edf.length_s(path))


def _from_bids(path: Path) -> pd.DataFrame:
    """Count the events from the recording's first sample, which may precede the first image."""
    if bids.is_physio(path):
        recordings, found = [path], bids.inherited(path, "events.tsv")
        if not found:
            raise InputError(f"{path} has no _events.tsv beside it. Give the table of phases.")
        path = found[-1]
    else:
        beside = filter(bids.is_physio, path.absolute().parent.iterdir())
        recordings = [file for file in beside if bids.entities(path) <= bids.entities(file)]
    starts_s = {float(bids.description(file).get("StartTime", 0)) for file in recordings}
    if len(starts_s) > 1:
        raise InputError(
            f"{path} belongs to recordings that start at different times. Give the _physio.tsv.gz."
        )
    return _from_table(path, None, sum(starts_s))


def _from_table(path: Path, start: Start | None, origin_s: float = 0.0) -> pd.DataFrame:
    text = read_text(path).decode()
    rows = named_rows(path, text, "start")
    rows = named_rows(path, text, "beat") if rows is None else rows
    rows = audacity_rows(path, text) if rows is None else rows
    names = list(rows.columns)
    first, last, length, source = (
        column_for(names, role) for role in ("start", "end", "duration", "file")
    )
    first = first or column_for(names, "beat")
    start_s = _seconds(path, rows[first], start) - origin_s
    end_s = np.full(len(rows), np.nan)
    if length:
        end_s = start_s + _seconds(path, rows[length], None)
    if last:
        stated_s = _seconds(path, rows[last], start) - origin_s
        end_s = np.where(np.isnan(stated_s), end_s, stated_s)
    if (wrong := np.isnan(start_s) | (end_s < start_s)).any():
        raise InputError(
            f"{path}, line {rows.index[wrong.argmax()]}: a phase needs a start, and an end that "
            "isn't before it. Correct its times."
        )
    marks = pd.DataFrame({"phase": _texts(path, rows), "start_s": start_s, "end_s": end_s})
    if not source or marks.empty:
        return _phases(path, marks.to_numpy().tolist(), math.inf)
    files = marks.groupby(rows[source].str.replace("\\", "/").rename("file"))
    tables = {name: _phases(path, own.to_numpy().tolist(), math.inf) for name, own in files}
    return pd.concat(tables, names=["file"]).reset_index("file").reset_index(drop=True)


def _texts(path: Path, rows: pd.DataFrame) -> pd.Series:
    """Give the name of each row's phase."""
    stems = {re.sub(r"\W+", "_", name).removesuffix("_name"): name for name in rows}
    columns = [
        *map(stems.get, _NAMES),
        column_for(list(rows), "label"),
        *map(stems.get, _OTHER_NAMES),
    ]
    if not (column := next(filter(None, columns), None)):
        raise InputError(f"{path} has no column that names the phases. Call it phase.")
    return rows[column].mask(rows[column].isin(["", "n/a"]), "unnamed")


def _seconds(path: Path, column: pd.Series, start: Start | None) -> NDArray[np.float64]:
    """Give a column as seconds from the recording's start."""
    if not cells.is_clock(column):
        if (scale := units.seconds_per(units.split_unit(str(column.name))[1] or "s")) is None:
            raise InputError(f"{path}: give the column {column.name!r} in seconds or minutes.")
        return cells.to_numbers(path, column) * scale
    if start is not None:
        # By the clock, 10:05 is hours and minutes. The zone is dropped, as it is from the start.
        column = column.str.replace(r"(?<![\d:])(\d\d?:\d\d)(?![\d:])", r"\1:00", regex=True)
        column = column.str.replace(r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d:?\d\d)$", r"\1", regex=True)
    seconds, origin = cells.to_seconds(path, column)
    if start is None:
        if origin:
            raise InputError(
                f"{path} has dates. Set start to the time at which the recording starts."
            )
        return seconds
    if origin and isinstance(start, datetime):
        return seconds + origin - pd.Timestamp(start.replace(tzinfo=None)).timestamp()
    since_s = (origin + seconds) - (
        3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
    )
    # A time up to an hour before the start is early, and not on the next day.
    return (since_s + 3600) % _DAY_S - 3600


def _phases(path: Path, marks: Sequence[Sequence], length_s: float) -> pd.DataFrame:
    """Turn rows of a text, a start, and an end or NaN into phases that lie within the recording."""
    marks = sorted(marks, key=lambda mark: mark[1])
    phases = [list(mark) for mark in marks if mark[2] > mark[1]]
    points = [(text.strip(), at_s) for text, at_s, end_s in marks if not end_s > at_s]
    moments_s = np.array([*(mark[1] for mark in marks), math.inf])
    opened: dict[str, list] = {}
    for text, at_s in points:
        closed = _named_with(_CLOSES, text)
        if closed is not None and (closed.casefold() in opened or not closed):
            if phase := opened.pop(closed.casefold(), None):
                phase[2] = at_s
            continue
        name = _named_with(_OPENS, text)
        next_s = moments_s[np.searchsorted(moments_s, at_s, "right")]
        phases.append([name or text, at_s, next_s])
        opened[(text if name is None else name).casefold()] = phases[-1]
    table = pd.DataFrame(phases, columns=_COLUMNS).astype({"start_s": float, "end_s": float})
    table[_COLUMNS[1:]] = table[_COLUMNS[1:]].clip(0, length_s)
    is_inside = table["end_s"] > table["start_s"]
    if n_outside := int((~is_inside).sum()):
        warn_quality(
            f"{n_outside} of the phases of {path} lie outside the recording, and are left out."
        )
    return table[is_inside].sort_values("start_s", kind="stable", ignore_index=True)


def _named_with(words: str, text: str) -> str | None:
    """Give ``rest`` for ``rest_start`` or ``Start of rest``, and None if the word isn't there."""
    before, after = rf"(?:{words})(?:[\W_]+(?:of )?(.*))?", rf"(.*?)[\W_]+(?:{words})"
    spaced = re.sub(r"(?<=[a-z\d])(?=(?:Start|End|Stop|Begin)$)", " ", text[:200])
    match = re.fullmatch(before, spaced, re.I) or re.fullmatch(after, spaced, re.I)
    return match and (match[1] or "")
