"""Lab Streaming Layer's XDF files, whose streams are decoded by pyxdf."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, usual_lead
from biomodels.io.ecg.leads import Selection, select
from biomodels.io.ecg.xdf_streams import (
    SIGNATURE,
    Chunk,
    load_stream,
    read_chunks,
    stream_headers,
    text_of,
    xdf_start,
)
from biomodels.io.limits import check_gaps, check_size, parsing
from biomodels.io.reader import Reader, starts_with

# Samples are stamped as they arrive, in packets. Lateness that lasts this long is a loss.
_CATCH_UP_S = 2.0
_LONGEST_JITTER_S = 0.25
_AGREEMENT = 0.01


class _Channel(NamedTuple):
    name: str
    unit: str | None
    stream: int
    column: int


def read_xdf(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Read channels of one stream. If `partial`, a cut file gives its whole chunks."""
    with parsing(path, "XDF", private=True), path.open("rb") as file:
        chunks = list(read_chunks(path, file, partial))
        chosen, frames, time_s, nominal_hz = _chosen_stream(path, file, chunks, channel)
        slots, fs = _timing(path, time_s, nominal_hz)
    chosen.check_gaps(int(slots[-1]) + 1, len(slots))
    placed = np.full((slots[-1] + 1, frames.shape[1]), np.nan)
    placed[slots] = np.where(np.isfinite(frames), frames, np.nan)
    return chosen.recording(placed, fs)


def read_xdf_markers(path: Path, channel: Channel) -> tuple[list[tuple[float, str]], float]:
    """Give each marker's time in the recording of a channel and its text, and that one's length."""
    with parsing(path, "XDF", private=True), path.open("rb") as file:
        chunks = list(read_chunks(path, file, partial=False))
        _, _, stamps_s, nominal_hz = _chosen_stream(path, file, chunks, channel)
        slots, fs = _timing(path, stamps_s, nominal_hz)
        markers: list[tuple[float, str]] = []
        for stream, info in stream_headers(path, file, chunks).items():
            is_text = text_of(info, "channel_format") == "string"
            if is_text or text_of(info, "type").lower() in ("marker", "markers"):
                rows, marked_s = load_stream(path, file, chunks, stream)
                texts = [" ".join(row) if is_text else f"{row[0]:g}" for row in rows]
                time_s = _in_recording(marked_s, stamps_s, slots / fs)
                markers += zip(time_s.tolist(), texts, strict=True)
    return sorted(markers, key=lambda marker: marker[0]), float(slots[-1] + 1) / fs


def _in_recording(
    marked_s: NDArray[np.float64], stamps_s: NDArray[np.float64], time_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Place times among the samples with these stamps, whose rate may be a little off."""
    return marked_s + np.interp(marked_s, np.maximum.accumulate(stamps_s), time_s - stamps_s)


def _chosen_stream(
    path: Path, file: IO[bytes], chunks: list[Chunk], channel: Channel
) -> tuple[Selection, NDArray[np.float64], NDArray[np.float64], float]:
    """Give the leads that a user means, their samples and times, and the nominal rate."""
    headers = stream_headers(path, file, chunks)
    channels = [each for stream, info in headers.items() for each in _channels(path, stream, info)]
    if not channels:
        raise InputError(f"{path} holds no stream with samples. Give the recording.")
    names, stated, streams, columns = zip(*channels, strict=True)
    chosen = select(path, names, stated, channel, clocks=streams)
    stream = streams[chosen.stored[0]]
    rows, time_s = load_stream(path, file, chunks, stream)
    with np.errstate(all="ignore"):
        frames = rows[:, [columns[k] for k in chosen.stored]].astype(float)
    return chosen, frames, time_s, float(text_of(headers[stream], "nominal_srate"))


def _channels(path: Path, stream: int, info: Any) -> Iterator[_Channel]:
    """Give a stream's channels of numbers. Those of the type ECG get that in their names."""
    if text_of(info, "channel_format") == "string":
        return
    count = int(text_of(info, "channel_count"))
    check_size(path, 1, 1, count)
    described = info.findall("desc/channels/channel") + [ElementTree.Element("channel")] * count
    for column, about in enumerate(described[:count]):
        # A stream's own name is chosen by its user, and may name the person.
        kind = text_of(about, "type") or text_of(info, "type") or "channel"
        name = text_of(about, "label") or text_of(about, "name")
        if not name:
            name = kind if count == 1 else f"{kind} {column + 1}"
        elif text_of(about, "type").upper() in ("ECG", "EKG") and usual_lead([name]) is None:
            name = f"{kind} {name}"
        yield _Channel(name, units.tidy(text_of(about, "unit")), stream, column)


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
    starts_with(SIGNATURE),
    read_xdf,
    (".xdf",),
    distinctive=True,
    read_partly=functools.partial(read_xdf, partial=True),
    start=xdf_start,
)
