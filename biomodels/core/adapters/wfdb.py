"""The parts of wfdb's reader that work on a header which we have already parsed and checked.

Its public ``rdheader`` and ``rdrecord`` would parse the header again. They refuse a date in another
style, and trust the length that a cut file claims.
"""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

# The fields of a signal's line that say where its samples lie.
_LAYOUT = ("file_name", "fmt", "byte_offset", "samps_per_frame", "skew", "init_value")


def signal_fields(lines: list[str]) -> dict[str, list[Any]]:
    """Parse a header's signal lines into a list per field."""
    from wfdb.io._header import _parse_signal_lines

    return _parse_signal_lines(lines)


def digital_samples(
    signals: dict[str, list[Any]], folder: Path, n_frames: int, frames: range, channels: list[int]
) -> list[NDArray[Any]]:
    """Read some frames of each of the channels, as the integers that are stored."""
    from wfdb.io._signal import _rd_segment

    return _rd_segment(
        **{name: signals[name] for name in _LAYOUT},
        dir_name=str(folder),
        pn_dir=None,
        n_sig=len(signals["fmt"]),
        sig_len=n_frames,
        sampfrom=frames.start,
        sampto=frames.stop,
        channels=channels,
        ignore_skew=False,
    )


def missing_value(storage_format: str) -> int | None:
    """Give the integer that stands for a lost sample in a format, if it has one."""
    from wfdb.io._signal import _digi_nan

    return _digi_nan(storage_format)


def annotation_symbols() -> dict[int, str]:
    """Give the symbol of each standard annotation code."""
    from wfdb.io.annotation import ann_labels

    return {label.label_store: label.symbol for label in ann_labels}


def annotation_descriptions() -> dict[str, str]:
    """Give the symbol for the description of each standard annotation, in lower case."""
    from wfdb.io.annotation import ann_labels

    return {label.description.lower(): label.symbol for label in ann_labels}
