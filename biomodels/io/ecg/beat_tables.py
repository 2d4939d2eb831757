"""Beats and waves in a table that a person or another program wrote."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.tables import BEAT_LABELS, UNSCORED, WAVE_COLUMNS
from biomodels.io import units
from biomodels.io.ecg.references import LABELS, beats_of, unmarked_stretches
from biomodels.io.ecg.unknown_marks import fill_holes, warn_of_unknown
from biomodels.io.ecg.wfdb_marks import Mark
from biomodels.io.tables import cells
from biomodels.io.tables.named_rows import column_for, named_rows
from biomodels.io.tables.text import COMMENT, read_text

LAYOUT = "a row per beat, with time_s or sample, and perhaps label and waves such as qrs_on_s"

_SAMPLES = r"(?:.*_)?(?:samples?|index|idx)(?:_?(?:no|nr|number|index))?"
_PEAKS = r"(?:ecg_)?r?_?peaks?"
WORDS = {
    **{label: label for label in (*BEAT_LABELS, "other")},
    **dict.fromkeys(("sinus", "paced"), "normal"),
    **dict.fromkeys(("pvc", "vpc", "veb", "vpb"), "ventricular"),
    **dict.fromkeys(("pac", "apc", "sveb", "svpb"), "supraventricular"),
    **dict.fromkeys(("", "fusion", "unknown", "ectopic"), "other"),
}
_NO_BEATS = frozenset('~|sT*D"=p^t+u[]@x()')
_TRUTHS = {"": np.nan} | dict.fromkeys(("1", "1.0", "true", "yes"), 1.0)
_TRUTHS |= dict.fromkeys(("0", "0.0", "false", "no"), 0.0)


def read_beat_table(path: Path, fs: float | None) -> pd.DataFrame:
    """Give ``time_s`` and those of the label, wave and ``af`` columns that the table has."""
    rows = _rows(path, read_text(path).decode())
    names = list(rows.columns)
    if (source := column_for(names, "file")) and rows[source].nunique() > 1:
        raise InputError(f"{path} labels several recordings. Put a table beside each.")
    marked = {wave: name for name in names if (wave := _wave(name))}
    waves = {wave: _seconds(path, rows[name], fs) for wave, name in marked.items()}
    table = pd.DataFrame({"time_s": _beat_times(path, rows, waves, fs)}, index=rows.index)
    if table["time_s"].hasnans:
        line = table["time_s"].isna().idxmax()
        raise InputError(f"{path}, line {line}: the beat has no time. Give one, or remove the row.")

    unscored: tuple[tuple[float, float], ...] = ()
    if kind := column_for(names, "symbol") or column_for(names, "label"):
        # WFDB's symbols depend on their case, unless someone typed them all small.
        texts = rows[kind] if rows[kind].str.contains("[A-Z]").any() else rows[kind].str.upper()
        marks = sorted(map(Mark, table["time_s"], texts))
        unscored = beats_of([mark for mark in marks if mark.symbol in "[]"]).attrs[UNSCORED]
        labels = texts.map(LABELS).fillna(texts.str.lower().map(WORDS))
        _check_known(path, rows[kind], labels.notna() | texts.isin(_NO_BEATS), "label", BEAT_LABELS)
        table["label"] = _with_doubtful(path, table["time_s"], texts, labels)
    if waves:
        table = table.assign(**{name: waves.get(name, np.nan) for name in WAVE_COLUMNS})
    if "af" in names:
        texts = rows["af"].str.lower().mask(rows["af"].isin(cells.MISSING), "")
        _check_known(path, rows["af"], texts.isin(_TRUTHS), "value of af", ("true", "false"))
        table["af"] = texts.map(_TRUTHS).astype(float)
    table = table.dropna(subset=["label"] if kind else ["time_s"])
    table = table.sort_values("time_s", ignore_index=True)
    if waves:
        # A wave without a column wasn't looked for, and mustn't count as absent.
        has_all = all(any(name.startswith(wave) for name in waves) for wave in ("p_", "t_"))
        unscored += unmarked_stretches(table, None if has_all else False)
    table.attrs[UNSCORED] = tuple(sorted(unscored))
    return table


def _with_doubtful(path: Path, time_s: pd.Series, texts: pd.Series, labels: pd.Series) -> pd.Series:
    """Name the letters that are no beats to WFDB, though a person may have meant them as beats."""
    has_waves = texts.isin(["(", ")"]).any()
    is_doubtful = texts.isin([*"sxTD", *("" if has_waves else "ptu")])
    # To WFDB, s is a change of the ST segment, and to most people a supraventricular beat.
    is_beat = texts == "s"
    is_beat[is_beat] = fill_holes(time_s[is_beat], time_s[labels.notna()])
    warn_of_unknown(path, texts[is_beat], texts[is_doubtful & ~is_beat])
    return labels.mask(is_beat, "other")


def _rows(path: Path, text: str) -> pd.DataFrame:
    # WFDB's rdann keeps its columns apart by spaces, and puts notes after a tab.
    if re.match(r"\s*Time +Sample # +Type", text):
        text = re.sub(r"\t.*", "", text.replace("Sample #", "Sample", 1))
    rows = named_rows(path, text, "beat")
    if rows is not None:
        return rows
    lines = {n: line.strip(' \t,;"') for n, line in enumerate(text.split("\n"), 1)}
    times = {n: line for n, line in lines.items() if line and not COMMENT.match(line)}
    # Bare whole numbers could be samples, milliseconds or seconds.
    if not all(
        re.fullmatch(r"\d+(?:\.\d*)?(?:e[-+]\d+)?", line, re.I) for line in times.values()
    ) or (times and all(float(line).is_integer() for line in times.values())):
        raise InputError(f"{path} has no header that names the beats' times. Give {LAYOUT}.")
    return pd.DataFrame({"time_s": times}, dtype=str)


def _stem(name: str) -> str:
    return re.sub(r"\W+", "_", units.split_unit(name)[0]).strip("_")


def _wave(name: str) -> str | None:
    """Give the wave column that a name such as ``P onset (ms)`` stands for."""
    stem = re.sub(r"_(?:onsets?|start)$", "_on", _stem(name).removeprefix("ecg_"))
    column = re.sub(r"_(?:offsets?|end)$", "_off", stem).replace("_peaks", "_peak") + "_s"
    return column if column in WAVE_COLUMNS else None


def _beat_times(
    path: Path, rows: pd.DataFrame, waves: dict[str, NDArray[np.float64]], fs: float | None
) -> NDArray[np.float64]:
    names = [name for name in rows if not _wave(name) and column_for([name], "beat")]
    # A column called index may only count the rows.
    counts = [name for name in names if re.fullmatch(_SAMPLES, _stem(name))]
    names.sort(key=lambda name: (name != "time_s", name in counts, not name.startswith("sample")))
    if names and not (names[0] in counts and "r_s" in waves):
        return _seconds(path, rows[names[0]], fs)
    if "r_s" in waves:
        return waves["r_s"]
    if {"qrs_on_s", "qrs_off_s"} <= set(waves):
        return (waves["qrs_on_s"] + waves["qrs_off_s"]) / 2
    raise InputError(f"{path} has no column with the beats' times. Give {LAYOUT}.")


def _seconds(path: Path, column: pd.Series, fs: float | None) -> NDArray[np.float64]:
    name = str(column.name)
    stem, unit = _stem(name), units.split_unit(name)[1]
    if cells.is_clock(column):
        seconds, origin = cells.to_seconds(path, column)
        if origin:
            raise InputError(f"{path}: give {name!r} in seconds from the recording's start.")
        return seconds
    values = cells.to_numbers(path, column)
    if scale := units.seconds_per(unit or stem):
        return values * scale
    is_whole = len(values) > 1 and not (values % 1 > 0).any()
    is_mark = re.fullmatch(_PEAKS, stem) or _wave(name)
    if not (re.fullmatch(_SAMPLES, unit or stem) or (is_whole and is_mark and not unit)):
        if unit:
            raise InputError(f"{path}: give {name!r} in seconds, milliseconds or samples.")
        return values
    if fs is None:
        raise InputError(f"{path}: the column {name!r} counts samples. Set fs to their rate in Hz.")
    return values / fs


def _check_known(
    path: Path, column: pd.Series, known: pd.Series, what: str, allowed: tuple[str, ...]
) -> None:
    if not known.all():
        line = (~known).idxmax()
        raise InputError(
            f"{path}, line {line}: {column[line][:20]!r} is no {what} that is known. "
            f"Write one of {', '.join(allowed)}, or leave the cell empty."
        )
