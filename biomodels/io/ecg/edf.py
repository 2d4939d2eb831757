"""EDF, BDF and their "+" forms, read a block at a time."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel
from biomodels.io.ecg.leads import Frames, select
from biomodels.io.limits import check_gaps, check_size, cut_off, cut_short, parsing
from biomodels.io.reader import Reader

# Each signal's fields in the header, with their widths in bytes.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "count": 8, "reserved": 32}
_BLOCK_BYTES = 2**23


class _File:
    """The header, and the bytes that each data record holds."""

    def __init__(self, path: Path, partial: bool) -> None:
        self.path = path.absolute()
        with path.open("rb") as file:
            head = file.read(256)
            n_signals = int(head[252:].strip(b" \0"))
            check_size(path, 1, 1, n_signals)
            self.fields = {
                name: [_text(file.read(width)) for _ in range(n_signals)]
                for name, width in _FIELDS.items()
            }
        self.start = 256 * (n_signals + 1)
        self.width = 3 if head[0] == 0xFF else 2
        self.has_gaps = head[193:197] == b"DF+D"
        self.record_s = _number(_text(head[244:252]))
        self.counts = [int(count) for count in self.fields["count"]]
        if min(self.counts) < 0 or not sum(self.counts):
            raise cut_off(path, "its header gives no number of samples per data record")
        self.size = self.width * sum(self.counts)
        held = (path.stat().st_size - self.start) // self.size
        # A recorder that was never stopped leaves -1.
        claimed = int(_text(head[236:244]))
        self.n_records = held if claimed == -1 else min(claimed, held)
        if claimed > held:
            cut_short(path, claimed * self.record_s, max(held, 0) * self.record_s, partial)

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """Give the bytes, a row per data record, each block with its first record."""
        step = max(1, _BLOCK_BYTES // self.size)
        for at in range(first, last, step):
            count, offset = min(step, last - at), self.start + at * self.size
            block = np.fromfile(self.path, np.uint8, count * self.size, offset=offset)
            yield at, block.reshape(count, self.size)

    def bytes_of(self, signal: int) -> slice:
        """Give where a signal lies in a data record."""
        low = self.width * sum(self.counts[:signal])
        return slice(low, low + self.width * self.counts[signal])

    def scale(self, signal: int) -> tuple[float, float]:
        """Give the gain and offset from a signal's counts to its unit."""
        low, high, digital_low, digital_high = (
            _number(self.fields[name][signal])
            for name in ("low", "high", "digital_low", "digital_high")
        )
        if low == high or digital_low == digital_high:
            raise cut_off(self.path, "its header gives the channel a range of zero")
        gain = (high - low) / (digital_high - digital_low)
        return gain, low - gain * digital_low


class _Signals(Frames):
    def __init__(self, file: _File, signals: list[int], starts: NDArray[np.int64] | None) -> None:
        self.file, self.starts = file, starts
        self.n_leads, self.count = len(signals), file.counts[signals[0]]
        self.places = [file.bytes_of(signal) for signal in signals]
        self.gains, self.offsets = np.transpose([file.scale(signal) for signal in signals])

    def __len__(self) -> int:
        if self.starts is None:
            return self.file.n_records * self.count
        return int(self.starts[-1]) + self.count

    def frames(self, start: int, stop: int) -> NDArray[np.float64]:
        frames = np.full((stop - start, self.n_leads), np.nan)
        first, last = start // self.count, -(-stop // self.count)
        if self.starts is not None:
            first, last = np.searchsorted(self.starts, [start - self.count + 1, stop]).tolist()
        with parsing(self.file.path, "EDF"):
            for record, block in self.file.blocks(first, last):
                values = self._physical(block)
                if self.starts is None:
                    runs = [(record * self.count - start, values.reshape(-1, self.n_leads))]
                else:
                    runs = list(zip(self.starts[record:] - start, values, strict=False))
                for at, run in runs:
                    frames[max(at, 0) : at + len(run)] = run[max(-at, 0) : len(frames) - at]
        return frames

    def _physical(self, block: NDArray[np.uint8]) -> NDArray[np.float64]:
        """Give values by data record, sample and signal."""
        shape = len(block), self.count, self.file.width
        parts = np.stack([block[:, place].reshape(shape) for place in self.places], axis=2)
        digital = parts[..., -1].view(np.int8).astype(np.int32)
        for byte in reversed(range(self.file.width - 1)):
            digital = digital << 8 | parts[..., byte]
        return digital * self.gains + self.offsets


def _is_edf(path: Path, head: bytes) -> bool:
    """Tell whether a file starts as EDF or BDF does."""
    return head.startswith(b"\xffBIOSEMI") or (
        head.startswith(b"0       ") and not re.search(b"[\r\n]", head[:184])
    )


def read_edf(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Open channels at their own rate. If `partial`, a cut file gives its whole data records."""
    with parsing(path, "EDF"):
        file = _File(path, partial)
        labels = file.fields["label"]
        notes = [k for k, label in enumerate(labels) if label.endswith("DF Annotations")]
        signals = [k for k in range(len(labels)) if k not in notes]
        if not signals or file.record_s <= 0:
            raise InputError(f"{path} holds no signal, at most annotations. Give the recording.")
        names, counts = [labels[k] for k in signals], [file.counts[k] for k in signals]
        stated = [units.tidy(file.fields["unit"][k]) for k in signals]
        chosen = select(path, names, stated, channel, clocks=counts)
        count = counts[chosen.stored[0]]
        fs = round(count / file.record_s, 9)
        check_size(path, file.n_records * count, fs)
        starts = _starts(file, notes[0], fs, count) if file.has_gaps and notes else None
        return chosen.recording(_Signals(file, [signals[k] for k in chosen.stored], starts), fs)


def _starts(file: _File, notes: int, fs: float, count: int) -> NDArray[np.int64]:
    """Give the first sample of each data record, from the time that starts its annotations."""
    rows = (row for _, b in file.blocks(0, file.n_records) for row in b[:, file.bytes_of(notes)])
    onset_s = np.array([float(bytes(row).partition(b"\x14")[0]) for row in rows])
    check_gaps(file.path, np.ptp(onset_s) * fs, file.n_records * count)
    starts = np.rint((onset_s - onset_s[0]) * fs).astype(np.int64)
    if (np.diff(starts) < count / 2).any():
        raise cut_off(file.path, "its data records overlap in time")
    return starts


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str) -> float:
    if not math.isfinite(value := float(text.replace(",", "."))) or abs(value) > 1e30:
        raise ValueError("the header holds a number out of range")
    return value


READER = Reader(
    "ecg",
    _is_edf,
    read_edf,
    (".edf", ".bdf"),
    distinctive=True,
    read_partly=functools.partial(read_edf, partial=True),
)
