"""The text that ADInstruments' LabChart exports, and its blocks of recording."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.limits import check_gaps, parsing
from biomodels.io.tables.sheets import Sheet, labelled_sheet
from biomodels.io.tables.text import split

_BLOCK_START = re.compile(rb'^(?="?Interval="?[\t,; ])', re.I | re.M)
_FIELD = re.compile(rb'"?([A-Za-z]+)="? *([\t,;]?)(.*)\n+')
# A comment stands after a row's samples: its channel's number or *, and its text.
_COMMENT = re.compile(rb'[\t,; ]?"?#(?:\*|\d+) .*')
_HEAD_BYTES = 2**12
_DAY_S = 86_400


def is_labchart_text(text: bytes) -> bool:
    """Tell whether a text starts as LabChart's export does."""
    head = text[:_HEAD_BYTES]
    return bool(_BLOCK_START.search(head) and re.search(rb'(?im)^"?ChannelTitle=', head))


def labchart_sheet(path: Path, text: bytes) -> Sheet | None:
    """Give the table of a text export, with a gap between blocks, or None if the text is none."""
    if not is_labchart_text(text):
        return None
    title, *blocks = _BLOCK_START.split(_COMMENT.sub(b"", text) if b"#" in text else text)
    sheets, starts_days, above = [], [], title.count(b"\n")
    with parsing(path, "LabChart text"):
        for block in blocks:
            sheet, start_days = _block(path, block, above)
            sheets.append(sheet)
            starts_days.append(start_days)
            above += block.count(b"\n")
    if len(sheets) == 1:
        return sheets[0]
    first = sheets[0]
    if any((s.names, s.units, s.rate) != (first.names, first.units, first.rate) for s in sheets):
        raise InputError(f"{path} has blocks with different settings. Export one at a time.")
    frames = [np.column_stack([s.numbers(k) for k in range(len(s.names))]) for s in sheets]
    first.body = pd.DataFrame(join_blocks(path, frames, starts_days, first.rate or math.nan))
    return first


def join_blocks(
    path: Path, blocks: Sequence[NDArray[np.float64]], starts_days: Sequence[float], fs: float
) -> NDArray[np.float64]:
    """Place blocks of frames at their times, with NaN while the recording was stopped."""
    starts = (np.array(starts_days) - starts_days[0]) * _DAY_S * fs
    lengths = np.array([len(block) for block in blocks])
    # A block may follow the last at once, and dates are rounded.
    if not (np.diff(starts) > lengths[:-1] - 0.1 * fs).all():
        raise InputError(f"{path} has blocks whose times are unknown. Export one at a time.")
    width = blocks[0].shape[1]
    check_gaps(path, starts[-1] * width, lengths.sum() * width)
    frames = np.full((round(starts[-1]) + lengths[-1], width), np.nan)
    for start, block in zip(np.rint(starts).astype(int), blocks, strict=True):
        frames[start : start + len(block)] = block[: len(frames) - start]
    return frames


def _block(path: Path, text: bytes, above: int) -> tuple[Sheet, float]:
    """Give a block's table, and the time at which it starts, in days."""
    fields: dict[str, list[str]] = {}
    at = 0
    while match := _FIELD.match(text, at):
        fields[match[1].decode().lower()] = split(match[3].decode(), match[2].decode() or None)
        at = match.end()
    names = fields["channeltitle"]
    while names and not names[-1]:
        names.pop()
    # A channel is in the unit of its range, unless it has been converted to another.
    ranges = [cell.partition(" ")[2] for cell in fields.get("range", [])] + [""] * len(names)
    converted = fields.get("unitname", []) + ["*"] * len(names)
    stated = [ranges[k] if converted[k] == "*" else converted[k] for k in range(len(names))]
    interval, _, unit = " ".join(fields["interval"]).strip().partition(" ")
    interval_s = _number(interval) * (units.seconds_per(unit or "s") or math.nan)
    above += text.count(b"\n", 0, at)
    sheet = labelled_sheet(path, text[at:], above, names, stated, interval_s, "s")
    return sheet, _number(fields.get("exceldatetime", ["nan"])[0] or "nan")


def _number(text: str) -> float:
    return float(text.replace(",", "."))
