"""The formats of sound files."""

from functools import partial
from pathlib import Path

import numpy as np

from biomodels.core.recording import Recording
from biomodels.io.channels import Channel, choose
from biomodels.io.limits import check_size, parsing
from biomodels.io.reader import Reader, starts_with


def _read(
    container: str, path: Path, channel: Channel, fs: float | None, *, partly: bool = False
) -> Recording:
    # Loading libsndfile takes time that other formats needn't spend.
    from biomodels.io.audio.decoders import open_sound

    with parsing(path, "audio"):
        sound = open_sound(path, container, partly)
    count = sound.n_channels
    check_size(path, len(sound), sound.fs, count)
    names = {1: ["mono"], 2: ["left", "right"]}.get(count) or [str(k) for k in range(count)]
    if channel is not None:
        index = choose(path, names, channel)
        sound.weights, names = (np.arange(count) == index).astype(np.float32), [names[index]]
    elif count > 1:
        sound.mix()
    return Recording(sound, sound.fs, channels=names, name=path.stem)


def _reader(container: str, signature: bytes, endings: str, distinctive: bool = False) -> Reader:
    read = partial(_read, container)
    partly = partial(read, partly=True)
    return Reader(
        "audio", starts_with(signature), read, tuple(endings.split()), distinctive, partly
    )


_PCM = rb"(?:RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF[FC]|caff\0|\.snd\0"

FLAC = _reader("flac", rb"fLaC", ".flac", distinctive=True)
READERS = (
    _reader("pcm", _PCM, ".wav .aif .aiff .caf .w64", distinctive=True),
    FLAC,
    _reader("ogg", rb"OggS\0", ".ogg .oga .opus", distinctive=True),
    # Not FF FE, which starts UTF-16 text.
    _reader("mp3", rb"ID3[\2-\4]|\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]", ".mp3"),
    _reader("mov", rb"\0...ftyp", ".m4a"),
    _reader("matroska", rb"\x1a\x45\xdf\xa3", ".webm"),
    _reader("aac", rb"\xff[\xf0\xf1\xf8\xf9]", ".aac"),
)
