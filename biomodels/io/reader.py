"""What a module offers to make its format readable."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from biomodels.core.recording import Recording
from biomodels.io.channels import Channel
from biomodels.io.dates import Start

Kind = Literal["ecg", "audio", "imu"]
Read = Callable[[Path, Channel, float | None], Recording]

# A format is recognised by this many of a file's first bytes.
HEAD_BYTES = 512


class Reader(NamedTuple):
    """One format of signal files.

    Attributes
    ----------
    kind : {"ecg", "audio"}
        What such a file holds.
    recognises : callable
        Tells from a file and its first `HEAD_BYTES` whether it is in this format.
    read : callable
        Opens a file, given the user's channel and rate. The rate is for a file that states none.
    endings : tuple of str
        In a folder, files with these endings are recordings, also if they are damaged.
    distinctive : bool
        Whether a recognised file with another ending is one too. Not for a signature that can
        occur by chance, or that films and pictures share.
    read_partly : callable, optional
        Like `read`, but it reads a file that is cut short up to the cut.
    start : callable, optional
        Gives the clock time of the first sample, if the file states it.
    """

    kind: Kind
    recognises: Callable[[Path, bytes], bool]
    read: Read
    endings: tuple[str, ...] = ()
    distinctive: bool = False
    read_partly: Read | None = None
    start: Callable[[Path], Start | None] | None = None


def head_of(path: Path) -> bytes:
    """Give the bytes by which a file's format is recognised."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def starts_with(signature: bytes) -> Callable[[Path, bytes], bool]:
    """Recognise a format by a regular expression over its first bytes."""
    return lambda _, head: re.match(signature, head, re.DOTALL) is not None
