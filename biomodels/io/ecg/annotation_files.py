"""The one way in for an ECG's annotations."""

from pathlib import Path

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import check_rate
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.io.ecg.beat_tables import LAYOUT, read_beat_table
from biomodels.io.ecg.edf_files import is_edf
from biomodels.io.ecg.edf_marks import read_edf_beats
from biomodels.io.ecg.references import reference_of, with_own_codes
from biomodels.io.ecg.wfdb_headers import header_of, stated_rate
from biomodels.io.ecg.wfdb_marks import END_OF_FILE, read_marks
from biomodels.io.limits import local_file, parsing
from biomodels.io.reader import head_of
from biomodels.io.tables.text import is_text

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".csv.gz")

# No heart beats this fast for a quarter of its beats.
_SHORTEST_RR_S = 0.12
# No wave lies this far from its beat.
_FURTHEST_WAVE_S = 2.0


def read_annotations(path: PathLike, fs: float | None = None) -> pd.DataFrame:
    r"""Read an ECG's marked beats, as the table that `fit` and `score` take.

    Parameters
    ----------
    path : path
        WFDB annotations, such as ``100.atr``, which a record's header or bare name stands for too.
        An EDF+ file whose annotations name beats. Or a table with a row per beat: ``time_s`` or
        ``sample``, and perhaps ``label``, ``af`` and wave columns such as ``qrs_on_s``.
    fs : float, optional
        The rate in Hz of sample numbers, where neither the file nor a WFDB header states it.

    Returns
    -------
    DataFrame
        ``time_s``, and what the file has of ``label``, WFDB's ``symbol``, the wave columns and
        ``af``. ``attrs["unscored_s"]`` lists the stretches where it says nothing: ventricular
        flutter, and around the beats whose waves are marked.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "rest.beats.csv").write_text("sample,symbol\n125,N\n200,+\n300,r")
    ...     read_annotations(Path(folder, "rest.beats.csv"), fs=250)
       time_s        label
    0     0.5       normal
    1     1.2  ventricular
    """
    fs = None if fs is None else check_rate(fs)
    header = header_of(Path(path))
    file = local_file(header.with_suffix(".atr") if header else path)
    if is_edf(file, head_of(file)):
        table = read_edf_beats(file)
    elif is_wfdb_annotations(file):
        table = reference_of(with_own_codes(file, read_marks(file, fs)))
    else:
        header = file.with_name(f"{file.name.partition('.')[0]}.hea")
        with parsing(file, "a table of beats"), np.errstate(all="ignore"):
            table = read_beat_table(file, fs or (stated_rate(header) if header.is_file() else None))
    _check_times(file, table)
    return table


def is_wfdb_annotations(file: Path) -> bool:
    """Tell WFDB annotations, which have no signature, from a table."""
    if file.name.lower().endswith(TABLE_ENDINGS):
        return False
    content = file.read_bytes()
    return file.suffix == ".atr" or content.endswith(END_OF_FILE) or not is_text(content[:512])


def _check_times(file: Path, table: pd.DataFrame) -> None:
    time_s = table["time_s"].to_numpy(float)
    if (time_s < 0).any():
        raise InputError(f"{file} has a beat at {time_s[0]:g} s. Count from the recording's start.")
    if "rhythm" not in table and np.sum(np.diff(time_s) < _SHORTEST_RR_S) > len(time_s) / 4:
        raise InputError(
            f"{file} has times too close together to be beats. It may hold samples, or each lead's "
            f"marks. Give {LAYOUT}."
        )
    waves = table.filter(WAVE_COLUMNS)
    if (far := waves.sub(table["time_s"], axis=0).abs().max() > _FURTHEST_WAVE_S).any():
        raise InputError(
            f"{file} has a {far.idxmax()} that lies far from its beat. Give waves in seconds from "
            "the recording's start, as the beats are."
        )
