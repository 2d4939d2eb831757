"""Beats and wave marks as a WFDB annotation file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike, atomic
from biomodels.core.recording import check_rate
from biomodels.io.writing import check_times

# Ectopic beats of no stated origin have no code of their own, so they are unclassified.
_SYMBOLS = {"normal": "N", "ventricular": "V", "supraventricular": "S"}
# As in the QT Database: each mark's symbol, and in `num` the wave that it belongs to.
_MARKS = {
    **{"p_on_s": ("(", 0), "p_peak_s": ("p", 0), "p_off_s": (")", 0)},
    **{"qrs_on_s": ("(", 1), "time_s": ("N", 0), "qrs_off_s": (")", 1)},
    **{"t_on_s": ("(", 2), "t_peak_s": ("t", 0), "t_off_s": (")", 2)},
}
_END_OF_FILE = b"\0\0"


def write_annotations(table: pd.DataFrame, path: PathLike, fs: float) -> None:
    """Write beats, their labels and their waves so that ``wfdb.rdann`` reads them.

    Parameters
    ----------
    table : DataFrame
        A row per beat, with ``time_s``. A ``label`` becomes N, V or S, and any other Q. Wave
        columns become ``(``, ``p``, ``t`` and ``)``; WFDB has no marks for the Q and S waves.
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
    import wfdb

    fs = check_rate(fs)
    check_times(table, ["time_s"])
    if Path(path).suffix in ("", ".hea", ".dat"):
        raise InputError(f"{path} must end in the annotator's name, as in 100.beats.")
    columns = [column for column in _MARKS if column in table]
    symbols = np.tile([_MARKS[column][0] for column in columns], (len(table), 1))
    waves = np.tile([_MARKS[column][1] for column in columns], len(table))
    if "label" in table:
        symbols[:, columns.index("time_s")] = [_SYMBOLS.get(text, "Q") for text in table["label"]]
    samples = np.rint(table[columns].to_numpy(np.float64).reshape(-1) * fs)
    order = np.argsort(samples, kind="stable")
    order = order[np.isfinite(samples[order]) & (samples[order] >= 0)]

    # wfdb writes neither an empty file nor one of any name.
    with atomic(path) as partial, tempfile.TemporaryDirectory() as folder:
        if len(order):
            wfdb.wrann(
                "record",
                "beats",
                samples[order].astype(np.int64),
                symbol=symbols.reshape(-1)[order].tolist(),
                num=waves[order],
                fs=fs,
                write_dir=folder,
            )
        partial.write_bytes(
            Path(folder, "record.beats").read_bytes() if len(order) else _END_OF_FILE
        )
