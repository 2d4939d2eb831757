"""The .atc files of AliveCor's Kardia devices, by the ATC File Format Specification 1.7."""

import contextlib
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording
from biomodels.io.channels import STANDARD_LEADS, Channel
from biomodels.io.dates import Start, stated_start
from biomodels.io.ecg.leads import select
from biomodels.io.limits import check_size, cut_off, parsing
from biomodels.io.reader import Reader, starts_with

_FIRST_BLOCK = 12  # after the signature and the version
_BLOCK_HEAD = struct.Struct("<4sI")  # the block's name, and the length of its content
_CHECKSUM = struct.Struct("<I")  # the sum of the bytes of both
_FORMAT = struct.Struct("<BHH")  # the type of the samples, their rate, and nV per count
_SIGNED_16_BIT = 1
_NO_SAMPLE = 32767
_DATE_BYTES = 32
_LEADS = {f"ecg{k}".encode(): lead for k, lead in zip(" 23456789abc", STANDARD_LEADS, strict=True)}


def read_atc(path: Path, channel: Channel, _: float | None) -> Recording:
    """Read leads in mV."""
    with parsing(path, "a Kardia file", private=True):
        blocks, is_sound = _blocks(path)
        stored = {
            lead: np.frombuffer(blocks[k], "<i2") for k, lead in _LEADS.items() if k in blocks
        }
        if b"fmt " not in blocks or not stored:
            raise cut_off(path, "it lacks its samples or their format")
        kind, fs, nanovolts = _FORMAT.unpack_from(blocks[b"fmt "])
    if kind != _SIGNED_16_BIT:
        raise InputError(f"{path} has samples of an unknown type. Export them as EDF or CSV.")
    if not is_sound:
        warn_quality(f"{path} fails its checksum, so it was edited or harmed after it was written.")
    signals = list(stored.values())
    units, lengths = ["mV" if nanovolts else None] * len(signals), list(map(len, signals))
    chosen = select(path, list(stored), units, channel, clocks=lengths, leads=range(len(signals)))
    counts = np.column_stack([signals[k] for k in chosen.stored])
    check_size(path, len(counts), fs)
    return chosen.recording(
        np.where(counts == _NO_SAMPLE, np.nan, counts * (nanovolts / 1e6 or 1)), fs
    )


def _blocks(path: Path) -> tuple[dict[bytes, bytes], bool]:
    """Give each block's content by its name, and whether all checksums are right."""
    content, at, blocks, is_sound = path.read_bytes(), _FIRST_BLOCK, {}, True
    while at < len(content):
        name, length = _BLOCK_HEAD.unpack_from(content, at)
        end = at + _BLOCK_HEAD.size + length
        if end + _CHECKSUM.size > len(content):
            raise cut_off(path, "it ends inside a block")
        blocks[name] = content[end - length : end]
        is_sound &= sum(content[at:end]) % 2**32 == _CHECKSUM.unpack_from(content, end)[0]
        at = end + _CHECKSUM.size
    return blocks, is_sound


def _start(path: Path) -> Start | None:
    with parsing(path, "a Kardia file", private=True), contextlib.suppress(ValueError):
        stated = _blocks(path)[0].get(b"info", b"")[:_DATE_BYTES].rstrip(b"\0")
        return stated_start(path, datetime.fromisoformat(stated.decode()))
    return None


READER = Reader(
    "ecg", starts_with(rb"ALIVE\0\0\0"), read_atc, (".atc",), distinctive=True, start=_start
)
