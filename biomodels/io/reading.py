"""The one way in for signal files."""

from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.io.audio import read_audio, sound_format


def read(path: PathLike, channel: str | int | None = None, *, lazy: bool = False) -> Recording:
    """Read one channel of a WFDB record, by name or by position from 0."""
    if Path(path).is_file():
        with Path(path).open("rb") as file:
            kind = sound_format(file.read(16))
        if kind and Path(path).suffix != ".dat":
            sound = read_audio(Path(path), kind, channel)
            return (
                sound
                if lazy
                else Recording(sound.signal, sound.fs, None, sound.channels, sound.name)
            )
    import wfdb

    record = wfdb.rdrecord(str(Path(path).with_suffix("")))
    names = list(record.sig_name)
    index = names.index(channel) if channel in names else channel or 0
    if not isinstance(index, int) or not 0 <= index < len(names):
        raise InputError(f"{path} has no channel {channel!r}. Choose one of {names}.")
    signal = record.p_signal[:, index].copy()
    return Recording(signal, record.fs, record.units[index], [names[index]], record.record_name)
