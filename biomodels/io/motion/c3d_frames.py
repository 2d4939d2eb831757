"""Where the frames of a C3D file lie, and the points of a file that has over 65,535 of them.

The header counts frames in 16 bits, and ezc3d stops there without a word.
"""

import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.io.limits import cut_off

BLOCK = 512  # bytes in a block of a C3D file

_INTEL = 84  # processor types, which decide how numbers are stored
_DEC = 85
_MIPS = 86
_LAST_COUNTED = 2**16 - 1


class Layout(NamedTuple):
    """What the header says of the frames. Their numbers start at 1."""

    path: Path
    processor: int
    n_points: int
    n_words: int  # in a frame: four for each point, and then the analog samples
    word_bytes: int
    offset: int
    first: int
    last: int

    def check_length(self, n_frames: int) -> None:
        """Refuse a file that is shorter than it says, which the library would fill up."""
        needed, held = (
            self.offset + n_frames * self.n_words * self.word_bytes,
            self.path.stat().st_size,
        )
        if needed > held:
            raise cut_off(self.path, f"it claims {needed} bytes and holds {held}")


def read_layout(path: Path) -> Layout:
    """Parse the header."""
    with path.open("rb") as file:
        head = file.read(BLOCK)
        file.seek(BLOCK * (head[0] - 1) + 3)
        processor = int.from_bytes(file.read(1))
    if len(head) < BLOCK or processor not in (_INTEL, _DEC, _MIPS):
        raise cut_off(path, "its header is incomplete")
    order = ">" if processor == _MIPS else "<"
    n_points, n_analog, first, last, _, *scale, start = struct.unpack_from(f"{order}8H", head, 2)
    # A negative scale marks floats. Its sign is in the second word only on Intel's machines.
    size = 4 if scale[processor == _INTEL] & 0x8000 else 2
    layout = Layout(
        path, processor, n_points, 4 * n_points + n_analog, size, BLOCK * (start - 1), first, last
    )
    layout.check_length(last - first + 1)
    return layout


def long_range(layout: Layout, parameters: Any) -> range | None:
    """Give the frames' numbers from 0, if they go beyond what the header can count."""

    def stated(group: str, name: str) -> list[int]:
        return [int(value) for value in parameters.get(group, {}).get(name, {}).get("value", ())]

    first, last = layout.first, layout.last
    fields = [stated("TRIAL", f"ACTUAL_{end}_FIELD") for end in ("START", "END")]
    numbers = [words[0] % 2**16 + (words[1] % 2**16 << 16) for words in fields if len(words) == 2]
    if len(numbers) == 2 and numbers[1] > _LAST_COUNTED:
        first, last = numbers
    elif (count := sum(stated("POINT", "LONG_FRAMES"))) and first + count - 1 > _LAST_COUNTED:
        last = first + count - 1
    elif last == _LAST_COUNTED and layout.n_words:
        # Rotations follow the frames, in the files that have any.
        rotations = stated("ROTATION", "DATA_START") if any(stated("ROTATION", "USED")) else []
        end = BLOCK * (rotations[0] % 2**16 - 1) if rotations else layout.path.stat().st_size
        last = max(last, first + _frames_before(layout, end) - 1)
    if last <= _LAST_COUNTED:
        return None
    layout.check_length(last - first + 1)
    return range(first - 1, last)


def _frames_before(layout: Layout, end: int) -> int:
    """Count the frames up to a place in the file, less the zeros that fill up the last block."""
    with layout.path.open("rb") as file:
        file.seek(max(end - BLOCK, 0))
        padding = BLOCK - len(file.read(BLOCK).rstrip(b"\0"))
    size, length = layout.n_words * layout.word_bytes, end - layout.offset
    return min(-(-(length - padding) // size), length // size)


def read_points(layout: Layout, n_frames: int, scale: float) -> NDArray[np.float64]:
    """Give the points by marker, axis and frame, with NaN where a marker wasn't seen."""
    order, is_float = ">" if layout.processor == _MIPS else "<", layout.word_bytes == 4
    shape = n_frames, layout.n_words
    frames = np.memmap(layout.path, order + ("u4" if is_float else "i2"), "r", layout.offset, shape)
    words = np.array(frames[:, : 4 * layout.n_points])
    if not is_float:
        values = words * abs(scale)
    elif layout.processor == _DEC:
        # DEC's floats have their halves swapped, and an exponent that is larger by two.
        values = (words << 16 | words >> 16).view("<f4").astype(np.float64) / 4
    else:
        values = words.view(f"{order}f4").astype(np.float64)
    points = values.reshape(n_frames, -1, 4).transpose(1, 2, 0)
    # The fourth word is negative for a marker that wasn't seen.
    return np.where(points[:, 3:] < 0, np.nan, points[:, :3])
