"""The time of day at which a sound file starts."""

import contextlib
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from biomodels.core.errors import warn_quality
from biomodels.core.files import PathLike
from biomodels.io.audio.riff import chunks
from biomodels.io.limits import local_file

_DATE = r"(?P<year>(?:19|20)\d\d)[-_:./ ]?(?P<month>\d\d)[-_:./ ]?(?P<day>\d\d)"
_TIME = r"(?P<hour>\d\d)[-_:. ]?(?P<minute>\d\d)[-_:. ]?(?P<second>\d\d)"
_ZONE = r"(?:\.\d+)?[-_ (]*(?P<zone>Z\b|UTC(?![-+]0*[1-9]))?"
_STAMP = rf"(?<!\d){_DATE}(?:[-_T ]| at )?{_TIME}(?!\d){_ZONE}"
_AUDIOMOTH = rf"Recorded at {_TIME} (?P<day>\d\d)/(?P<month>\d\d)/(?P<year>\d{{4}}){_ZONE}"
# A broadcast WAV's date and time follow its description, its originator and their reference.
_ORIGINATION = slice(320, 338)
_TAG_BYTES = 2**16
# A recorder whose clock was never set starts at 1970, 1980 or 2000.
_FIRST_YEAR = 2001


def start_time(path: PathLike) -> datetime | None:
    """Give the clock time of a sound file's first sample, as its recorder noted it.

    It is taken from a broadcast WAV's header, an AudioMoth's comment, a date tag with a time in
    WAV, FLAC or Ogg, or else a name such as ``20260131_223000.wav``. The date of the file itself
    isn't used, since copying changes it. A time in UTC comes with a warning.

    Parameters
    ----------
    path : path

    Returns
    -------
    datetime or None
        Without a time zone. None if the file doesn't say.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Path(folder, "ward 2026-01-31 22.30.00.wav").touch()
    ...     print(start_time(Path(folder, "ward 2026-01-31 22.30.00.wav")))
    2026-01-31 22:30:00
    """
    file = local_file(path)
    for match in filter(None, _stamps(file)):
        parts = match.groupdict()
        is_utc = parts.pop("zone")
        with contextlib.suppress(ValueError):
            start = datetime.fromisoformat(
                "{year}{month}{day}T{hour}{minute}{second}".format(**parts)
            )
            if start.year < _FIRST_YEAR:
                continue
            if is_utc:
                warn_quality(
                    f"{file.name} states its start in UTC, so hours of the day are in UTC too. "
                    "If local time differs, give that as the start."
                )
            return start
    return None


def _stamps(path: Path) -> Iterator[re.Match[str] | None]:
    """Give what may be a start time, the most trusted first."""
    texts: dict[bytes, str] = {}
    with path.open("rb") as file:
        head = file.read(_TAG_BYTES).decode("latin-1")
        for name, _, size in chunks(file) if head[8:12] == "WAVE" else ():
            if name in (b"bext", b"LIST"):
                texts[name] = texts.get(name, "") + file.read(min(size, _TAG_BYTES)).decode(
                    "latin-1"
                )
    yield re.match(_STAMP, texts.get(b"bext", "")[_ORIGINATION])
    yield re.search(_AUDIOMOTH, texts.get(b"LIST", ""))
    yield re.search(f"ICRD.{{4}}{_STAMP}", texts.get(b"LIST", ""), re.DOTALL)
    if head.startswith(("fLaC", "OggS")):
        yield re.search(f"\0(?i:date)={_STAMP}", head)
    yield re.search(_STAMP, path.stem)
