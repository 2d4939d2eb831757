"""The layout of a WAV file, for headers whose sizes are wrong."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from biomodels.core.errors import warn_quality
from biomodels.io.limits import cut_short

# Sizes that a program writes when it can't go back to fill in the true one.
OPEN_ENDED = (0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF)

_WRAP = 2**32  # bytes at which a RIFF size field overflows
_GSM = 0x31  # the format tag of GSM 6.10
_MOST_CHUNKS = 1000
# Up to this many stray bytes after the sound are taken for padding.
_PADDING = 4096


class Layout(NamedTuple):
    """Where the sound of a WAV file lies.

    Attributes
    ----------
    fmt : bytes
        The content of the format chunk.
    offset, size : int
        Of the sound, in bytes.
    is_as_stated : bool
        Whether the header gives that size.
    """

    fmt: bytes
    offset: int
    size: int
    is_as_stated: bool

    @property
    def gsm_block(self) -> tuple[int, int] | None:
        """The bytes and the samples of a block, if the sound is GSM."""
        return (65, 320) if struct.unpack_from("<H", self.fmt)[0] == _GSM else None


def chunks(file: IO[bytes], at: int = 12) -> Iterator[tuple[bytes, int, int]]:
    """Give the name, offset and stated size of each chunk from `at`, while they look like ones."""
    for _ in range(_MOST_CHUNKS):
        file.seek(at)
        head = file.read(8)
        if len(head) < 8 or not re.fullmatch(rb"[\w ]{4}", head[:4]):
            return
        size = int.from_bytes(head[4:], "little")
        yield head[:4], at + 8, size
        at += 8 + size + size % 2


def find_layout(path: Path, partial: bool = False) -> Layout | None:
    """Find the true extent of the sound, or give None for another kind of file."""
    end = path.stat().st_size
    with path.open("rb") as file:
        if not re.match(rb"(?:RIFF|RF64|BW64)....WAVE", file.read(12), re.DOTALL):
            return None
        heads = {}
        for name, offset, stated in chunks(file):
            if name == b"data":
                held = end - offset
                break
            heads[name] = file.read(min(stated, 1024))
        else:
            return None
        fmt = heads.get(b"fmt ", b"")
        if len(fmt) < 16:
            return None
        if b"ds64" in heads and stated in (0, _WRAP - 1):
            stated = int.from_bytes(heads[b"ds64"][8:16], "little")
        bytes_per_s = max(struct.unpack_from("<I", fmt, 8)[0], 1)

        # Past 4 GiB, a size of 32 bits starts again from zero.
        size = stated + max(held - stated, 0) // _WRAP * _WRAP
        if size <= held + 1 and _only_tags_follow(file, offset + size + size % 2, end, size):
            return Layout(fmt, offset, min(size, held), size == stated)
    if stated in OPEN_ENDED or stated >= 2**63 - 1:
        return Layout(fmt, offset, held, False)
    if stated > held:
        cut_short(path, stated / bytes_per_s, held / bytes_per_s, partial)
    else:
        claim = f"states {stated / bytes_per_s:g} s" if stated else "states no length"
        warn_quality(
            f"The header of {path} {claim}, as when a recorder loses power. All "
            f"{held / bytes_per_s:g} s in the file are read: check that its end is sound."
        )
    return Layout(fmt, offset, held, False)


def _only_tags_follow(file: IO[bytes], at: int, end: int, size: int) -> bool:
    if size and end - at <= _PADDING:
        return True
    # Some programs leave out the byte that pads a chunk of odd size.
    for start in {at, at - size % 2}:
        file.seek(start)
        if re.match(rb"ID3[\2-\4]|APETAGEX", file.read(8)):
            return True
        if any(end - _PADDING <= o + n <= end + 1 for _, o, n in chunks(file, start)):
            return True
    return at >= end


class Mended(io.RawIOBase):
    """The sound of an open WAV file from its byte `skip` on, behind a header that is right."""

    def __init__(self, file: IO[bytes], layout: Layout, skip: int = 0) -> None:
        self._file, self._offset, self._at = file, layout.offset + skip, 0
        size, fmt = layout.size - skip, layout.fmt + b"\0" * (len(layout.fmt) % 2)
        rest = b"fmt " + struct.pack("<I", len(fmt)) + fmt + b"data"
        whole = 8 + len(rest) + size
        if whole < 2**31:
            self._head = b"RIFF%bWAVE%b%b" % (
                struct.pack("<I", whole),
                rest,
                struct.pack("<I", size),
            )
        else:
            frames = size // max(struct.unpack_from("<H", fmt, 12)[0], 1)
            sizes = struct.pack("<IQQQI", 28, whole + 36, size, frames, 0)
            self._head = b"RF64\xff\xff\xff\xffWAVEds64%b%b\xff\xff\xff\xff" % (sizes, rest)
        self._end = len(self._head) + size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move, as in any file."""
        self._at = offset + (0, self._at, self._end)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from the header and then from the file."""
        count = max(min(len(buffer), self._end - self._at), 0)
        content = self._head[self._at : self._at + count]
        self._file.seek(self._offset + max(self._at - len(self._head), 0))
        content += self._file.read(count - len(content))
        buffer[: len(content)] = content
        self._at += len(content)
        return len(content)
