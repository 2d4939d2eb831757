"""The marks in a WFDB annotation file.

wfdb's own reader never returns from a file that opens with a remark such as ``## by hand``, and
takes a cut file for a whole one.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from biomodels.core.adapters.wfdb import annotation_symbols
from biomodels.core.errors import InputError
from biomodels.io.ecg.wfdb_headers import stated_rate
from biomodels.io.limits import check_size, cut_off, parsing

END_OF_FILE = b"\0\0"
# This stands before the symbol or the number of a code that isn't one of WFDB's.
OWN = "code "

# Each 16-bit word has a code in its upper 6 bits. These codes are no marks.
_SKIP = 59
_NUM = 60
_SUB = 61
_CHAN = 62
_AUX = 63
_DEFINITIONS = "## annotation type definitions"
_RESOLUTION = r"## time resolution: (\d+\.?\d*)"


class Mark(NamedTuple):
    """One annotation. Its `note` names the rhythm that starts at a ``+``."""

    time_s: float
    symbol: str
    note: str = ""


def read_marks(path: Path, fs: float | None = None) -> list[Mark]:
    """Give the marks in order. Their rate is the file's own, else its header's, else `fs`."""
    with parsing(path, "WFDB annotations"):
        samples, codes, notes = _decoded(path, path.read_bytes())
        symbols = _symbols([note for k, note in notes.items() if not samples[k]])
        stated = (re.match(_RESOLUTION, note) for k, note in notes.items() if not samples[k])
        if own := next(filter(None, stated), None):
            fs = float(own[1])
        elif path.with_suffix(".hea").is_file():
            fs = stated_rate(path.with_suffix(".hea"))
    if fs is None:
        raise InputError(
            f"{path} states no sampling rate. Put {path.stem}.hea beside it, or set fs."
        )
    check_size(path, 1, fs)
    marks = (
        Mark(sample / fs, symbols.get(code, f"{OWN}{code}"), notes.get(k, ""))
        for k, (sample, code) in enumerate(zip(samples, codes, strict=True))
    )
    return sorted(marks, key=lambda mark: mark.time_s)


def _symbols(opening_notes: list[str]) -> dict[int, str]:
    """Give the standard symbols, and those that a file defines for codes of its own."""
    symbols = annotation_symbols()
    if _DEFINITIONS not in opening_notes:
        return symbols
    for note in opening_notes[opening_notes.index(_DEFINITIONS) :]:
        if (match := re.match(r"(\d\d?) +(\S{1,20})", note)) and symbols.get(
            int(match[1])
        ) != match[2]:
            symbols[int(match[1])] = f"{OWN}{match[2]}"
    return symbols


def _decoded(path: Path, content: bytes) -> tuple[list[int], list[int], dict[int, str]]:
    """Give each mark's sample and code, and the notes by the position of their marks."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    samples: list[int] = []
    codes, notes, sample, at = [], {}, 0, 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code == _SKIP and at + 2 <= len(words):
            step = words[at] << 16 | words[at + 1]
            sample += step - 2**32 * (step >= 2**31)
            at += 2
        elif code == _AUX and samples:
            length = value % 256
            notes[len(samples) - 1] = content[2 * at : 2 * at + length].decode("latin-1")
            at += (length + 1) // 2
        elif code not in (_SKIP, _NUM, _SUB, _CHAN, _AUX):
            sample += value
            samples.append(sample)
            codes.append(code)
    if at >= len(words):
        raise cut_off(path, "it lacks the mark that ends WFDB annotations")
    if any(words[at:]):
        raise InputError(f"{path} holds no WFDB annotations. Give a file such as 100.atr.")
    return samples, codes, notes
