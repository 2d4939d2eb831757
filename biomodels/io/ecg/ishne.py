"""Holter recordings in the ISHNE format (Badilini 1998), read a block at a time.

ecgdatakit would load every lead of the whole day.
"""

import functools
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import warn_quality
from biomodels.core.recording import Recording
from biomodels.io.channels import STANDARD_LEADS, Channel
from biomodels.io.dates import Start, start_from
from biomodels.io.ecg.leads import Frames, select
from biomodels.io.limits import check_size, cut_off, cut_short, parsing
from biomodels.io.reader import Reader, starts_with

# The sizes and offsets, the leads with their codes, quality and nV per count, and the rate. The
# patient's details lie in the bytes that are skipped.
_HEADER = struct.Struct("<10x 2i 4x i 130x h 12h 12h 12h 42x h 248x")
# The day, month and year of the recording, and the hour, minute and second of its start.
_START = struct.Struct("<138x 3h 6x 3h")
_MAX_LEADS = 12
_LEAD_CODES = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), start=2))
_FAULTS = {4: "is marked as disconnected at times", 5: "is marked as often disconnected"}
_LEAD_FAULT = -32768
_BLOCK_FRAMES = 2**18


class _Signals(Frames):
    def __init__(
        self, path: Path, start: int, shape: tuple[int, int], gains: dict[int, float]
    ) -> None:
        self.path, self.start, self.shape = path.absolute(), start, shape
        self.gains, self.n_leads = gains, len(gains)

    def __len__(self) -> int:
        return self.shape[0]

    def frames(self, start: int, stop: int) -> NDArray[np.float64]:
        frames, width = np.empty((stop - start, self.n_leads)), self.shape[1]
        with parsing(self.path, "ISHNE"):
            for at in range(start, stop, _BLOCK_FRAMES):
                count, offset = min(_BLOCK_FRAMES, stop - at), self.start + 2 * width * at
                block = np.fromfile(self.path, "<i2", count * width, offset=offset)
                counts = block.reshape(count, width)[:, list(self.gains)]
                values = np.where(counts == _LEAD_FAULT, np.nan, counts * [*self.gains.values()])
                frames[at - start : at - start + count] = values
        return frames


def read_ishne(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Open the leads in mV. If `partial`, a cut file gives its whole frames."""
    with parsing(path, "ISHNE"), path.open("rb") as file:
        notes_bytes, claimed, start, width, *fields, fs = _HEADER.unpack(file.read(_HEADER.size))
    if not 0 < width <= _MAX_LEADS or notes_bytes < 0:
        raise cut_off(path, "its header gives an impossible size or number of leads")
    check_size(path, 1, fs)
    codes, qualities, nanovolts = (fields[k * _MAX_LEADS :][:width] for k in range(3))
    size = path.stat().st_size
    # Programs differ: the offset may be wrong, and the length may count all leads or be nominal.
    if start < _HEADER.size or size - start != 2 * width * claimed:
        start = _HEADER.size + notes_bytes
    held, spare_bytes = divmod(max(size - start, 0), 2 * width)
    if held < claimed != held * width:
        if spare_bytes or partial or not held:
            cut_short(path, claimed / fs, held / fs, partial)
        else:
            warn_quality(f"{path} holds {held / fs:g} s of the {claimed / fs:g} s that it claims.")
    check_size(path, held, fs)

    names = [_LEAD_CODES.get(code, f"ECG{k + 1}") for k, code in enumerate(codes)]
    units = ["mV" if step > 0 else None for step in nanovolts]
    faults = {k: _FAULTS[quality] for k, quality in enumerate(qualities) if quality in _FAULTS}
    chosen = select(path, names, units, channel, leads=range(width), faults=faults)
    gains = {k: nanovolts[k] / 1e6 if units[k] else 1.0 for k in chosen.stored}
    return chosen.recording(_Signals(path, start, (held, width), gains), fs)


def _start(path: Path) -> Start | None:
    with parsing(path, "ISHNE"), path.open("rb") as file:
        day, month, year, *clock = _START.unpack(file.read(_START.size))
    return start_from((year, month, day), clock)


READER = Reader(
    "ecg",
    starts_with(rb"ISHNE1\.0"),
    read_ishne,
    # Not by the ending .ecg, which WFDB annotations have too.
    distinctive=True,
    read_partly=functools.partial(read_ishne, partial=True),
    start=_start,
)
