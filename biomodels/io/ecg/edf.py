"""EDF, BDF and their "+" forms, read a block at a time."""

import functools
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel
from biomodels.io.ecg.edf_files import File, edf_start, is_edf
from biomodels.io.ecg.leads import Frames, Selection, select
from biomodels.io.limits import check_size, cut_off, parsing
from biomodels.io.reader import Reader

# In a file that is marked continuous, a record may be stamped this share of its length late.
_DRIFT = 0.01


class _Signals(Frames):
    def __init__(self, file: File, signals: list[int], starts: NDArray[np.int64] | None) -> None:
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


def read_edf(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Open channels at their own rate. If `partial`, a cut file gives its whole data records."""
    with parsing(path, "EDF"):
        file = File(path, partial)
        labels, signals = file.fields["label"], file.signals
        if not signals or file.record_s <= 0:
            raise InputError(f"{path} holds no signal, at most annotations. Give the recording.")
        names, counts = [labels[k] for k in signals], [file.counts[k] for k in signals]
        stated = [units.tidy(file.fields["unit"][k]) for k in signals]
        chosen = select(path, names, stated, channel, clocks=counts)
        count = counts[chosen.stored[0]]
        fs = round(count / file.record_s, 9)
        check_size(path, file.n_records * count, fs)
        starts = _starts(file, chosen, fs, count) if file.notes else None
        return chosen.recording(_Signals(file, [signals[k] for k in chosen.stored], starts), fs)


def length_s(path: Path) -> float:
    """Give the length with any gaps, or infinity for a file of annotations alone."""
    with parsing(path, "EDF"):
        file = File(path, partial=False)
        if not file.signals or not file.n_records:
            return math.inf
        last_s = file.onsets_s(file.n_records - 1, file.n_records)[0] if file.notes else math.nan
        return float(
            np.fmax(last_s - file.origin_s() + file.record_s, file.n_records * file.record_s)
        )


def _starts(file: File, chosen: Selection, fs: float, count: int) -> NDArray[np.int64] | None:
    """Give the first sample of each data record, or None if each follows the last at once."""
    if file.has_gaps:
        onset_s = file.onsets_s(0, file.n_records)
        if np.isnan(onset_s).any():
            raise cut_off(file.path, "a data record lacks its time")
        starts = np.rint((onset_s - onset_s[0]) * fs)
        if (np.diff(starts) < count / 2).any():
            raise cut_off(file.path, "its data records overlap in time")
    elif (lost := _unmarked_gaps(file, fs, count)) is not None:
        starts = np.r_[0, np.cumsum(count + lost)]
    else:
        return None
    chosen.check_gaps(starts[-1], file.n_records * count)
    return starts.astype(np.int64)


def _unmarked_gaps(file: File, fs: float, count: int) -> NDArray[np.float64] | None:
    """Give the samples that are missing between the records of a file that is marked continuous."""
    first_s, last_s = (file.onsets_s(k, k + 1)[0] for k in (0, file.n_records - 1))
    # The two ends spare a whole file from being read on opening.
    if (last_s - first_s) * fs - (file.n_records - 1) * count < 1:
        return None
    late = np.diff(file.onsets_s(0, file.n_records)) * fs - count
    if np.isnan(late).all():
        return None
    if np.nanmin(late) < -count / 2:
        warn_quality(
            f"{file.path} is marked continuous, and is read so, but the times of its data records "
            "are out of order. It may have gaps that can't be placed."
        )
        return None
    lost = np.where(late > max(1.5, _DRIFT * count, -2 * np.nanmin(late)), np.rint(late), 0)
    if not lost.any():
        return None
    warn_quality(
        f"{file.path} is marked continuous, but the times of its data records leave out "
        f"{lost.sum() / fs:g} s, which is read as gaps."
    )
    return lost


READER = Reader(
    "ecg",
    is_edf,
    read_edf,
    (".edf", ".bdf"),
    distinctive=True,
    read_partly=functools.partial(read_edf, partial=True),
    start=edf_start,
)
