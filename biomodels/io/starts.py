"""The time of day at which a recording starts, whatever its format."""

import contextlib

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.io.audio.stamps import named_start, sound_start
from biomodels.io.dates import Start
from biomodels.io.interval_devices import device_start
from biomodels.io.reading import identify


def start_time(path: PathLike) -> Start | None:
    """Give the clock time of a recording's first sample, as its recorder noted it.

    It is taken from the header of an ECG or of a file of intervals, a table's first time stamp, a
    sound's tags, or else a name such as ``20260131_223000.wav``. The date of the file itself isn't
    used, since copying changes it. A time in UTC comes with a warning.

    Parameters
    ----------
    path : path
        A file that `read` or `read_intervals` takes.

    Returns
    -------
    datetime, time or None
        Without a time zone. A time alone if an ECG's date is missing, was removed, or could be
        read in two ways. None if the file doesn't say.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     (path := pathlib.Path(folder, "ward 2026-01-31 22.30.00.wav")).touch()
    ...     print(start_time(path))
    2026-01-31 22:30:00
    """
    file, reader = identify(path)
    read_start = sound_start if reader.kind == "audio" else reader.start
    start = None
    # Reading the samples will say what is wrong with a damaged file.
    with contextlib.suppress(InputError):
        start = device_start(file) or (read_start(file) if read_start else None)
    return start or named_start(file)
