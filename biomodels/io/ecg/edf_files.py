"""The header, the data records and the annotations of EDF, BDF and their "+" forms."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.io.dates import Start, later, start_from
from biomodels.io.limits import check_size, cut_off, cut_short, parsing

# Each signal's fields in the header, with their widths in bytes.
_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "count": 8, "reserved": 32}
_BLOCK_BYTES = 2**23
# A time-stamped list of annotations: the onset, perhaps a duration, and the texts.
_ANNOTATIONS = re.compile(rb"([-+]?[\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_FIRST_YEAR = 1985  # of the header's two digits


class Note(NamedTuple):
    """An annotation, with its time from the first sample. One without a duration has 0."""

    time_s: float
    duration_s: float
    text: str


class File:
    """The header, and the bytes that each data record holds."""

    def __init__(self, path: Path, partial: bool, checked: bool = True) -> None:
        self.path = path.absolute()
        with path.open("rb") as file:
            head = file.read(256)
            n_signals = int(head[252:].strip(b" \0"))
            check_size(path, 1, 1, n_signals)
            self.fields = {
                name: [_text(file.read(width)) for _ in range(n_signals)]
                for name, width in _FIELDS.items()
            }
        labels = self.fields["label"]
        self.notes = [k for k, label in enumerate(labels) if label.endswith("DF Annotations")]
        self.signals = [k for k in range(n_signals) if k not in self.notes]
        self.about = _text(head[88:168]), _text(head[168:176]), _text(head[176:184])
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
        if claimed > held and checked:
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

    def onsets_s(self, first: int, last: int) -> NDArray[np.float64]:
        """Give the time that opens each data record's annotations, or NaN if there is none."""
        rows = (
            row for _, b in self.blocks(first, last) for row in b[:, self.bytes_of(self.notes[0])]
        )
        stamps = (re.match(rb"[-+]?\d+\.?\d*(?=[\x14\x15])", bytes(row)) for row in rows)
        return np.array([float(stamp[0]) if stamp else np.nan for stamp in stamps])

    def origin_s(self) -> float:
        """Give the time of the first sample after the whole second that the header states."""
        is_stated = self.notes and self.signals and self.n_records > 0
        return float(np.nan_to_num(self.onsets_s(0, 1)[0])) if is_stated else 0.0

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


def is_edf(path: Path, head: bytes) -> bool:
    """Tell whether a file starts as EDF or BDF does."""
    return head.startswith(b"\xffBIOSEMI") or (
        head.startswith(b"0       ") and not re.search(b"[\r\n]", head[:184])
    )


def read_notes(path: Path) -> list[Note]:
    """Give the annotations in order of time."""
    with parsing(path, "EDF", private=True):
        file = File(path, partial=False)
        places, origin_s, notes = list(map(file.bytes_of, file.notes)), file.origin_s(), []
        for _, block in file.blocks(0, file.n_records if places else 0):
            content = b"\0".join(bytes(row[place]) for row in block for place in places)
            for onset, duration, texts in _ANNOTATIONS.findall(content):
                time_s, duration_s = round(float(onset) - origin_s, 9), float(duration or 0)
                words = filter(None, map(_text, texts.split(b"\x14")))
                notes += [Note(time_s, duration_s, text) for text in words]
    return sorted(notes, key=lambda note: note.time_s)


def edf_start(path: Path) -> Start | None:
    """Give the start. An anonymous EDF+ has an X for its date, and may still have the time."""
    with parsing(path, "EDF", private=True):
        file = File(path, partial=False, checked=False)
        recording, *fields = file.about
        day, clock = ([int(part) for part in re.findall(r"\d+", field)] for field in fields)
        if stated := re.match(r"Startdate \d\d-\w{3}-(\d{4})", recording):
            day = [*day[:2], int(stated[1])]
        elif len(day) == 3:
            day[2] = _FIRST_YEAR + (day[2] - _FIRST_YEAR) % 100
        is_known = len(day) == 3 and not recording.startswith("Startdate X")
        return later(start_from(day[::-1] if is_known else None, clock), file.origin_s())


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str) -> float:
    if not math.isfinite(value := float(text.replace(",", "."))) or abs(value) > 1e30:
        raise ValueError("the header holds a number out of range")
    return value
