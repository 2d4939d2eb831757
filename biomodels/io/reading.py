"""The one way in for signal files."""

from pathlib import Path

import wfdb

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording


def read(path: PathLike, channel: str | int | None = None) -> Recording:
    """Read one channel of a WFDB record, by name or by position from 0."""
    record = wfdb.rdrecord(str(Path(path).with_suffix("")))
    names = list(record.sig_name)
    index = names.index(channel) if channel in names else channel or 0
    if not isinstance(index, int) or not 0 <= index < len(names):
        raise InputError(f"{path} has no channel {channel!r}. Choose one of {names}.")
    signal = record.p_signal[:, index].copy()
    return Recording(signal, record.fs, record.units[index], [names[index]], record.record_name)
