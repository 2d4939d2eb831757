"""WFDB records, of one segment or many, read a block at a time."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, Source, millivolts_per
from biomodels.io import units
from biomodels.io.channels import Channel, choose, usual_lead
from biomodels.io.limits import check_gaps, check_size, cut_off, parsing
from biomodels.io.reader import Reader

_BITS: dict[str, float] = {
    "8": 8,
    "80": 8,
    "16": 16,
    "61": 16,
    "160": 16,
    "24": 24,
    "32": 32,
    "212": 12,
}
_BITS |= {"310": 32 / 3, "311": 32 / 3}
_FLAC = ("508", "516", "524")
_RECORD_LINE = r"[-\w]+(?:/\d+)?\s+\d+(?:\s+[\d.]+(?:/\S+)?(?:\s+\d+(?:\s.*)?)?)?"
_MAX_HEADER_BYTES = 2**22
# wfdb decodes every channel of a file to give one.
_BLOCK_VALUES = 2**22


class _Segment(NamedTuple):
    record: Path
    first: int  # position of its first frame in the whole record
    n_frames: int
    channel: int
    values_per_frame: int
    seekable: bool
    gain: float


class _Signal(Source):
    def __init__(self, segments: list[_Segment], n_frames: int, per_frame: int) -> None:
        self.segments, self.n_frames, self.per_frame = segments, n_frames, per_frame

    def __len__(self) -> int:
        return self.n_frames * self.per_frame

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        first, last = start // self.per_frame, -(-stop // self.per_frame)
        frames = np.full((last - first, self.per_frame), np.nan)
        for segment in self.segments:
            end = min(last, segment.first + segment.n_frames)
            step = max(1, _BLOCK_VALUES // segment.values_per_frame) if segment.seekable else last
            for at in range(max(first, segment.first), end, step):
                part = frames[at - first : min(at + step, end) - first]
                with parsing(Path(f"{segment.record}.hea"), "WFDB"), np.errstate(all="ignore"):
                    part[:] = self._decode(segment, at - segment.first, len(part))
        return frames.reshape(-1)[start - first * self.per_frame : stop - first * self.per_frame]

    def _decode(self, segment: _Segment, first: int, count: int) -> NDArray[np.float64]:
        import wfdb

        span = {"sampfrom": first, "sampto": first + count} if segment.seekable else {}
        record = wfdb.rdrecord(
            str(segment.record), channels=[segment.channel], smooth_frames=False, **span
        )
        frames = record.e_p_signal[0].reshape(-1, self.per_frame)
        frames = frames if span else frames[first : first + count]
        frames *= segment.gain
        return frames.reshape(count, self.per_frame)


def header_of(path: Path) -> Path | None:
    """Give the header of the record that a header, a signal file or a bare name stands for."""
    if path.suffix == ".hea":
        return path if path.is_file() else None
    if not path.is_file():
        return Path(f"{path}.hea") if Path(f"{path}.hea").is_file() else None
    namesake = path.with_suffix(".hea")
    elsewhere = path.suffix == ".dat" and not namesake.is_file()
    headers = sorted(path.parent.glob("*.hea")) if elsewhere else [namesake]
    return next((h for h in headers if h.is_file() and path in _named_files(h)), None)


def record_files(header: Path) -> list[Path]:
    """Give a record's header, its segments' headers and its signal files."""
    files = [header, *_named_files(header)]
    for segment in [file for file in files[1:] if file.suffix == ".hea" and file.is_file()]:
        files += _named_files(segment)
    return [file for file in dict.fromkeys(files) if file.is_file()]


def read_wfdb(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Open one channel of the record with this header."""
    with parsing(path, "WFDB"):
        top = _header(path)
        parts = _parts(path, top)
        described: dict[str, str] = {}
        for _, header, _ in parts:
            for name, unit in zip(header.sig_name, header.units, strict=True):
                described.setdefault(name, unit)
        names = list(described) if hasattr(top, "seg_name") else top.sig_name
        # Many databases give their leads names of their own, such as D3.
        if channel is None and usual_lead(names) is None and set(described.values()) == {"mV"}:
            channel = 0
        index = choose(path, names, channel)
        name = names[index]
        unit = described[name] if hasattr(top, "seg_name") else top.units[index]

        segments, per_frame = [], set()
        for file, header, first in parts:
            if name in header.sig_name and header.sig_len != 0:
                own = index if header is top else header.sig_name.index(name)
                segments.append(_segment(file, header, first, own, unit))
                per_frame.add(header.samps_per_frame[own])
        if len(per_frame) != 1:
            problem = "changes its rate between segments" if per_frame else "has no samples"
            raise InputError(f"{path}: {name!r} {problem}. Choose another channel or segment.")
        n_frames = sum(top.seg_len) if hasattr(top, "seg_name") else segments[0].n_frames
        count = per_frame.pop()
        check_size(path, n_frames * count, top.fs * count, len(names))
        check_gaps(path, n_frames * count, count * sum(segment.n_frames for segment in segments))

    signal = _Signal(segments, n_frames, count)
    whole = len(segments) == 1 and not segments[0].seekable
    samples = signal.read(0, len(signal)) if whole else signal
    return Recording(samples, top.fs * count, unit, [name], path.stem)


def _lines(header: Path) -> list[str]:
    with header.open("rb") as file:
        text = file.read(_MAX_HEADER_BYTES).decode(errors="replace").lstrip("\ufeff")
    return [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]


def _named_files(header: Path) -> list[Path]:
    first, *others = [line.split()[0] for line in _lines(header)] or [""]
    ending = ".hea" if "/" in first else ""
    names = [name + ending for name in others if re.fullmatch(r"[-\w][-\w.]{0,200}", name)]
    return [header.with_name(name) for name in dict.fromkeys(names)]


def _header(path: Path) -> Any:
    import wfdb

    # wfdb opens files through fsspec, for which "::" chains a path to an address.
    if "::" in str(path.absolute()):
        raise InputError(f"{path}: WFDB records can't be read from a path with '::'. Rename it.")
    if not path.is_file():
        raise cut_off(path, "this segment's header is missing")
    # wfdb would take a rate that it can't parse for 250 Hz.
    if path.stat().st_size > _MAX_HEADER_BYTES or not re.fullmatch(
        _RECORD_LINE, (lines := _lines(path) or [""])[0]
    ):
        raise InputError(
            f"{path} is no WFDB header. Its first line must give the record's name, the number of "
            "channels, the rate and the length."
        )
    header = wfdb.rdheader(str(path.absolute().with_suffix("")))
    check_size(path, 1, header.fs, header.n_sig)
    claimed = header.n_seg if hasattr(header, "seg_name") else header.n_sig
    if len(lines) - 1 != claimed:
        raise cut_off(path, f"it announces {claimed} signals or segments and has {len(lines) - 1}")
    if not hasattr(header, "seg_name"):
        header.sig_name = [(name or "").strip() or str(k) for k, name in enumerate(header.sig_name)]
        # wfdb drops what isn't ASCII, which turns µV into V.
        header.units = [
            "uV" if re.search("/[µμ\ufffd]V", line) else units.tidy(unit)
            for line, unit in zip(lines[1:], header.units, strict=True)
        ]
    return header


def _parts(path: Path, top: Any) -> list[tuple[Path, Any, int]]:
    """Give each segment's file, header and first frame."""
    if not hasattr(top, "seg_name"):
        return [(path, top, 0)]
    parts, first = [], 0
    for name, length in zip(top.seg_name, top.seg_len, strict=True):
        if name != "~":
            header = _header(file := path.with_name(f"{name}.hea"))
            if hasattr(header, "seg_name") or (header.sig_len or 0, header.fs) != (length, top.fs):
                raise cut_off(path, f"its segment {name} has another length or rate than it states")
            header.sig_len = length
            parts.append((file, header, first))
        first += length
    return parts


def _segment(path: Path, header: Any, first: int, channel: int, unit: str) -> _Segment:
    """Describe one channel of a segment, once its file is seen to hold what the header claims."""
    name, kind = header.file_name[channel], header.fmt[channel]
    file = path.with_name(name)
    if not file.is_file():
        raise InputError(f"{path} needs its signal file {name}. Put that in the same folder.")
    together = [k for k, other in enumerate(header.file_name) if other == name]
    width = sum(header.samps_per_frame[k] for k in together)
    offset = header.byte_offset[together[0]] or 0
    if kind in _FLAC:
        from biomodels.io.audio.decoders import open_sound

        held = (len(open_sound(file, "flac")) - offset) // header.samps_per_frame[channel]
    elif bits := _BITS.get(kind):
        held = int((file.stat().st_size - offset) * 8 / (bits * width) + 1e-6)
    else:
        raise InputError(f"{path} has the unknown WFDB format {kind}. Convert it to format 16.")
    n_frames = header.sig_len or held
    if max(n_frames, *(skew or 0 for skew in header.skew)) > held:
        raise cut_off(path, f"it claims {n_frames} samples, and {name} holds {max(held, 0)}")
    # wfdb can't start in the middle of differences, nor without a stated length.
    seekable = kind != "8" and bool(header.sig_len)
    gain = (millivolts_per(header.units[channel]) or 1) / (millivolts_per(unit) or 1)
    record = path.absolute().with_suffix("")
    return _Segment(record, first, n_frames, channel, width, seekable, gain)


READER = Reader("ecg", lambda file, _: header_of(file) is not None, read_wfdb, (".hea",))
