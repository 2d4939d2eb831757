"""WFDB records, of one segment or many, read a block at a time."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.adapters.wfdb import digital_samples, missing_value
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, millivolts_per
from biomodels.io.channels import Channel, is_other_signal, usual_lead, usual_names
from biomodels.io.ecg.leads import Frames, select
from biomodels.io.ecg.wfdb_headers import Header, header_of, header_start, read_header
from biomodels.io.limits import check_size, cut_off, cut_short, parsing
from biomodels.io.reader import Reader

_BITS: dict[str, float] = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32}
_BITS |= {"212": 12, "310": 32 / 3, "311": 32 / 3}
_FLAC = ("508", "516", "524")
_FLAC_STEP = 1024
# wfdb decodes every channel of a file to give one.
_BLOCK_VALUES = 2**22

# A signal's name, and how many before it in its header have that name too.
_Key = tuple[str, int]


class _Lead(NamedTuple):
    column: int  # in the frames that are read
    channel: int  # in its segment's header
    gain: float  # from that segment's unit to the record's


class _Part(NamedTuple):
    """The wanted channels in one signal file."""

    header: Header
    first: int  # position of its first frame in the whole record
    n_frames: int
    leads: list[_Lead]

    @property
    def is_seekable(self) -> bool:
        # Format 8 holds differences.
        return self.header.signals["fmt"][self.leads[0].channel] != "8"


class _Signals(Frames):
    def __init__(self, parts: list[_Part], n_frames: int, per_frame: int, n_leads: int) -> None:
        self.parts, self.n_frames = parts, n_frames
        self.per_frame, self.n_leads = per_frame, n_leads

    def __len__(self) -> int:
        return self.n_frames * self.per_frame

    def frames(self, start: int, stop: int) -> NDArray[np.float64]:
        first, last = start // self.per_frame, -(-stop // self.per_frame)
        frames = np.full((last - first, self.per_frame, self.n_leads), np.nan)
        for part in self.parts:
            end = min(last, part.first + part.n_frames)
            width = sum(part.header.signals["samps_per_frame"])
            step = max(1, _BLOCK_VALUES // width) if part.is_seekable else last
            for at in range(max(first, part.first), end, step):
                with parsing(part.header.path, "WFDB"), np.errstate(all="ignore"):
                    _decode(part, at - part.first, frames[at - first : min(at + step, end) - first])
        skipped = first * self.per_frame
        return frames.reshape(-1, self.n_leads)[start - skipped : stop - skipped]


def read_wfdb(path: Path, channel: Channel, _: float | None, partial: bool = False) -> Recording:
    """Open the record with this header. If `partial`, what its files lack is left out."""
    with parsing(path, "WFDB"):
        top = read_header(path)
        segments = list(_segments(top, partial))
        described: dict[_Key, tuple[str | None, int]] = {}
        for header, _first in segments:
            fields = zip(header.signals["units"], header.signals["samps_per_frame"], strict=True)
            described = dict(zip(_keys(header), fields, strict=True)) | described
        keys = list(dict.fromkeys(key for header, _first in segments for key in _keys(header)))
        if not keys:
            raise InputError(f"{path} describes no signal. Give a record that has one.")
        names, units = [name for name, _count in keys], [described[key][0] for key in keys]
        clocks = [described[key][1] for key in keys]
        # Many databases give their leads names of their own.
        unnamed = usual_lead(usual_names(names)) is None and set(units) == {"mV"}
        leads = [k for k, name in enumerate(names) if not is_other_signal(name)]
        chosen = select(
            path, names, units, channel, clocks=clocks, leads=leads if unnamed else None
        )

        wanted = {keys[k]: described[keys[k]] for k in chosen.stored}
        filled = [(header, first) for header, first in segments if header is top or header.n_frames]
        parts = [part for header, first in filled for part in _parts(header, first, wanted)]
        claimed = sum(length for _name, length in top.segments) or top.n_frames
        cut = [part for part in parts if part.n_frames < part.header.n_frames]
        named = sum(name != "~" for name, _length in top.segments) or 1
        n_frames = max((part.first + part.n_frames for part in parts), default=0)
        if cut or len(segments) < named:
            held = cut[0].first + cut[0].n_frames if cut else n_frames
            cut_short(path, claimed / top.fs, held / top.fs, partial)
        elif parts:
            n_frames = claimed or n_frames
        count = clocks[chosen.stored[0]]
        check_size(path, n_frames * count, top.fs * count, len(names))
        chosen.check_gaps(
            n_frames * count, count * sum({p.first: p.n_frames for p in parts}.values())
        )

    signals = _Signals(parts, n_frames, count, len(wanted))
    whole = not top.segments and not parts[0].is_seekable
    return chosen.recording(signals.read(0, len(signals)) if whole else signals, top.fs * count)


def _keys(header: Header) -> list[_Key]:
    names = header.signals["sig_name"]
    return [(name, names[:k].count(name)) for k, name in enumerate(names)]


def _segments(top: Header, partial: bool) -> Iterator[tuple[Header, int]]:
    """Give each segment's header and first frame."""
    if not top.segments:
        yield top, 0
    first = 0
    for name, length in top.segments:
        file = top.path.with_name(f"{name}.hea")
        if name != "~" and file.is_file():
            header = read_header(file)
            if header.segments or header.fs != top.fs or header.n_frames not in (0, length):
                raise cut_off(top.path, f"its segment {name} has another length or rate")
            header.n_frames = length
            yield header, first
        elif name != "~" and not partial:
            raise InputError(
                f"{top.path} needs its segment {file.name}. Put that in the same folder, or set "
                "partial to read what there is."
            )
        first += length


def _parts(
    header: Header, first: int, wanted: dict[_Key, tuple[str | None, int]]
) -> Iterator[_Part]:
    """Give the files that hold the wanted channels, each with the length that it does hold."""
    signals, keys = header.signals, _keys(header)
    files: dict[str, list[_Lead]] = {}
    for column, (key, (unit, per_frame)) in enumerate(wanted.items()):
        if key in keys:
            own = keys.index(key)
            if signals["samps_per_frame"][own] != per_frame:
                raise InputError(
                    f"{header.path}: {key[0]!r} changes its rate between segments. "
                    "Choose another channel or segment."
                )
            gain = (millivolts_per(signals["units"][own]) or 1) / (millivolts_per(unit) or 1)
            files.setdefault(signals["file_name"][own], []).append(_Lead(column, own, gain))
    for name, leads in files.items():
        held = max(_held(header, name), 0)
        if held and any((skew or 0) > held for skew in signals["skew"]):
            raise cut_off(header.path, "it shifts a signal by more than its length")
        yield _Part(header, first, min(header.n_frames or held, held), leads)


def _held(header: Header, name: str) -> int:
    """Give the number of frames in a signal file."""
    signals, file = header.signals, header.path.with_name(name)
    if not file.is_file():
        raise InputError(
            f"{header.path} needs its signal file {name}. Put that in the same folder."
        )
    together = [k for k, other in enumerate(signals["file_name"]) if other == name]
    kind, offset = signals["fmt"][together[0]], signals["byte_offset"][together[0]] or 0
    if kind in _FLAC:
        return (_flac_length(file) - offset) // signals["samps_per_frame"][together[0]]
    if kind not in _BITS:
        raise InputError(f"{header.path} is in WFDB's format {kind}. Convert it to format 16.")
    width = sum(signals["samps_per_frame"][k] for k in together)
    return int((file.stat().st_size - offset) * 8 / (_BITS[kind] * width) + 1e-6)


def _flac_length(file: Path) -> int:
    """Give the number of samples that can be decoded, which a cut file overstates."""
    import soundfile

    held, past_the_cut = 0, contextlib.suppress(soundfile.LibsndfileError)
    with file.open("rb") as raw, soundfile.SoundFile(raw) as sound, past_the_cut:
        sound.seek(sound.frames - 1)
        if len(sound.read(1)):
            return int(sound.frames)
    with file.open("rb") as raw, soundfile.SoundFile(raw) as sound, past_the_cut:
        while count := len(sound.read(_FLAC_STEP, "int32")):
            held += count
    return held


def _decode(part: _Part, first: int, frames: NDArray[np.float64]) -> None:
    """Fill in the part's columns of `frames`, from its frame `first` on."""
    signals, start = part.header.signals, first if part.is_seekable else 0
    wanted, columns = range(start, first + len(frames)), [lead.channel for lead in part.leads]
    channels = digital_samples(signals, part.header.folder, part.n_frames, wanted, columns)
    for (column, own, gain), values in zip(part.leads, channels, strict=True):
        digital = values.reshape(-1, frames.shape[1])[first - start :]
        physical = (digital - float(signals["baseline"][own])) / signals["adc_gain"][own] * gain
        physical[digital == missing_value(signals["fmt"][own])] = np.nan
        frames[..., column] = physical.reshape(frames.shape[:2])


READER = Reader(
    "ecg",
    lambda file, _: header_of(file) is not None,
    read_wfdb,
    (".hea",),
    read_partly=functools.partial(read_wfdb, partial=True),
    start=header_start,
)
