"""The chunks of an XDF file, and its streams on the clock of the computer that recorded them."""

import io
import re
import struct
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from biomodels.core.errors import InputError, require, warn_quality
from biomodels.io.dates import Start, stated_start
from biomodels.io.limits import PARTIAL_FIX, check_xml, cut_off, withheld_log

SIGNATURE = b"XDF:"
_STREAM_HEADER = 2  # tag of a chunk, in the XDF specification
_SAMPLES = 3  # tag of a chunk of samples
_CLOCK_OFFSET = 4  # tag of a chunk with a time on a stream's clock, and what to add to it

# A clock was set if its offset changes by more than this, and this share of the time between.
_RESET_S = 1.0
_FASTEST_DRIFT = 0.05
_HEADER_BYTES = 2**12


class Chunk(NamedTuple):
    """Where a part of one stream lies in the file."""

    tag: int
    stream: int
    start: int  # of the chunk, with its length
    content: int  # after its tag and stream
    stop: int


def read_chunks(path: Path, file: IO[bytes], partial: bool) -> Iterator[Chunk]:
    """Give the chunks of headers, samples and offsets. pyxdf passes over a cut in silence."""
    at, size = len(SIGNATURE), path.stat().st_size
    while at < size:
        head = _bytes(file, at, at + 15)
        width = head[0]
        if width not in (1, 4, 8):
            raise cut_off(path, f"no chunk starts at byte {at}")
        stop = at + 1 + width + int.from_bytes(head[1 : 1 + width], "little")
        if stop > size:
            if not partial:
                raise InputError(f"{path} is cut off inside a chunk. {PARTIAL_FIX}")
            warn_quality(f"{path} is cut off. It is read up to the cut.")
            return
        tag, stream = (int.from_bytes(head[1 + width :][k], "little") for k in np.s_[:2, 2:6])
        if tag in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET):
            yield Chunk(tag, stream, at, min(at + width + 7, stop), stop)
        at = stop


def _bytes(file: IO[bytes], start: int, stop: int) -> bytes:
    file.seek(start)
    return file.read(stop - start)


def stream_headers(path: Path, file: IO[bytes], chunks: list[Chunk]) -> dict[int, Any]:
    """Give the XML that describes each stream with samples, by the stream's number."""
    filled, headers = {chunk.stream for chunk in chunks if chunk.tag == _SAMPLES}, {}
    for chunk in (c for c in chunks if c.tag == _STREAM_HEADER and c.stream in filled):
        content = _bytes(file, chunk.content, chunk.stop)
        check_xml(path, content)
        headers[chunk.stream] = ElementTree.fromstring(content.decode(errors="replace"))
    return headers


def text_of(element: Any, tag: str) -> str:
    """Give the text of a field in a header."""
    return (element.findtext(tag) or "").strip()


def load_stream(
    path: Path, file: IO[bytes], chunks: list[Chunk], stream: int
) -> tuple[Any, NDArray[np.float64]]:
    """Give a stream's rows, and their times on the clock that all streams share."""
    pyxdf = require("pyxdf", "formats")
    # Alone, the stream needs no other's memory, and pyxdf parses no XML that isn't checked.
    own = [chunk for chunk in chunks if chunk.stream == stream]
    parts = (_bytes(file, chunk.start, chunk.stop) for chunk in own if chunk.tag != _CLOCK_OFFSET)
    alone = b"".join([SIGNATURE, *parts])
    check_xml(path, alone)
    with withheld_log("pyxdf.pyxdf") as log, np.errstate(all="ignore"):
        (loaded,), _header = pyxdf.load_xdf(
            io.BytesIO(alone), synchronize_clocks=False, dejitter_timestamps=False
        )
    if any(record.levelname == "ERROR" for record in log):
        raise cut_off(path, "some of its samples can't be decoded")
    pairs = (_bytes(file, c.content, c.stop) for c in own if c.tag == _CLOCK_OFFSET)
    offsets = np.array([struct.unpack("<2d", pair) for pair in pairs]).reshape(-1, 2)
    offsets = offsets[(np.abs(offsets) < 1e12).all(axis=1)]
    with np.errstate(all="ignore"):
        return loaded["time_series"], _synchronised(loaded["time_stamps"], offsets)


def _synchronised(time_s: NDArray[np.float64], offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Add the clock's offsets. pyxdf mixes up the samples of a clock that was set back a little."""
    if not len(offsets) or not len(time_s):
        return time_s
    # The median drops a single measurement that went wrong.
    clock_s, offset_s = offsets[:, 0], ndimage.median_filter(offsets[:, 1], 3, mode="nearest")
    passed_s = np.abs(np.diff(clock_s + offset_s))
    resets = np.flatnonzero(np.abs(np.diff(offset_s)) > _RESET_S + _FASTEST_DRIFT * passed_s) + 1
    settings = np.split(np.c_[clock_s, offset_s], resets)
    jumps = np.flatnonzero((np.abs(np.diff(time_s)) > _RESET_S) & bool(len(resets))) + 1
    runs, last_s = [], -np.inf
    for run_s in np.split(time_s, jumps):
        shifted = [run_s + np.interp(run_s, *setting.T) for setting in settings]
        # A run belongs to the first setting that keeps the order, among those measured nearest it.
        misfits = [
            (own_s[0] < last_s - _RESET_S, max(0, at_s[0] - run_s[-1], run_s[0] - at_s[-1]))
            for own_s, at_s in zip(shifted, (setting[:, 0] for setting in settings), strict=True)
        ]
        best = misfits.index(min(misfits))
        runs.append(shifted[best])
        settings, last_s = settings[best:], shifted[best][-1]
    return np.concatenate(runs)


def xdf_start(path: Path) -> Start | None:
    """Give the time at which the recorder opened the file, as LabRecorder notes it."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).partition(b"</info>")[0]
    stated = re.search(rb"<datetime>([^<]+)<", header)
    try:
        return stated_start(path, stated and datetime.fromisoformat(stated[1].decode()))
    except ValueError:
        return None
