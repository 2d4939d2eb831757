"""The time of day at which a sound file starts."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from biomodels.io.audio.riff import chunks
from biomodels.io.dates import warn_of_utc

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


def sound_start(path: Path) -> datetime | None:
    """Give the start from a broadcast WAV's header, an AudioMoth's comment or a date tag."""
    return _first_valid(path, _stamps(path))


def named_start(path: Path) -> datetime | None:
    """Give the start from a name such as ``20260131_223000.wav``."""
    return _first_valid(path, [re.search(_STAMP, path.stem)])


def _first_valid(path: Path, stamps: Iterable[re.Match[str] | None]) -> datetime | None:
    for match in filter(None, stamps):
        parts = match.groupdict()
        is_utc = parts.pop("zone")
        with contextlib.suppress(ValueError):
            start = datetime.fromisoformat(
                "{year}{month}{day}T{hour}{minute}{second}".format(**parts)
            )
            if start.year < _FIRST_YEAR:
                continue
            if is_utc:
                warn_of_utc(path)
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
