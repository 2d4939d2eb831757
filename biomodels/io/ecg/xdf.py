"""Lab Streaming Layer's XDF files, whose streams are decoded by pyxdf."""

import functools
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from biomodels.core.errors import InputError, require, warn_quality
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, usual_lead
from biomodels.io.ecg.leads import select
from biomodels.io.limits import (
    PARTIAL_FIX,
    check_gaps,
    check_size,
    check_xml,
    cut_off,
    parsing,
    withheld_log,
)
from biomodels.io.reader import Reader, starts_with

_SIGNATURE = b"XDF:"
_STREAM_HEADER = 2  # tag of a chunk, in the XDF specification
_SAMPLES = 3  # tag of a chunk of samples
# Samples are stamped as they arrive, in packets. Lateness that lasts this long is a loss.
_CATCH_UP_S = 2.0
_LONGEST_JITTER_S = 0.25
_AGREEMENT = 0.01


class _Chunk(NamedTuple):
    tag: int
    stream: int
    start: int  # of the chunk, with its length
    content: int  # after its tag and stream
    stop: int


class _Channel(NamedTuple):
    name: str
    unit: str | None
    stream: int
    column: int


def read_xdf(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Read channels of one stream. If `partial`, a cut file gives its whole chunks."""
    pyxdf = require("pyxdf", "formats")
    with parsing(path, "XDF", private=True), path.open("rb") as file:
        chunks = list(_chunks(path, file, partial))
        filled = {chunk.stream for chunk in chunks if chunk.tag == _SAMPLES}
        headers = [c for c in chunks if c.tag == _STREAM_HEADER and c.stream in filled]
        channels = [each for header in headers for each in _channels(path, file, header)]
        if not channels:
            raise InputError(f"{path} holds no stream with samples. Give the recording.")
        names, stated, streams, columns = zip(*channels, strict=True)
        chosen = select(path, names, stated, channel, clocks=streams)

        # Alone, the stream needs no other's memory, and pyxdf parses no XML that isn't checked.
        own = [chunk for chunk in chunks if chunk.stream == streams[chosen.stored[0]]]
        alone = b"".join([_SIGNATURE, *(_bytes(file, chunk.start, chunk.stop) for chunk in own)])
        check_xml(path, alone)
        with withheld_log("pyxdf.pyxdf") as log, np.errstate(all="ignore"):
            (stream,), _header = pyxdf.load_xdf(
                io.BytesIO(alone), synchronize_clocks=False, dejitter_timestamps=False
            )
            frames = stream["time_series"][:, [columns[k] for k in chosen.stored]].astype(float)
        if any(record.levelname == "ERROR" for record in log):
            raise cut_off(path, "some of its samples can't be decoded")
        slots, fs = _timing(path, stream["time_stamps"], float(stream["info"]["nominal_srate"][0]))
    placed = np.full((slots[-1] + 1, frames.shape[1]), np.nan)
    placed[slots] = np.where(np.isfinite(frames), frames, np.nan)
    return chosen.recording(placed, fs)


def _chunks(path: Path, file: IO[bytes], partial: bool) -> Iterator[_Chunk]:
    """Give the chunks of stream headers and samples. pyxdf would pass over a cut in silence."""
    at, size = len(_SIGNATURE), path.stat().st_size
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
        if tag in (_STREAM_HEADER, _SAMPLES):
            yield _Chunk(tag, stream, at, min(at + width + 7, stop), stop)
        at = stop


def _bytes(file: IO[bytes], start: int, stop: int) -> bytes:
    file.seek(start)
    return file.read(stop - start)


def _channels(path: Path, file: IO[bytes], header: _Chunk) -> Iterator[_Channel]:
    """Give a stream's channels of numbers. Those of the type ECG get that in their names."""
    content = _bytes(file, header.content, header.stop)
    check_xml(path, content)
    info = ElementTree.fromstring(content.decode(errors="replace"))
    if _text(info, "channel_format") == "string":
        return
    count = int(_text(info, "channel_count"))
    check_size(path, 1, 1, count)
    described = info.findall("desc/channels/channel") + [ElementTree.Element("channel")] * count
    for column, about in enumerate(described[:count]):
        # A stream's own name is chosen by its user, and may name the person.
        kind = _text(about, "type") or _text(info, "type") or "channel"
        name = _text(about, "label") or _text(about, "name")
        if not name:
            name = kind if count == 1 else f"{kind} {column + 1}"
        elif _text(about, "type").upper() in ("ECG", "EKG") and usual_lead([name]) is None:
            name = f"{kind} {name}"
        yield _Channel(name, units.tidy(_text(about, "unit")), header.stream, column)


def _text(element: Any, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _timing(
    path: Path, time_s: NDArray[np.float64], nominal_hz: float
) -> tuple[NDArray[np.int64], float]:
    """Give each sample's index and the rate, which is the nominal one if the times bear it out."""
    if len(time_s) < 2 or not np.isfinite(time_s).all() or not 0 < np.ptp(time_s) < 1e9:
        check_size(path, len(time_s), nominal_hz)
        return np.arange(len(time_s)), nominal_hz
    time_s = time_s - time_s[0]
    span = max(1, min(len(time_s) // 8, 5000))
    usual_hz = span / max(float(np.median(time_s[span:] - time_s[:-span])), 1e-9)
    check_size(path, len(time_s), nominal_hz or usual_hz)
    slots = _slots(path, time_s, nominal_hz or usual_hz)

    period_s, offset_s = np.polyfit(slots, time_s, 1)
    doubt = 4 * np.std(time_s - offset_s - period_s * slots) / np.ptp(time_s)
    # A clock that was set back leaves only the nominal rate.
    is_reset = np.diff(time_s).min() < -_CATCH_UP_S
    if nominal_hz and (is_reset or abs(period_s * nominal_hz - 1) <= _AGREEMENT + doubt):
        return slots, nominal_hz
    fs = round(float(1 / period_s), 3) if period_s > 0 else 0.0
    check_size(path, slots[-1] + 1, fs)
    if nominal_hz:
        warn_quality(
            f"{path} states {nominal_hz:g} Hz, but its times give {fs:g} Hz, which is used."
        )
    return slots, fs


def _slots(path: Path, time_s: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """Keep the samples in their order, and leave room where they fall behind for good."""
    lateness = time_s * fs - np.arange(len(time_s))
    size = int(min(max(_CATCH_UP_S * fs, 1), len(time_s))) | 1
    before, after = (
        ndimage.minimum_filter1d(lateness, size, mode="nearest", origin=side * (size // 2))
        for side in (1, -1)
    )
    rise = after[1:] - before[:-1]
    least = 0.75 + min(8 * np.median(np.abs(rise)), _LONGEST_JITTER_S * fs)
    # A short last packet looks late, so near the end only the stamps' own step counts.
    packet = np.median(lateness - after)
    rise[-size:] = np.minimum(rise[-size:], np.diff(lateness)[-size:] - 2 * packet)
    lost, since = np.zeros(len(time_s)), 0
    for at in (np.flatnonzero((np.diff(lateness) > 0.5) & (rise > least)) + 1).tolist():
        if (gap := after[at] - lateness[max(since, at - size) : at].min()) > least:
            lost[at], since = round(gap), at
    check_gaps(path, len(time_s) + lost.sum(), len(time_s))
    return np.arange(len(time_s)) + np.cumsum(lost).astype(np.int64)


READER = Reader(
    "ecg",
    starts_with(_SIGNATURE),
    read_xdf,
    (".xdf",),
    distinctive=True,
    read_partly=functools.partial(read_xdf, partial=True),
)
