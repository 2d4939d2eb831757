"""Beats and wave marks as a WFDB annotation file."""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike, atomic
from biomodels.core.recording import check_rate
from biomodels.io.ecg.wfdb_marks import END_OF_FILE
from biomodels.io.tables.writing import check_times

# Ectopic beats of no stated origin have no code of their own, so they are unclassified.
_SYMBOLS = {"normal": "N", "ventricular": "V", "supraventricular": "S"}
# As in the QT Database: each mark's symbol, and in `num` the wave that it belongs to.
_MARKS = {
    **{"p_on_s": ("(", 0), "p_peak_s": ("p", 0), "p_off_s": (")", 0)},
    **{"qrs_on_s": ("(", 1), "time_s": ("N", 0), "qrs_off_s": (")", 1)},
    **{"t_on_s": ("(", 2), "t_peak_s": ("t", 0), "t_off_s": (")", 2)},
}
_PIECE = 10_000


def write_annotations(table: pd.DataFrame, path: PathLike, fs: float) -> None:
    """Write beats, their labels and their waves so that ``wfdb.rdann`` reads them.

    Parameters
    ----------
    table : DataFrame
        A row per beat, with ``time_s``. A ``label`` becomes N, V or S, and any other Q, as does
        a beat that isn't ``usable``. Wave columns become ``(``, ``p``, ``t`` and ``)``; WFDB has no
        marks for the Q and S waves.
    path : path
        The record's name with the annotator as its ending, such as ``results/100.beats``.
    fs : float
        The record's sampling rate in Hz.

    Examples
    --------
    >>> import wfdb
    >>> beats = pd.DataFrame({"time_s": [0.5, 1.0], "label": ["normal", "ventricular"]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_annotations(beats, Path(folder, "100.beats"), fs=360)
    ...     written = wfdb.rdann(str(Path(folder, "100")), "beats")
    >>> written.sample.tolist(), written.symbol
    ([180, 360], ['N', 'V'])
    """
    fs = check_rate(fs)
    check_times(table, ["time_s"])
    if Path(path).suffix in ("", ".hea", ".dat"):
        raise InputError(f"{path} must end in the annotator's name, as in 100.beats.")
    columns = [column for column in _MARKS if column in table]
    symbols = np.tile([_MARKS[column][0] for column in columns], (len(table), 1))
    waves = np.tile([_MARKS[column][1] for column in columns], len(table))
    if "label" in table:
        symbols[:, columns.index("time_s")] = [_SYMBOLS.get(text, "Q") for text in table["label"]]
    if "usable" in table:
        symbols[~table["usable"].to_numpy(bool), columns.index("time_s")] = "Q"
    samples = np.rint(table[columns].to_numpy(np.float64).reshape(-1) * fs)
    order = np.argsort(samples, kind="stable")
    order = order[np.isfinite(samples[order]) & (samples[order] >= 0)]

    with atomic(path) as partial, partial.open("wb") as file:
        at = samples[order].astype(np.int64)
        file.writelines(_encoded(at, symbols.reshape(-1)[order], waves[order], fs))
        file.write(END_OF_FILE)


def _encoded(
    samples: NDArray[np.int64], symbols: NDArray[np.str_], waves: NDArray[np.int64], fs: float
) -> Iterator[bytes]:
    """Give the file's content in pieces, since wfdb takes 400 bytes of memory for each mark."""
    import wfdb

    # The format stores changes of time and of `num`, so a piece starts where `num` is back at 0.
    cuts = (np.flatnonzero(waves[:-1] == 0) + 1)[_PIECE::_PIECE].tolist()
    with tempfile.TemporaryDirectory() as folder:
        for start, stop in pairwise([0, *cuts, len(samples)] if len(samples) else []):
            wfdb.wrann(
                "record",
                "beats",
                samples[start:stop] - (samples[start - 1] if start else 0),
                symbol=symbols[start:stop].tolist(),
                num=waves[start:stop],
                fs=None if start else fs,
                write_dir=folder,
            )
            yield Path(folder, "record.beats").read_bytes().removesuffix(END_OF_FILE)
