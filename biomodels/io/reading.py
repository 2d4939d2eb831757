"""The one way in for signal files."""

from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording, check_rate, stack_leads
from biomodels.io import units
from biomodels.io.audio import files as sound_files
from biomodels.io.channels import wants_all
from biomodels.io.ecg import (
    bids,
    biopac,
    edf,
    hospital,
    ishne,
    kardia,
    matlab,
    npy,
    signal_tables,
    wfdb_headers,
    wfdb_records,
    xdf,
)
from biomodels.io.limits import local_file, parsing
from biomodels.io.reader import Reader, head_of
from biomodels.io.tables.text import is_text
from biomodels.io.tables.timing import agreed_rate

# The first that recognises a file reads it.
READERS = (
    edf.READER,
    wfdb_records.READER,
    *hospital.READERS,
    ishne.READER,
    kardia.READER,
    xdf.READER,
    npy.READER,
    matlab.READER,
    signal_tables.PARQUET,
    *sound_files.READERS,
    biopac.READER,
    bids.READER,
    signal_tables.READER,
)
_LIKE_WFDB_SIGNALS = (signal_tables.READER, sound_files.FLAC)


def read(
    path: PathLike,
    channel: str | int | None = None,
    *,
    fs: float | None = None,
    unit: str | None = None,
    lazy: bool = False,
    partial: bool = False,
) -> Recording:
    r"""Read an ECG or a sound from a local file, which is recognised by its content.

    Parameters
    ----------
    path : path
        WFDB (the header, a signal file or the bare name), EDF, BDF, ISHNE, Kardia, BIDS, MATLAB,
        npy, a table in text, gzipped text or xlsx, WAV, FLAC, Ogg, Opus or MP3. With the extra
        ``formats``, also GE MUSE, Philips, HL7 aECG, DICOM, SCP-ECG, BIOPAC, XDF and Parquet. With
        the extra ``av``, also m4a and webm.
    channel : str or int, optional
        A name, or a position from 0 that doesn't count time columns. By default lead II, else the
        channel named ECG, else the first lead. The channels of a sound are mixed. ``"all"`` takes
        every ECG lead, in one unit, and ``"ECG1-ECG2"`` the difference of two channels.
    fs : float, optional
        Sampling rate in Hz, for a file that has none. It mustn't contradict the file.
    unit : str, optional
        Unit of the samples, such as ``"uV"``, for a file that has none. Nothing is converted.
    lazy : bool, default=False
        Leave the samples of WFDB, EDF, BDF, ISHNE and sound in the file until they are asked for.
    partial : bool, default=False
        Read a WFDB, EDF, ISHNE, XDF or WAV file that is cut short up to the cut, with a warning.

    Returns
    -------
    Recording
        With NaN in gaps. Its ``channels`` name what was taken.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous, or lacks something that an option must supply.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "rest.csv").write_text("Time (ms);ECG (mV)\n0;0,1\n4;0,5\n8;0,2")
    ...     read(Path(folder, "rest.csv"))
    Recording(0.012 s, fs=250, unit='mV', channels=('ECG',), name='rest')
    """
    fs = None if fs is None else check_rate(fs)
    file, reader = identify(path)
    if reader.kind == "audio" and wants_all((), channel):
        sides = range(len(reader.read(file, None, fs).channels))
        found = stack_leads([reader.read(file, side, fs) for side in sides])
    else:
        found = (reader.read_partly if partial and reader.read_partly else reader.read)(
            file, channel, fs
        )
    found.fs = agreed_rate(file, found.fs, fs)
    unit = units.tidy(unit)
    if unit and units.is_voltage(found.unit) and unit != found.unit:
        raise InputError(f"{file} states {found.unit}, but unit is {unit!r}. Leave unit out.")
    found.unit, found._file = unit or found.unit, file.absolute()
    if lazy:
        return found
    with parsing(file, "samples"):
        loaded = Recording(found.signal, found.fs, found.unit, found.channels, found.name)
    loaded.unused_leads, loaded.device_figures = found.unused_leads, dict(found.device_figures)
    loaded._file = found._file
    return loaded


def refuse_signal(path: Path, wanted: str, fix: str) -> None:
    """Refuse a file in a format that holds only signals, so that it isn't taken for a bad table."""
    head = head_of(path)
    if any(reader.distinctive and reader.recognises(path, head) for reader in READERS):
        raise InputError(f"{path} holds a signal, and no {wanted}. {fix}")


def identify(path: PathLike) -> tuple[Path, Reader]:
    """Give the file to open and its reader. For a WFDB record, that file is its header."""
    header = wfdb_headers.header_of(Path(path))
    file = Path(path) if header and Path(path).is_file() else header or local_file(path)
    head = head_of(file)
    reader = next(reader for reader in READERS if reader.recognises(file, head))
    if header and reader is wfdb_records.READER:
        return header, reader
    # WFDB's signal files hold bare samples or FLAC.
    if file.suffix == ".dat" and not is_text(head) and reader in _LIKE_WFDB_SIGNALS:
        raise InputError(f"{file} needs its WFDB header {file.stem}.hea. Put that beside it.")
    return file, reader
