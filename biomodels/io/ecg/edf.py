"""EDF, BDF and their "+" forms, read a block at a time."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, Source
from biomodels.io import units
from biomodels.io.channels import Channel, choose
from biomodels.io.limits import check_gaps, check_size, cut_off, parsing
from biomodels.io.reader import Reader

# Each signal's fields in the header, with their widths in bytes.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "count": 8, "reserved": 32}
_BLOCK_BYTES = 2**23


class _File:
    """The header, and the bytes that each data record holds of a signal."""

    def __init__(self, path: Path) -> None:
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
        self.n_records = held if claimed == -1 else claimed
        if self.n_records > held:
            raise cut_off(path, f"it claims {claimed} data records and holds {max(held, 0)}")

    def blocks(self, signal: int, first: int, last: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """Give a signal's bytes, a row per data record, each block with its first record."""
        low = self.width * sum(self.counts[:signal])
        step = max(1, _BLOCK_BYTES // self.size)
        for at in range(first, last, step):
            count, offset = min(step, last - at), self.start + at * self.size
            block = np.fromfile(self.path, np.uint8, count * self.size, offset=offset)
            yield (
                at,
                block.reshape(count, self.size)[:, low : low + self.width * self.counts[signal]],
            )


class _Signal(Source):
    def __init__(self, file: _File, index: int, starts: NDArray[np.int64] | None) -> None:
        self.file, self.index, self.starts, self.count = file, index, starts, file.counts[index]
        low, high, digital_low, digital_high = (
            _number(file.fields[name][index])
            for name in ("low", "high", "digital_low", "digital_high")
        )
        if low == high or digital_low == digital_high:
            raise cut_off(file.path, "its header gives the channel a range of zero")
        self.gain = (high - low) / (digital_high - digital_low)
        self.offset = low - self.gain * digital_low

    def __len__(self) -> int:
        if self.starts is None:
            return self.file.n_records * self.count
        return int(self.starts[-1]) + self.count

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        samples = np.full(stop - start, np.nan)
        first, last = start // self.count, -(-stop // self.count)
        if self.starts is not None:
            first, last = np.searchsorted(self.starts, [start - self.count + 1, stop]).tolist()
        with parsing(self.file.path, "EDF"):
            for record, block in self.file.blocks(self.index, first, last):
                values = self._physical(block)
                if self.starts is None:
                    runs = [(record * self.count - start, values.reshape(-1))]
                else:
                    runs = list(zip(self.starts[record:] - start, values, strict=False))
                for at, run in runs:
                    samples[max(at, 0) : at + len(run)] = run[max(-at, 0) : len(samples) - at]
        return samples

    def _physical(self, block: NDArray[np.uint8]) -> NDArray[np.float64]:
        parts = block.reshape(len(block), self.count, self.file.width)
        digital = parts[..., -1].view(np.int8).astype(np.int32)
        for byte in reversed(range(self.file.width - 1)):
            digital = digital << 8 | parts[..., byte]
        return digital * self.gain + self.offset


def _is_edf(path: Path, head: bytes) -> bool:
    """Tell whether a file starts as EDF or BDF does."""
    return head.startswith(b"\xffBIOSEMI") or (
        head.startswith(b"0       ") and not re.search(b"[\r\n]", head[:184])
    )


def read_edf(path: Path, channel: Channel, _: float | None) -> Recording:
    """Open one channel at its own rate."""
    with parsing(path, "EDF"):
        file = _File(path)
        labels = file.fields["label"]
        notes = [k for k, label in enumerate(labels) if label.endswith("DF Annotations")]
        signals = [k for k in range(len(labels)) if k not in notes]
        if not signals or file.record_s <= 0:
            raise InputError(f"{path} holds no signal, at most annotations. Give the recording.")
        index = signals[choose(path, [labels[k] for k in signals], channel)]
        count = file.counts[index]
        fs = round(count / file.record_s, 9)
        check_size(path, file.n_records * count, fs)
        starts = _starts(file, notes[0], fs, count) if file.has_gaps and notes else None
        signal = _Signal(file, index, starts)
    return Recording(signal, fs, units.tidy(file.fields["unit"][index]), [labels[index]], path.stem)


def _starts(file: _File, notes: int, fs: float, count: int) -> NDArray[np.int64]:
    """Give the first sample of each data record, from the time that starts its annotations."""
    blocks = file.blocks(notes, 0, file.n_records)
    onset_s = np.array([float(bytes(row).partition(b"\x14")[0]) for _, b in blocks for row in b])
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
        raise ValueError(f"the header holds the number {text}")
    return value


READER = Reader("ecg", _is_edf, read_edf, (".edf", ".bdf"), distinctive=True)
