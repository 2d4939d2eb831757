"""BIOPAC's AcqKnowledge files, and the text that it exports."""

import io
import math
import re
import struct
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from biomodels.core.errors import InputError, require
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel
from biomodels.io.ecg.leads import select
from biomodels.io.limits import (
    MAX_CHANNELS,
    check_size,
    check_unpacked,
    cut_off,
    parsing,
    withheld_log,
)
from biomodels.io.reader import Reader
from biomodels.io.tables.sheets import Sheet, labelled_sheet

# The format's revision, the header's length, the number of channels and the ms per sample.
_GRAPH_HEADER = "2x i i h 4x d"
_REVISIONS = range(30, 1000)
# bioread lays out a whole cycle of the channels' rates in memory.
_LONGEST_CYCLE = 2**16
_MAX_VISITS = 64

# The interval, then the number of channels. Each channel's name and unit follow on two lines.
_TEXT_HEADER = re.compile(
    rb'^"?(\d[\d.,]*(?:e[-+]?\d+)?) *([a-z]+)/sample\W*?\n\W*(\d{1,4}) channels?\W*?\n', re.I | re.M
)
_COLUMNS = re.compile(
    rb'\W*+(?:(?P<time>[a-z]+)[\t ,;"]++)?(?:CH\d+[\t ,;"]*+)++\n(?:[^\d\n]*\n)*', re.I
)
# Each channel's number of samples comes next. That row has no time, and no fractions.
_COUNTS_AFTER_TIME = re.compile(rb' *(?:"")?[\t,;].*\n')
_COUNTS = re.compile(rb'(?:[\t ,;"]*+[1-9]\d++(?: samples)?)++[\t ,;"]*\n')
_HEAD_BYTES = 2**12


class _Watched(io.FileIO):
    """A file that stops bioread where wrong lengths in headers lead it in a circle."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.visits: Counter[int] = Counter()

    def read(self, size: int | None = -1, /) -> bytes:
        self.visits[at := self.tell()] += 1
        if self.visits[at] > _MAX_VISITS:
            raise RuntimeError("the headers lead in a circle")
        return super().read(size)


def read_acq(path: Path, channel: Channel, _: float | None) -> Recording:
    """Read channels of an .acq file at their own rate."""
    bioread = require("bioread", "formats")
    with (
        parsing(path, "a BIOPAC file", private=True),
        withheld_log("bioread"),
        warnings.catch_warnings(action="ignore"),
        _Watched(path) as file,
    ):
        channels = bioread.read_headers(file).channels
        if min(each.point_count for each in channels) < 0 or not (
            0 < math.lcm(*(each.frequency_divider for each in channels)) <= _LONGEST_CYCLE
        ):
            raise cut_off(path, "its header gives a channel an impossible length or rate")
        n_bytes = sum(each.data_length for each in channels)
        if channels[0].datafile.is_compressed:
            check_unpacked(path, n_bytes)
        elif n_bytes > path.stat().st_size:
            raise cut_off(path, f"it claims {n_bytes} bytes of samples and holds fewer")
    clocks = [(each.samples_per_second, each.point_count) for each in channels]
    names, stated = [each.name for each in channels], [units.tidy(each.units) for each in channels]
    chosen = select(path, names, stated, channel, clocks=clocks)
    fs, n_samples = clocks[chosen.stored[0]]
    check_size(path, n_samples, fs, len(channels))
    with (
        parsing(path, "a BIOPAC file", private=True),
        withheld_log("bioread"),
        np.errstate(all="ignore"),
    ):
        loaded = bioread.read(str(path), chosen.stored).channels
        frames = np.column_stack([loaded[k].data for k in chosen.stored]).astype(np.float64)
    return chosen.recording(np.where(np.isfinite(frames), frames, np.nan), round(fs, 9))


def is_biopac_text(text: bytes) -> bool:
    """Tell whether a text starts as AcqKnowledge's export does."""
    return _TEXT_HEADER.search(text, 0, _HEAD_BYTES) is not None


def biopac_sheet(path: Path, text: bytes) -> Sheet | None:
    """Give the table of a text export, or None if the text is none."""
    if not (header := _TEXT_HEADER.search(text, 0, _HEAD_BYTES)):
        return None
    count, above = int(header[3]), text.count(b"\n", 0, header.end())
    *lines, rest = text[header.end() :].split(b"\n", 2 * count)
    described = [line.decode().strip('\t ,;"') for line in lines]
    columns = _COLUMNS.match(rest)
    if len(lines) < 2 * count or not columns:
        raise InputError(
            f"{path} starts as BIOPAC's text, but lacks a row such as 'sec, CH1, CH2' under its "
            f"{count} channels. Export it again, and leave its header and columns as they are."
        )
    time_unit = (columns["time"] or b"").decode()
    counts = (_COUNTS_AFTER_TIME if time_unit else _COUNTS).match(rest, columns.end())
    start = (counts or columns).end()
    with parsing(path, "BIOPAC text"):
        scale = units.seconds_per(header[2].decode()) or math.nan
        interval_s = float(header[1].replace(b",", b".")) * scale
    above += 2 * count + rest.count(b"\n", 0, start)
    sheet = labelled_sheet(
        path, rest[start:], above, described[::2], described[1::2], interval_s, time_unit
    )
    if counts:
        _drop_slower_channels(sheet, [int(n) for n in re.findall(rb"\d{1,15}", counts[0])])
    return sheet


def _drop_slower_channels(sheet: Sheet, counts: list[int]) -> None:
    """Empty the columns of slower channels, unless the export has filled them up to every row."""
    for column, count in zip(range(-len(counts), 0), counts, strict=True):
        values = sheet.body.iloc[:, column] if -column <= len(sheet.names) else None
        if values is not None and count < 0.9 * max(counts) and values.isna().mean() > 0.1:
            sheet.body[sheet.body.columns[column]] = np.nan


def _is_acq(path: Path, head: bytes) -> bool:
    if len(head) < struct.calcsize(f"<{_GRAPH_HEADER}"):
        return False
    for order in "<>":
        revision, length, count, interval_ms = struct.unpack_from(order + _GRAPH_HEADER, head)
        if (
            revision in _REVISIONS
            and length > 0
            and 0 < count <= MAX_CHANNELS
            and interval_ms > 1e-4
        ):
            return True
    return False


READER = Reader("ecg", _is_acq, read_acq, (".acq",))
