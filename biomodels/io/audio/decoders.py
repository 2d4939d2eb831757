"""The two decoders of sound: libsndfile, and FFmpeg for what that can't read."""

import bisect
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import soundfile

from biomodels.core.errors import InputError, require
from biomodels.io.audio.riff import OPEN_ENDED, Layout, Mended, find_layout
from biomodels.io.audio.sound import Frames, Sound
from biomodels.io.limits import check_size, cut_off

_BLOCK_VALUES = 2**17
# A lossy decoder that starts in mid-file needs a run-up before its samples are right.
_RUN_UP_S = 1.0
_LOSSY = ("MPEG", "OPUS", "VORBIS", "GSM")
# libsndfile lands off the mark in the last page of Vorbis, which has at most this many samples.
_VORBIS_PAGE = 2**20
_UNKNOWN_LENGTH = 2**63 - 1


def open_sound(path: Path, kind: str, partial: bool = False) -> Sound:
    """Give the decoder that suits a file."""
    if kind in ("mov", "matroska", "aac"):
        return _FFmpegSound(path, kind)
    if kind == "ogg":
        _check_last_page(path)
    sound = _LibSound(path, find_layout(path, partial))
    if sound.n_samples == _UNKNOWN_LENGTH and kind in ("flac", "ogg"):
        return _FFmpegSound(path, kind)
    check_size(path, sound.n_samples, sound.fs, sound.n_channels)
    if kind == "mp3" and not _states_length(path):
        return sound if sound.measure() else _FFmpegSound(path, kind)
    if not sound.holds(sound.n_samples - 1):
        raise cut_off(path, f"it doesn't hold the {len(sound) / sound.fs:g} s that it claims")
    return sound


class _File(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which resets an MP3 decoder.
        return False


class _LibSound(Sound):
    layout: Layout | None = None
    can_seek = True

    def __init__(self, path: Path, layout: Layout | None) -> None:
        super().__init__(path)
        self.layout = layout
        with self._open() as file:
            self.can_seek = soundfile.SoundFile.seekable(file)
            self.fs, self.n_samples, self.n_channels = file.samplerate, file.frames, file.channels
            self.run_up = int(_RUN_UP_S * self.fs) * file.subtype.startswith(_LOSSY)
            self.last_seek = file.frames - _VORBIS_PAGE * (file.subtype == "VORBIS")
            sizes = re.search(
                r"(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)", file.extra_info
            )
        if sizes and int(sizes[1]) > int(sizes[2]) + 1 and int(sizes[1]) not in OPEN_ENDED:
            raise cut_off(path, f"it claims {sizes[1]} bytes of sound and holds {sizes[2]}")

    def holds(self, index: int) -> bool:
        """Tell whether a sample can be decoded."""
        try:
            return any(at + len(block) > index for at, block in self._decode(index))
        except soundfile.LibsndfileError:
            return False

    def measure(self) -> bool:
        """Replace an estimated length by the true one. False if the estimate hides the end."""
        with self.path.open("rb") as raw, _File(raw) as file:
            blocks = iter(lambda: len(file.read(_BLOCK_VALUES, "float32")), 0)
            estimate, self.n_samples = self.n_samples, sum(blocks)
            return self.n_samples < estimate or len(raw.read(4096)) < 4096

    @contextmanager
    def _open(self, skip: int = 0) -> Iterator[_File]:
        """Open the sound; that of a WAV file from its byte `skip` on."""
        with self.path.open("rb", buffering=0) as raw:
            # By descriptor, so that the content decides the format and the name doesn't.
            source: int | Mended = raw.fileno()
            if self.layout and (skip or not self.layout.is_as_stated):
                source = Mended(raw, self.layout, skip)
            with _File(source, closefd=False) as file:
                yield file

    def _decode(self, start: int) -> Iterator[tuple[int, Frames]]:
        at, skip = max(0, min(start - self.run_up, self.last_seek)), 0
        if self.layout and self.layout.gsm_block:
            # libsndfile can't seek in GSM, but it can start at any block.
            skip, at = (at // self.layout.gsm_block[1] * size for size in self.layout.gsm_block)
        elif not self.can_seek:
            at = 0
        with self._open(skip) as file:
            if at and not skip:
                file.seek(at)
            size = _BLOCK_VALUES // self.n_channels
            while len(block := file.read(size, "float32", always_2d=True)):
                yield at, block
                at += len(block)


class _FFmpegSound(Sound):
    """Its containers state time too loosely to seek by, so one pass notes where frames lie."""

    def __init__(self, path: Path, kind: str) -> None:
        super().__init__(path)
        self.kind, self.fs, self.n_samples, self.n_channels = kind, 0, 0, 0
        self.marks: list[tuple[int, int]] = []  # a frame's first sample, and its time stamp
        with self._open() as (container, stream):
            end_s = 0.0
            for frame in container.decode(stream):
                shape = frame.sample_rate, frame.layout.nb_channels
                if self.n_samples and shape != (self.fs, self.n_channels):
                    raise InputError(f"{path} changes its rate or channels. Convert it to WAV.")
                self.fs, self.n_channels = shape
                due = not self.marks or self.n_samples >= self.marks[-1][0] + _RUN_UP_S * self.fs
                if due and frame.pts is not None:
                    self.marks.append((self.n_samples, frame.pts))
                self.n_samples += frame.samples
                end_s = (frame.time or 0) + frame.samples / self.fs
            claimed_s = float((stream.duration or 0) * stream.time_base)
            if kind == "matroska" and len(container.streams) == 1:
                claimed_s = (container.duration or 0) / 1e6
        if kind in ("mov", "matroska") and claimed_s > end_s + 0.25:
            raise cut_off(path, f"it claims {claimed_s:g} s of sound and holds {end_s:g} s")

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        av = require("av", "av")
        # Before version 19, a tag in another encoding than UTF-8 is an error by default.
        options = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
        # An open file of a named format: FFmpeg can't take it for a playlist of addresses.
        with (
            self.path.open("rb") as raw,
            av.open(raw, format=self.kind, **options) as container,
        ):
            if not container.streams.audio:
                raise InputError(f"{self.path} has no sound track, or is cut off before it.")
            yield container, container.streams.audio[0]

    def _decode(self, start: int) -> Iterator[tuple[int, Frames]]:
        mark = bisect.bisect_right(self.marks, start, key=lambda mark: mark[0]) - 1
        # Only these containers give a frame the same time stamp after a seek.
        if mark > 1 and self.kind in ("mov", "matroska"):
            at, stamp = self.marks[mark]
            with self._open() as (container, stream):
                container.seek(self.marks[mark - 1][1], stream=stream)
                frames = container.decode(stream)
                first = next((frame for frame in frames if (frame.pts or 0) >= stamp), None)
                if first is not None and first.pts == stamp:
                    yield from self._blocks(itertools.chain([first], frames), at)
                    return
        with self._open() as (container, stream):
            yield from self._blocks(container.decode(stream), 0)

    def _blocks(self, frames: Iterator[Any], at: int) -> Iterator[tuple[int, Frames]]:
        av = require("av", "av")
        gather = av.AudioResampler("flt", frame_size=2**15)
        for frame in itertools.chain(frames, [None]):
            if frame is not None:
                frame.pts = None
            for block in gather.resample(frame):
                yield at, block.to_ndarray().reshape(-1, self.n_channels)
                at += block.samples


def _states_length(path: Path) -> bool:
    """Tell whether an MP3 file starts with a frame that counts the others."""
    with path.open("rb") as file:
        head = file.read(10)
        tag = 10 + sum(byte << 7 * k for k, byte in enumerate(head[:5:-1]))
        file.seek(tag if head.startswith(b"ID3") else 0)
        return re.search(b"Xing|Info", file.read(48)) is not None


def _check_last_page(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**16))
        page = file.read().rpartition(b"OggS\0")[2]
    if len(page) < 22 or len(page) < 22 + page[21] + sum(page[22 : 22 + page[21]]):
        raise cut_off(path, "its last page is incomplete")
